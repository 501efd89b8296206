package memory

import (
	"io/fs"
	"math"
	"os"
	"path"
	"strconv"
	"strings"
)

func available() uint64 { return availableIn(os.DirFS("/")) }

// availableIn is what the kernel can give without swapping, or the limit of
// this process's control group, or of one above it, if that is less.
func availableIn(root fs.FS) uint64 {
	have := uint64(math.MaxUint64)
	lower := func(text string, unit uint64) {
		if n, err := strconv.ParseUint(strings.TrimSpace(text), 10, 64); err == nil {
			have = min(have, n*unit)
		}
	}
	read := func(name string) string {
		data, _ := fs.ReadFile(root, name) // a file that is not there sets no limit
		return string(data)
	}

	_, rest, _ := strings.Cut(read("proc/meminfo"), "MemAvailable:")
	kib, _, _ := strings.Cut(rest, "kB")
	lower(kib, 1024)

	lower(read("sys/fs/cgroup/memory/memory.limit_in_bytes"), 1)
	_, rest, _ = strings.Cut(read("proc/self/cgroup"), "0::")
	group, _, _ := strings.Cut(rest, "\n")
	for group = path.Join("/", group); ; group = path.Dir(group) {
		lower(read(path.Join("sys/fs/cgroup", group, "memory.max")), 1)
		if group == "/" {
			return have
		}
	}
}
