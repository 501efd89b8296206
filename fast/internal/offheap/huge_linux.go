//go:build !race

package offheap

import "golang.org/x/sys/unix"

// adviseHugePages asks for large pages, which spare a pass over the table a
// page walk every 4 KiB. A refusal costs only speed.
func adviseHugePages(mapping []byte) { _ = unix.Madvise(mapping, unix.MADV_HUGEPAGE) }
