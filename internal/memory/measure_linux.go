package memory

import (
	"io/fs"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"
)

// Measure returns the room as it is now.
func Measure() Room { return system{os.DirFS("/")}.measure() }

// A system is the files of /proc and /sys. One that is missing sets no limit.
type system struct{ root fs.FS }

func (s system) read(elements ...string) string {
	data, _ := fs.ReadFile(s.root, path.Join(elements...)[1:])
	return string(data)
}

// number returns the number that follows label at the start of a line. It is not
// ok if there is none, as in "max" or "unlimited".
func number(text, label string) (n uint64, ok bool) {
	_, rest, _ := strings.Cut("\n"+text, "\n"+label)
	for field := range strings.FieldsSeq(rest) {
		n, err := strconv.ParseUint(field, 10, 64)
		return n, err == nil
	}
	return 0, false
}

func less(x, y uint64) uint64 { return x - min(x, y) }

func (s system) measure() Room {
	room, machine := unlimited, s.read("/proc/meminfo")
	if kib, ok := number(machine, "MemTotal:"); ok {
		room.Limit = min(room.Limit, kib<<10)
	}
	if kib, ok := number(machine, "MemAvailable:"); ok {
		room.Free = min(room.Free, kib<<10)
	}

	limits, status := s.read("/proc/self/limits"), s.read("/proc/self/status")
	for label, counted := range map[string]string{"Max address space": "VmSize:", "Max data size": "VmData:"} {
		if limit, ok := number(limits, label); ok {
			kib, _ := number(status, counted)
			room.Unmapped = min(room.Unmapped, less(limit, kib<<10))
		}
	}

	for _, h := range hierarchies {
		for _, group := range s.groups(h) {
			s.confine(&room, h, group)
		}
	}
	return room
}

// A hierarchy is one version of the kernel's control groups.
type hierarchy struct {
	fileSystem string
	controller string // as /proc/self/cgroup names it
	limits     []string
	usage      string
	cache      []string // the lines of memory.stat that count the file cache
}

var hierarchies = []hierarchy{
	{"cgroup", "memory", []string{"memory.limit_in_bytes"}, "memory.usage_in_bytes", []string{"total_active_file ", "total_inactive_file "}},
	// Above memory.high a process is not killed, but is slowed almost to a halt.
	{"cgroup2", "", []string{"memory.max", "memory.high"}, "memory.current", []string{"active_file ", "inactive_file "}},
}

// confine narrows room to what the group in this directory allows.
func (s system) confine(room *Room, h hierarchy, dir string) {
	stat := s.read(dir, "memory.stat")
	used, _ := number(s.read(dir, h.usage), "")
	for _, label := range h.cache {
		cached, _ := number(stat, label)
		used = less(used, cached)
	}
	lower := func(limit uint64, ok bool) {
		if ok {
			room.Limit, room.Free = min(room.Limit, limit), min(room.Free, less(limit, used))
		}
	}
	for _, name := range h.limits {
		lower(number(s.read(dir, name), ""))
	}
	// Version 1 also reports the limits of groups that a container cannot see.
	lower(number(stat, "hierarchical_memory_limit "))
}

// groups returns the directories of this process's group and of those above it.
func (s system) groups(h hierarchy) (dirs []string) {
	var own string
	for line := range strings.Lines(s.read("/proc/self/cgroup")) {
		if fields := strings.SplitN(strings.TrimSuffix(line, "\n"), ":", 3); len(fields) == 3 && lists(fields[1], h.controller) {
			own = fields[2]
		}
	}
	if !path.IsAbs(own) {
		return nil
	}
	// A container may have only its own part of the hierarchy mounted.
	shown, mount := s.mount(h, own)
	for group := path.Join("/", strings.TrimPrefix(own, shown)); ; group = path.Dir(group) {
		if dirs = append(dirs, path.Join(mount, group)); group == "/" {
			return dirs
		}
	}
}

// mount returns a group at or above own that is mounted, and where.
func (s system) mount(h hierarchy, own string) (group, dir string) {
	unescape := strings.NewReplacer(`\040`, " ", `\011`, "\t", `\012`, "\n", `\134`, `\`).Replace
	for line := range strings.Lines(s.read("/proc/self/mountinfo")) {
		before, after, _ := strings.Cut(line, " - ")
		place, kind := strings.Fields(before), strings.Fields(after)
		if len(place) < 5 || len(kind) < 3 || kind[0] != h.fileSystem || (h.controller != "" && !lists(kind[2], h.controller)) {
			continue
		}
		if group, dir = unescape(place[3]), unescape(place[4]); path.IsAbs(dir) && (group == "/" || strings.HasPrefix(own+"/", group+"/")) {
			return group, dir
		}
	}
	return "/", path.Join("/sys/fs/cgroup", h.controller)
}

func lists(list, name string) bool { return slices.Contains(strings.Split(list, ","), name) }
