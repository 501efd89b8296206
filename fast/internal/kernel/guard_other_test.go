//go:build !unix

package kernel

import (
	"testing"
	"unsafe"
)

// guarded returns n aligned bytes. Here only their margins catch a stray write.
func guarded(_ *testing.T, n int) []byte { return unsafe.Slice(&alignedBlocks(n / 16)[0][0], n) }
