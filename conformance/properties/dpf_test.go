package properties

import (
	"bytes"
	"crypto/subtle"
	"io"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/spec"
)

func TestPRGAgrees(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rand := drawRand(t)
		salt, x := spec.Salt(edgy(rand)), edgy(rand)
		same(t, "Expand", func(impl spec.Implementation) [2]spec.Block { return impl.Expand(salt, x) })
		size := rapid.OneOf(rapid.IntRange(1, 32<<10), sizes, rapid.SampledFrom([]int{-1, 0, spec.MaxSize + 1})).Draw(t, "size")
		_, _ = agree(t, "Stream", nil, func(impl spec.Implementation, _ io.Reader) ([]byte, error) {
			return impl.Stream(salt, x, size)
		})
	})
}

// checkPointFunction makes keys and evaluates them on everyone. They must agree,
// and must share the function that is the message at alpha and zero elsewhere.
func checkPointFunction(t failer, rand forge.Rand, depth, size, count int) [2]*spec.Key {
	t.Helper()
	alpha, message := point(rand, depth), rand.Bytes(size)
	keys := agreed(t, "Gen", edgyBytes(rand, 3), func(impl spec.Implementation, rand io.Reader) ([2]*spec.Key, error) {
		return impl.Gen(depth, alpha, message, rand)
	})
	points := pointsAround(rand, alpha, depth, count)
	if count > 0 {
		points[rand.IntN(count)] = alpha
	}
	a, b := forge.Must(agreeOnEval(t, keys[spec.A], points)), forge.Must(agreeOnEval(t, keys[spec.B], points))
	for i, x := range points {
		sum, want := make([]byte, size), make([]byte, size)
		subtle.XORBytes(sum, a.payloads[i], b.payloads[i])
		if x == alpha {
			want = message
		}
		if !bytes.Equal(sum, want) || (a.leaves[i] != b.leaves[i]) != (x == alpha) {
			t.Fatalf("depth %d, alpha %x: at %x the leaves are %x and %x, and the payloads add up to %x",
				depth, alpha, x, a.leaves[i], b.leaves[i], sum)
		}
	}
	return keys
}

func TestKeysShareAPointFunction(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		checkPointFunction(t, drawRand(t), depths.Draw(t, "depth"), sizes.Draw(t, "size"), counts.Draw(t, "points"))
	})
}

func TestEveryDepth(t *testing.T) {
	rand := forge.NewRand(seed(t), "depths")
	for _, depth := range thinned(upTo(spec.MaxDepth), 9) {
		for _, key := range checkPointFunction(t, rand, depth, 16, 3) {
			x := point(rand, depth)
			agreed(t, "Walk", nil, func(impl spec.Implementation, _ io.Reader) ([]spec.Block, error) { return impl.Walk(key, x) })
		}
	}
}

// everySize is each length to 130, and those around each power of two to 32 KiB.
func everySize() []int {
	list, largest := upTo(130), 32<<10
	if testing.Short() {
		largest = 1 << 10
	}
	for size := 256; size <= largest; size *= 2 {
		list = append(list, around(size)...)
		list = append(list, size-16, size-size/4+7)
	}
	return list
}

func TestEveryMessageLength(t *testing.T) {
	rand := forge.NewRand(seed(t), "lengths")
	for _, size := range thinned(everySize(), 3) {
		checkPointFunction(t, rand, 9, size, 1+rand.IntN(5))
	}
}

// fast walks 8, 12 or 24 points at once and 384 to a tile, gives a thread 1536,
// and shares one more level of the tree at each power of two.
func TestEveryNumberOfPoints(t *testing.T) {
	rand := forge.NewRand(seed(t), "points")
	list := slices.Concat([]int{0}, upTo(50), around(64, 72, 96, 128, 256, 384, 768, 1536))
	if testing.Short() {
		list = slices.Concat([]int{0, 1, 385}, around(8, 12, 24))
	}
	for _, n := range list {
		depth := []int{spec.MaxDepth, 1 + rand.IntN(24)}[rand.IntN(2)]
		if n > 500 || testing.Short() {
			depth = min(depth, 24)
		}
		checkPointFunction(t, rand, depth, 1+rand.IntN(40), n)
	}
}

// A server evaluates whatever key it is sent, so agreement on the keys of Gen is
// not enough.
func TestArbitraryKeysAgree(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rand, depth := drawRand(t), depths.Draw(t, "depth")
		key := forge.UniformKey(spec.Party(rand.IntN(2)), sizes.Draw(t, "size"), rand)
		key.Corrections = key.Corrections[:depth]
		points := pointsAround(rand, point(rand, depth), depth, 1+counts.Draw(t, "points"))
		level := &key.Corrections[rand.IntN(depth)]
		for range rapid.IntRange(0, 2).Draw(t, "faults") {
			oneOf(rand.IntN(10),
				func() { key.Party = 2 },
				func() { key.Root[0] |= 1 },
				func() { level.S[0] |= 1 },
				func() { level.T[rand.IntN(2)] = 2 },
				func() { key.W = nil },
				func() { key.Corrections = nil },
				func() { key.Corrections = make([]spec.Correction, spec.MaxDepth+1) },
				func() { points[rand.IntN(len(points))][0] = 0x80 },
				func() { clear(key.Corrections) },
				func() { key.Root = spec.Block{} },
			)
		}
		_, _ = agreeOnEval(t, key, points)
		_, _ = agree(t, "Walk", nil, func(impl spec.Implementation, _ io.Reader) ([]spec.Block, error) { return impl.Walk(key, points[0]) })
	})
}

func TestGenAgreesOnBadInput(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rand := drawRand(t)
		depth := rapid.SampledFrom([]int{-1, 0, 1, 8, 9, 127, 128, 129, 256}).Draw(t, "depth")
		alpha := point(rand, rapid.SampledFrom([]int{1, 2, 9, 10, 128}).Draw(t, "bits of alpha"))
		message := rand.Bytes(rand.IntN(4))
		_, _ = agree(t, "Gen", rand.Bytes(46+rand.IntN(4)), func(impl spec.Implementation, rand io.Reader) ([2]*spec.Key, error) {
			return impl.Gen(depth, alpha, message, rand)
		})
	})
}
