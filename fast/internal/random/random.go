// Package random draws from a party's random source (section 1).
package random

import (
	"io"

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
	const draws = 16
	var x spec.Block
	for range draws {
		if err := Fill(rand, x[:]); err != nil {
			return field.Element{}, err
		}
		if e, err := spec.DecodeElement(x); err == nil && !field.From(e).Below(least) {
			return field.From(e), nil
		}
	}
	return field.Element{}, spec.ErrRandomness.Errorf("%d draws in a row were out of range", draws)
}
