package fuzz

import (
	"encoding/binary"
	"testing"

	"github.com/express/express/spec"
)

// FuzzKey evaluates arbitrary and malformed keys.
func FuzzKey(f *testing.F) {
	type input struct {
		Key    hexBytes
		Points []hexBytes
	}
	for _, in := range vectorInputs[input](f, "dpf.eval", 50) {
		var points []byte
		for _, x := range in.Points {
			points = append(points, x...)
		}
		f.Add([]byte(in.Key), points, false)
		f.Add([]byte(in.Key), points, true)
	}
	f.Fuzz(func(t *testing.T, encoded, pointBytes []byte, repair bool) {
		key := looseKey(encoded, repair)
		var points []spec.Point
		for in := tape(pointBytes); len(in) > 0 && len(points) < 100; {
			x := in.block()
			for bit := len(key.Corrections); repair && bit < spec.MaxDepth; bit++ {
				x[15-bit/8] &^= 1 << (bit % 8)
			}
			points = append(points, x)
		}
		_, err := compare(t, "Eval", func(impl spec.Implementation) ([2]any, error) {
			leaves, payloads, err := impl.Eval(key, points)
			return [2]any{leaves, payloads}, err
		})
		if repair && err != nil || key.Check() != nil && err == nil {
			t.Fatalf("Eval gave %v for a key whose check gives %v", err, key.Check())
		}
		if len(points) > 0 {
			_, _ = compare(t, "Walk", func(impl spec.Implementation) ([]spec.Block, error) { return impl.Walk(key, points[0]) })
		}
	})
}

// looseKey reads the layout of section 8.1 and refuses nothing, so that faults
// reach the implementations as they would from a caller who built the key by
// hand. With repair, it gives a well-formed key for any bytes.
func looseKey(in tape, repair bool) *spec.Key {
	header := in.take(3)
	key := &spec.Key{Party: spec.Party(in.next()), Root: in.block()}
	depth, size := int(in.next()), int(binary.BigEndian.Uint32(in.take(4))%2048)
	if repair {
		depth, size = min(max(depth, 1), spec.MaxDepth), max(size, 1)
	}
	key.Salt, key.Corrections = in.block(), make([]spec.Correction, depth)
	for i := range key.Corrections {
		key.Corrections[i].S = in.block()
	}
	bits := in.take((depth + 3) / 4)
	for j := range 2 * depth {
		key.Corrections[j/2].T[j%2] = bits[j/8] >> (j % 8) & 1
	}
	key.W = in.take(size)

	if repair {
		key.Party &= 1
		key.Root[0] &^= 1
		for i := range key.Corrections {
			key.Corrections[i].S[0] &^= 1
		}
	} else if header[0] > spec.Version && depth > 0 {
		// No encoding has a correction bit above 1, so the version byte supplies one.
		key.Corrections[int(header[1])%depth].T[header[2]%2] = header[0]
	}
	return key
}
