//go:build !unix || race

package offheap

// Here every buffer is on the heap, which is all that the race detector watches.

func mapMemory(int) []byte { return nil }

func unmapMemory([]byte) {}
