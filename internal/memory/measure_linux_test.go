package memory

import (
	"math"
	"testing"
	"testing/fstest"
)

func TestTheTightestLimitCounts(t *testing.T) {
	const none = math.MaxInt
	type files map[string]string
	for name, test := range map[string]struct {
		files files
		want  Room
	}{
		"nothing to read": {nil, unlimited},
		"the machine":     {files{"proc/meminfo": "MemTotal: 9 kB\nMemFree: 1 kB\nMemAvailable:    8 kB\n"}, Room{9 << 10, 8 << 10, none}},
		"version 2, where a group above is fuller": {files{
			"proc/self/cgroup":                 "0::/a/b\n",
			"sys/fs/cgroup/a/b/memory.max":     "5000\n",
			"sys/fs/cgroup/a/b/memory.high":    "max\n",
			"sys/fs/cgroup/a/b/memory.current": "1000\n",
			"sys/fs/cgroup/a/memory.max":       "9000\n",
			"sys/fs/cgroup/a/memory.current":   "8500\n",
			"sys/fs/cgroup/a/memory.stat":      "anon 8200\ninactive_file 100\nactive_file 200\n",
		}, Room{5000, 800, none}},
		"version 2, past memory.high, in a namespace": {files{
			"proc/self/cgroup":             "0::/\n",
			"sys/fs/cgroup/memory.max":     "max\n",
			"sys/fs/cgroup/memory.high":    "700\n",
			"sys/fs/cgroup/memory.current": "900\n",
		}, Room{700, 0, none}},
		"version 2, mounted elsewhere": {files{
			"proc/self/cgroup":         "4:memory:/x\n0::/a:b\n",
			"proc/self/mountinfo":      "42 32 0:39 / /my\\040groups rw shared:1 - cgroup2 none rw\n",
			"my groups/a:b/memory.max": "600\n",
		}, Room{600, 600, none}},
		"version 1, nested": {files{
			"proc/self/cgroup":    "5:cpu:/c\n4:hugetlb,memory:/a/b\n0::/\n",
			"proc/self/mountinfo": "1 0 0:1 / /groups/cpu rw - cgroup cgroup rw,cpu\n2 0 0:2 / /groups/m rw - cgroup cgroup rw,hugetlb,memory\n",

			"groups/m/a/b/memory.limit_in_bytes": "9223372036854771712\n",
			"groups/m/a/memory.limit_in_bytes":   "4000\n",
			"groups/m/a/memory.usage_in_bytes":   "3000\n",
			"groups/m/a/memory.stat":             "active_file 1\ntotal_inactive_file 500\ntotal_active_file 250\n",
		}, Room{4000, 1750, none}},
		"version 1, in a container that sees only its own part": {files{
			"proc/self/cgroup":    "4:memory:/pods/one/app\n",
			"proc/self/mountinfo": "1 0 0:1 /pods/on /wrong rw - cgroup cgroup rw,memory\n2 0 0:1 /pods/one /sys/fs/cgroup/memory ro - cgroup cgroup rw,memory\n",

			"sys/fs/cgroup/memory/app/memory.limit_in_bytes": "3000\n",
			"sys/fs/cgroup/memory/app/memory.usage_in_bytes": "2900\n",
			"sys/fs/cgroup/memory/memory.stat":               "hierarchical_memory_limit 2950\n",
		}, Room{2950, 100, none}},
		"ulimit -v": {files{
			"proc/self/limits": "Max data size   unlimited  unlimited  bytes\nMax address space   9000   unlimited  bytes\n",
			"proc/self/status": "VmSize:\t 8 kB\nVmData:\t 1 kB\n",
		}, Room{none, none, 9000 - 8<<10}},
		"ulimit -d": {files{
			"proc/self/limits": "Max data size   2000  3000  bytes\nMax address space   unlimited   unlimited  bytes\n",
			"proc/self/status": "VmSize:\t 8 kB\nVmData:\t 1 kB\n",
		}, Room{none, none, 2000 - 1<<10}},
	} {
		root := fstest.MapFS{}
		for file, text := range test.files {
			root[file] = &fstest.MapFile{Data: []byte(text)}
		}
		if got := (system{root}).measure(); got != test.want {
			t.Errorf("%s: got %+v, want %+v", name, got, test.want)
		}
	}
}
