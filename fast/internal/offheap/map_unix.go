//go:build unix && !race

package offheap

import "golang.org/x/sys/unix"

// mapMemory returns at least n zero bytes, or nil if the system has none.
func mapMemory(n int) []byte {
	mapping, err := unix.Mmap(-1, 0, n, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE)
	if err != nil {
		return nil
	}
	adviseHugePages(mapping)
	return mapping
}

func unmapMemory(mapping []byte) {
	_ = unix.Munmap(mapping) // fails only for what was never mapped
}
