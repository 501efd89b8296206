package memory

import (
	"math"
	"strings"
	"testing"
	"testing/fstest"
)

func TestAvailableIsTheTightestLimit(t *testing.T) {
	root := fstest.MapFS{}
	for _, step := range []struct {
		file, text string
		want       uint64
	}{
		{"proc/self/cgroup", "0::/a/b\n", math.MaxUint64},
		{"proc/meminfo", "MemTotal: 9000 kB\nMemAvailable:    8000 kB\nBuffers: 1 kB\n", 8000 << 10},
		{"sys/fs/cgroup/a/b/memory.max", "max\n", 8000 << 10},
		{"sys/fs/cgroup/a/memory.max", "4096\n", 4096},
		{"sys/fs/cgroup/memory/memory.limit_in_bytes", "100\n", 100},
	} {
		root[step.file] = &fstest.MapFile{Data: []byte(step.text)}
		if got := availableIn(root); got != step.want {
			t.Errorf("with %s: got %d, want %d", step.file, got, step.want)
		}
	}
}

func TestCheck(t *testing.T) {
	if err := Check("a byte", 1); err != nil {
		t.Error(err)
	}
	if err := Check("the table", math.MaxUint64); err == nil || !strings.Contains(err.Error(), "the table would need 16 EiB") {
		t.Errorf("got %v", err)
	}
}
