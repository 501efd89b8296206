// Package random draws from a party's random source (section 1).
package random

import (
	"io"
	"slices"

	"github.com/express/express/fast/internal/field"
	"github.com/express/express/spec"
)

// Fill sets dst to random(len(dst)), or reports [spec.ErrRandomness].
func Fill(rand io.Reader, dst []byte) error {
	if rand == nil {
		return spec.ErrRandomness.Errorf("there is no random source")
	}
	if _, err := io.ReadFull(rand, dst); err != nil {
		// The cause goes in as text, since it might wrap a class of its own.
		return spec.ErrRandomness.Errorf("reading %d random bytes: %s", len(dst), err.Error())
	}
	return nil
}

// Element is Algorithm 3 (RandomElement).
func Element(rand io.Reader, least uint64) (field.Element, error) {
	var e [1]field.Element
	err := Elements(rand, least, e[:])
	return e[0], err
}

// Elements runs Algorithm 3 for each of dst in turn. It asks the source for
// many draws at once, but never for one that the algorithm would not make.
func Elements(rand io.Reader, least uint64, dst []field.Element) error {
	const tries = 16
	buf := make([]byte, 16*min(len(dst), tries))
	for misses := 0; len(dst) > 0; {
		if misses == tries {
			return spec.ErrRandomness.Errorf("%d draws in a row were out of range", tries)
		}
		draws := buf[:16*min(len(dst), tries-misses)]
		if err := Fill(rand, draws); err != nil {
			return err
		}
		for x := range slices.Chunk(draws, 16) {
			misses++
			if e, err := spec.DecodeElement(spec.Block(x)); err == nil && !field.From(e).Below(least) {
				dst[0], dst, misses = field.From(e), dst[1:], 0
			}
		}
	}
	return nil
}
