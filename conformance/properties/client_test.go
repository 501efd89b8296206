package properties

import (
	"bytes"
	"errors"
	"io"
	"testing"

	"pgregory.net/rapid"

	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/spec"
)

// drawTable draws a table, now and then with a size that none can have.
func drawTable(t *rapid.T, rand forge.Rand) spec.Table {
	table := spec.Table{Deployment: rand.Block(), Size: sizes.Draw(t, "size")}
	if rand.IntN(16) == 0 {
		table.Size = []int{-1, 0, spec.MaxSize + 1}[rand.IntN(3)]
	}
	return table
}

// rarely returns 1 for one draw in eight, and otherwise 0.
func rarely(rand forge.Rand) int { return rand.IntN(8) / 7 }

func TestWritersAgree(t *testing.T) {
	type sent struct {
		keys    [2]*spec.WriteRequest
		proofs  [2]*spec.ProofRequest
		classes [2]spec.Class // of two calls to Finish
	}
	rapid.Check(t, func(t *rapid.T) {
		rand := drawRand(t)
		table, v := drawTable(t, rand), spec.Address(edgy(rand))
		contents := rand.Bytes(min(max(table.Size, 1), 1000) - rarely(rand))
		challenge := spec.Challenge{Seed: rand.Block(), Position: rand.Rand.Uint64()}
		other := challenge
		other.Seed[15] ^= byte(rarely(rand))
		other.Position += uint64(rarely(rand))
		_, _ = agree(t, "a write", edgyBytes(rand, 40-rarely(rand)*rand.IntN(40)), func(impl spec.Implementation, rand io.Reader) (s sent, err error) {
			var write spec.Write
			if s.keys, write, err = impl.BeginWrite(table, v, contents, rand); err != nil {
				return s, err
			}
			for i, challenges := range [][2]*spec.Challenge{{&challenge, &other}, {&challenge, &challenge}} {
				proofs, err := write.Finish(challenges, rand)
				if s.classes[i] = spec.ClassOf(err); err == nil {
					s.proofs = proofs
				}
			}
			return s, nil
		})
	})
}

func TestOwnersAgree(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rand := drawRand(t)
		table, v := drawTable(t, rand), spec.Address(edgy(rand))
		chosen := []*spec.Address{nil, &v}[rand.IntN(2)]
		_, _ = agree(t, "DummyAddress", nil, func(impl spec.Implementation, _ io.Reader) (spec.Address, error) { return impl.DummyAddress(table) })
		requests, err := agree(t, "Register", rand.Bytes(80-17*rarely(rand)), func(impl spec.Implementation, rand io.Reader) ([2]*spec.RegisterRequest, error) {
			return impl.Register(table, chosen, rand)
		})
		if err == nil {
			replies := [2]*spec.Registered{{Address: v}, {Address: v}}
			for _, reply := range replies {
				reply.Address[15] ^= byte(rand.IntN(3) / 2)
			}
			_, _ = agree(t, "Confirm", nil, func(impl spec.Implementation, _ io.Reader) (spec.Mailbox, error) {
				return impl.Confirm(requests, replies)
			})
		}

		box := spec.Mailbox{Table: table, Address: v, Keys: [2]spec.MailboxKey{spec.MailboxKey(rand.Bytes(32)), spec.MailboxKey(rand.Bytes(32))}}
		counter := rapid.Uint64().Draw(t, "counter")
		_, _ = agree(t, "Read", nil, func(impl spec.Implementation, _ io.Reader) ([2]*spec.ReadRequest, error) {
			return impl.Read(box, counter)
		})
		_, _ = agree(t, "Ack", nil, func(impl spec.Implementation, _ io.Reader) ([2]*spec.AckRequest, error) {
			return impl.Ack(box, counter)
		})
		var replies [2]*spec.ReadReply
		for b := range replies {
			replies[b] = &spec.ReadReply{
				Counter: counter + uint64(rarely(rand)), Head: spec.Head{31: byte(rarely(rand))},
				Ciphertext: rand.Bytes(min(max(table.Size, 1), 1000) - rarely(rand)),
			}
		}
		_, _ = agree(t, "Combine", nil, func(impl spec.Implementation, _ io.Reader) ([]byte, error) {
			return impl.Combine(box, counter, replies)
		})
	})
}

func TestSealedMessagesOpenOnlyWhenIntact(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rand, length := drawRand(t), rapid.IntRange(0, 130).Draw(t, "length")
		spare := rapid.IntRange(-1, 20).Draw(t, "spare bytes")
		card := &spec.Card{Table: spec.Table{Size: length + spec.SealOverhead + spare}, Secret: [32]byte(rand.Bytes(32)), Count: 1 + rand.IntN(256)}
		if rand.IntN(2) == 0 {
			card.Count, card.Assigned = 1, new(spec.Address(rand.Block()))
		}
		i, message := rand.IntN(card.Count), rand.Bytes(length)
		for _, index := range []int{i, -1, card.Count} {
			_, _ = agree(t, "Slot", nil, func(impl spec.Implementation, _ io.Reader) ([]byte, error) {
				v, key, err := impl.Slot(card, index)
				return append(v[:], key[:]...), err
			})
		}
		contents, err := agree(t, "Seal", rand.Bytes(24), func(impl spec.Implementation, rand io.Reader) ([]byte, error) {
			return impl.Seal(card, i, message, rand)
		})
		if (err != nil) != (spare < 0) {
			t.Fatalf("sealing with %d bytes to spare: %v", spare, err)
		} else if err != nil {
			return
		}

		flipped := bytes.Clone(contents)
		flipped[rand.IntN(len(flipped))] ^= 1 << rand.IntN(8)
		for _, c := range []struct {
			contents []byte
			want     error
		}{{contents, nil}, {flipped, spec.ErrDamaged}, {make([]byte, len(contents)), spec.ErrEmpty}, {contents[1:], spec.ErrMismatch}} {
			got, err := agree(t, "Open", nil, func(impl spec.Implementation, _ io.Reader) (string, error) {
				opened, err := impl.Open(card, i, c.contents)
				return string(opened), err
			})
			if !errors.Is(err, c.want) || err == nil && got != string(message) {
				t.Fatalf("Open gave %x and %v; want %x or %v", got, err, message, c.want)
			}
		}
	})
}
