package dialing_test

import (
	"bytes"
	"crypto/ecdh"
	cryptorand "crypto/rand"
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"testing/cryptotest"

	"pgregory.net/rapid"

	"github.com/express/express/conformance/dialing"
	"github.com/express/express/conformance/local"
	"github.com/express/express/fast"
	"github.com/express/express/ref"
	"github.com/express/express/spec"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// implementations returns ref, and then fast on each kernel.
func implementations() []spec.Dialing {
	list := []spec.Dialing{ref.Dialing()}
	for _, kernel := range fast.Kernels() {
		list = append(list, must(fast.New(fast.Options{Kernel: kernel})))
	}
	return list
}

func stream(seed byte) *rand.ChaCha8 { return rand.NewChaCha8([32]byte{seed}) }

func secret(t *rapid.T, name string) [32]byte {
	return [32]byte(rapid.SliceOfN(rapid.Byte(), 32, 32).Draw(t, name))
}

func identity(t *rapid.T) *spec.Identity {
	return &spec.Identity{
		Table:  spec.Table{Size: rapid.IntRange(1, spec.MaxSize).Draw(t, "size")},
		Count:  rapid.IntRange(1, spec.MaxCardMailboxes).Draw(t, "count"),
		Secret: secret(t, "identity"),
	}
}

func TestServersFollowTheModel(t *testing.T) {
	runs := 48
	if testing.Short() {
		runs = 12
	}
	var total dialing.Counts
	for seed := range runs {
		script := make([]byte, 300)
		must(stream(byte(seed)).Read(script))
		counts, err := dialing.Run(script, append(implementations(), restoring{})...)
		if err != nil {
			t.Fatalf("script %d (%x): %v", seed, script, err)
		}
		total = dialing.Counts{Posts: total.Posts + counts.Posts, Rejected: total.Rejected + counts.Rejected, Opened: total.Opened + counts.Opened}
	}
	t.Logf("%+v", total)
	if total.Posts < runs || total.Opened < runs || total.Rejected < runs/4 {
		t.Errorf("the scripts reached too little: %+v", total)
	}
}

// ref's HPKE is written from the RFC and fast's is the standard library's, so
// this also checks each against the other.
func TestADialOpensOnlyForItsContactAndEpoch(t *testing.T) {
	both := []spec.Dialing{ref.Dialing(), fast.Default()}
	rapid.Check(t, func(t *rapid.T) {
		id, epoch := identity(t), rapid.Uint64().Draw(t, "epoch")
		dial := spec.Dial{Secret: secret(t, "secret"), Introduction: rapid.SliceOfN(rapid.Byte(), 0, spec.MaxIntroduction).Draw(t, "text")}
		sealer := both[rapid.IntRange(0, 1).Draw(t, "sealer")]
		row := must(sealer.SealDial(must(sealer.Publish(id)), epoch, dial, stream(1)))

		flipped, bit := row, rapid.IntRange(0, 8*spec.RowSize-1).Draw(t, "bit")
		flipped[bit/8] ^= 1 << (bit % 8)
		stranger, reshaped := *id, *id
		stranger.Secret[9] ^= 1
		reshaped.Count = id.Count%spec.MaxCardMailboxes + 1
		for i, opener := range both {
			if got, err := opener.OpenDial(id, epoch, row); err != nil || got.Secret != dial.Secret || !bytes.Equal(got.Introduction, dial.Introduction) {
				t.Fatalf("implementation %d opened %+v, %v", i, got, err)
			}
			refuses := func(what string, id *spec.Identity, epoch uint64, row spec.Row) {
				if _, err := opener.OpenDial(id, epoch, row); !errors.Is(err, spec.ErrDamaged) {
					t.Fatalf("implementation %d, %s: %v", i, what, err)
				}
			}
			refuses("another key", &stranger, epoch, row)
			refuses("another count", &reshaped, epoch, row)
			refuses("the next epoch", id, epoch+1, row)
			refuses("a flipped bit", id, epoch, flipped)
		}
	})
}

// crypto/hpke takes no reader, but a test can seed the source that it does use.
func TestSealedBytesAgree(t *testing.T) {
	contact := must(ref.Dialing().Publish(&spec.Identity{Table: spec.Table{Size: 1024}, Count: 4, Secret: [32]byte{1}}))
	for n := 0; n <= spec.MaxIntroduction; n += 7 {
		dial := spec.Dial{Secret: [32]byte{2}, Introduction: bytes.Repeat([]byte{'x'}, n)}
		cryptotest.SetGlobalRandom(t, uint64(n))
		ephemeral := must(ecdh.X25519().GenerateKey(cryptorand.Reader)).Bytes()
		cryptotest.SetGlobalRandom(t, uint64(n))
		got := must(fast.Default().SealDial(contact, 3, dial, stream(0)))
		if want := must(ref.Dialing().SealDial(contact, 3, dial, bytes.NewReader(ephemeral))); got != want {
			t.Fatalf("with %d bytes, fast sealed %x and ref %x", n, got, want)
		}
	}
}

func TestARowAcknowledgesExactlyItsCards(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		id, n := identity(t), rapid.IntRange(0, spec.MaxAcknowledged).Draw(t, "cards")
		contact, seed := must(ref.Dialing().Publish(id)), rapid.Byte().Draw(t, "seed")
		cards := make([]*spec.Card, spec.MaxAcknowledged+1)
		for i := range cards {
			cards[i] = contact.Card([32]byte{byte(i), seed})
		}
		row := must(ref.Dialing().Acknowledge(cards[:n], stream(seed)))
		if got := must(fast.Default().Acknowledge(cards[:n], stream(seed))); got != row {
			t.Fatalf("fast made %x and ref %x", got, row)
		}
		for i, card := range cards {
			if must(ref.Dialing().Acknowledged(card, row)) != (i < n) || must(fast.Default().Acknowledged(card, row)) != (i < n) {
				t.Fatalf("card %d, of %d acknowledged, is misjudged", i, n)
			}
		}
	})
}

func TestPostsAgreeAtEveryDepth(t *testing.T) {
	for depth := 1; depth <= spec.MaxBoardDepth; depth++ {
		var first []any
		for i, impl := range implementations() {
			source, challenge := stream(byte(depth)), &spec.Challenge{Seed: spec.Seed{byte(depth)}}
			keys, write, err := impl.BeginPost(spec.Board{Depth: depth}, spec.Row{1, 255: 2}, source)
			if err != nil {
				t.Fatal(err)
			}
			got := []any{keys, must(write.Finish([2]*spec.Challenge{challenge, challenge}, source))}
			if i == 0 {
				first = got
			} else if !reflect.DeepEqual(got, first) {
				t.Errorf("at depth %d, implementation %d differs from ref", depth, i)
			}
		}
	}
}

// The model's boards are small. These span several of fast's tiles and stripes,
// and the first has ref as server B, so that the audit compares their sums.
func TestLargeBoards(t *testing.T) {
	for _, depth := range []int{9, 13, spec.MaxBoardDepth} {
		if testing.Short() && depth > 13 {
			continue
		}
		config := spec.BoardConfig{Party: spec.B, Board: spec.Board{Depth: depth}, Quorum: 1, Retained: 1, Pending: 1, Window: 1}
		board := must(local.NewBoard(fast.Default(), config, stream(1)))
		if depth == 9 {
			board.Pair.Servers[spec.B] = must(ref.Dialing().NewBoardServer(config, stream(2)))
		}
		want := make([]spec.Row, config.Board.Rows())
		for i, x := range []int{0, 383, 384, len(want)/2 + 1, len(want) - 1} {
			want[x] = spec.Row{byte(1 + i), 255: 1}
			board.Pair.Rand = io.MultiReader(bytes.NewReader([]byte{0xff, 0xff, byte(x >> 8), byte(x)}), stream(byte(i)))
			if err := board.Post(want[x]); err != nil {
				t.Fatal(err)
			}
		}
		if _, rows, err := board.Turn(); err != nil || !slices.Equal(rows, want) {
			t.Errorf("depth %d: the board is not what was posted (%v)", depth, err)
		}
	}
}

// The formula of section 17.8, against real posts on real boards. The tolerance
// is five standard deviations, taking rows to be lost in pairs.
func TestCollisionRate(t *testing.T) {
	for _, load := range []struct{ depth, posts, epochs int }{{6, 32, 30}, {10, 100, 10}} {
		if testing.Short() {
			load.epochs /= 5
		}
		config := spec.BoardConfig{Board: spec.Board{Depth: load.depth}, Quorum: load.posts, Retained: 1, Pending: 1, Window: 1}
		source := stream(byte(load.depth))
		board, lost := must(local.NewBoard(fast.Default(), config, source)), 0
		for range load.epochs {
			posted := make([]spec.Row, load.posts)
			for i := range posted {
				must(source.Read(posted[i][:]))
				if err := board.Post(posted[i]); err != nil {
					t.Fatal(err)
				}
			}
			_, rows, err := board.Turn()
			if err != nil {
				t.Fatal(err)
			}
			for _, row := range posted {
				if !slices.Contains(rows, row) {
					lost++
				}
			}
		}
		all := float64(load.posts * load.epochs)
		rate := 1 - math.Pow(1-1/float64(config.Board.Rows()), float64(load.posts-1))
		t.Logf("%d posts on %d rows: %.1f%% of %.0f were lost, and the formula gives %.1f%%", load.posts, config.Board.Rows(), 100*float64(lost)/all, all, 100*rate)
		if math.Abs(float64(lost)-rate*all) > 5*math.Sqrt(2*all*rate*(1-rate)) {
			t.Error("the two differ by too much")
		}
	}
}
