// Package offheap allocates large buffers where the garbage collector does not
// count them. It lets the heap grow in proportion to what is live, so a table
// on the heap would cost up to twice its size.
package offheap

import (
	"runtime"
	"unsafe"
)

// threshold is the size from which a buffer is mapped rather than allocated.
const threshold = 1 << 20

// A Buffer is zeroed memory that lasts for as long as the Buffer is reachable.
// A slice of it does not keep it alive: end each use with [runtime.KeepAlive].
type Buffer struct {
	Bytes []byte

	mapping []byte // nil if Bytes is on the heap
	cleanup runtime.Cleanup
}

// New returns a buffer of n bytes.
func New(n int) *Buffer {
	if n >= threshold {
		if mapping := mapMemory(n); mapping != nil {
			b := &Buffer{Bytes: mapping[:n:n], mapping: mapping}
			b.cleanup = runtime.AddCleanup(b, unmapMemory, mapping)
			return b
		}
	}
	return &Buffer{Bytes: make([]byte, n)}
}

// Free gives the memory back at once. No slice of it may be used afterwards.
func (b *Buffer) Free() {
	if b.mapping != nil {
		b.cleanup.Stop()
		unmapMemory(b.mapping)
	}
	b.Bytes, b.mapping = nil, nil
}

// Blocks returns the whole 16-byte items in b, without copying them.
func Blocks[T ~[16]byte](b []byte) []T {
	if len(b) < 16 {
		return nil
	}
	return unsafe.Slice((*T)(unsafe.Pointer(&b[0])), len(b)/16)
}
