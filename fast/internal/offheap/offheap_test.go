package offheap

import (
	"bytes"
	"runtime"
	"testing"
)

func TestBuffers(t *testing.T) {
	for _, n := range []int{0, 15, 17, threshold - 1, threshold + 17} {
		b := New(n)
		if !bytes.Equal(b.Bytes, make([]byte, n)) {
			t.Fatalf("a buffer of %d bytes is not as many zeros", n)
		}
		runtime.GC() // must leave a buffer that is still reachable
		blocks := Blocks[[16]byte](b.Bytes)
		for i := range blocks {
			blocks[i][15] = 1
		}
		if got := bytes.Count(b.Bytes, []byte{1}); got != n/16 {
			t.Errorf("%d bytes gave %d blocks", n, got)
		}
		b.Free()
		b.Free()
	}
}
