package layers

import (
	"math"

	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/spec"
)

func integrityEdges(f *suite.File) {
	f.Case("integrity/inputs", "Algorithms 47 to 49", "Each value of the input misses by a little. The index is checked first, and the lengths before anything is drawn.", func(c *suite.Case) {
		for _, card := range []*spec.Card{newCard(c, 64, 200), assignedCard(c, 64)} {
			slot := in{"card": card, "index": card.Count - 1}
			cardSlot.Call(c, slot)
			c.Vary(suite.Full)
			contents := cardSeal.Call(c, with(slot, in{"message": c.Bytes(19)})).Contents
			c.Vary(suite.Full, "index", "message", "rand")
			cardOpen.Call(c, with(slot, in{"contents": contents}))
			c.Vary(suite.Full)
			cardSeal.Fail(c, spec.ErrLimit, with(slot, in{"message": c.Bytes(21), "rand": noBytes}))
			cardOpen.Fail(c, spec.ErrLimit, in{"card": card, "index": card.Count, "contents": noBytes})
		}
	})
	f.Case("integrity/every-byte", "Algorithm 49", "One byte is set in an empty mailbox, in a sealed message and in its padding. The length is right in its low bits only.", func(c *suite.Case) {
		card := newCard(c, 80, 1)
		damaged := func(contents []byte) {
			cardOpen.Fail(c, spec.ErrDamaged, in{"card": card, "index": 0, "contents": contents})
		}
		sealed := sealFor(card, c.Bytes(24), c.Bytes(9))
		for _, mask := range oneByteSet(80) {
			damaged(mask)
			damaged(xor(sealed, mask))
		}
		damaged(constant(1).Bytes(80))
		for _, padding := range append(oneByteSet(36), constant(0x80).Bytes(36)) {
			damaged(sealPadded(card, 0, c.Bytes(24), append(make([]byte, 4), padding...)))
		}
		for _, length := range []int{1<<8 + 1, 1<<16 + 1, 1<<24 + 1, math.MinInt32 + 1, -4} {
			damaged(sealPadded(card, 0, c.Bytes(24), edited(make([]byte, 40), 0, bigEndian(length, 4)...)))
		}
		for _, n := range []int{127, 128, 255, 256, 257} {
			roundTrip(c, newCard(c, 301, 1), 0, c.Bytes(n))
		}
	})
}

func clientEdges(f *suite.File) {
	f.Case("client/register", "Algorithms 26, 29 and 30", "Each value of the input misses by a little, in one reply and in both.", func(c *suite.Case) {
		table := newTableID(c, 300)
		clientDummy.Call(c, in{"table": table})
		c.Vary(suite.Full)
		for _, v := range []*spec.Address{nil, new(spec.Address(c.Block())), {}} {
			requests := clientRegister.Call(c, in{"table": table, "address": v}).Requests
			c.Vary(suite.Full)
			right := &spec.Registered{Address: requests[0].Name, Position: anyPosition(c)}
			clientConfirm.Call(c, in{"requests": requests, "replies": [2]*spec.Registered{right, right}})
			c.Vary(suite.EveryByte, "replies")
			for _, x := range suite.Misses(right.Address[:], suite.EveryByte) {
				wrong := &spec.Registered{Address: spec.Address(x), Position: right.Position}
				_, _ = clientConfirm.Try(c, in{"requests": requests, "replies": [2]*spec.Registered{wrong, wrong}})
			}
			clientConfirm.Call(c, in{"requests": requests, "replies": [2]*spec.Registered{right, right}})
			c.Vary(suite.Light, "requests")
		}
	})
	f.Case("client/begin", "Algorithm 31", "The size and the contents miss by a little, which is seen before anything is drawn.", func(c *suite.Case) {
		begin := beginInput(c, 20)
		clientBegin.Call(c, begin)
		c.Vary(suite.Full, "table.size", "rand")
		for _, n := range []int{19, 21, 20 + 1<<8, 20 + 1<<16} {
			clientBegin.Fail(c, spec.ErrMismatch, with(begin, in{"contents": make([]byte, n), "rand": noBytes}))
		}
	})
	finishes := func(name string, finish func(*suite.Case, in) error, begin func(*suite.Case)) {
		f.Case("client/"+name, "Algorithm 32", "One challenge misses by a little, which is seen before anything is drawn. A second call is a replay, whatever it brings.", func(c *suite.Case) {
			both := challenges(c, 1<<53)
			want := func(class spec.Class, a, b spec.Challenge, rand []byte) {
				err := finish(c, in{"write": "w", "challenges": [2]*spec.Challenge{&a, &b}, "rand": rand})
				c.Require(spec.ClassOf(err) == class, "FinishWrite should give %v, and ref says %v", class, err)
			}
			var wrong []spec.Challenge
			for _, x := range suite.Misses(both[0].Seed[:], suite.Full) {
				wrong = append(wrong, spec.Challenge{Seed: spec.Seed(x), Position: 1 << 53})
			}
			wrong = append(wrong, spec.Challenge{Seed: spec.Seed(flipped(both[0].Seed[:], 12, 1)), Position: 1 << 53})
			for _, n := range []uint64{1<<53 + 1, 1<<53 - 1, 1<<53 + 1<<8, 1<<53 + 1<<16, 1<<53 + 1<<32, 1<<53 + 1<<63, 0} {
				wrong = append(wrong, spec.Challenge{Seed: both[0].Seed, Position: n})
			}
			for i, other := range wrong {
				begin(c)
				if a, b := *both[0], other; i%4 < 3 {
					want(spec.ErrDiverged, a, b, noBytes)
				} else {
					want(spec.ErrDiverged, b, a, c.Bytes(224))
				}
				want(spec.ErrReplay, *both[0], other, c.Bytes(224))
			}
			begin(c)
			want(0, spec.Challenge{}, spec.Challenge{}, make([]byte, 224))
			want(spec.ErrReplay, spec.Challenge{}, spec.Challenge{}, make([]byte, 224))
		})
	}
	finishes("finish", func(c *suite.Case, input in) error { _, err := clientFinish.Try(c, input); return err },
		func(c *suite.Case) { clientBegin.Call(c, beginInput(c, 8)) })
	finishes("finish-post", func(c *suite.Case, input in) error { _, err := boardFinish.Try(c, input); return err },
		func(c *suite.Case) {
			boardBegin.Call(c, in{"write": "w", "board": newBoard(c, 2), "row": c.Bytes(256)})
		})

	f.Case("client/read", "Algorithms 33 to 35", "Each value of the input misses by a little. A wrong counter or size is seen before different heads.", func(c *suite.Case) {
		box := newMailbox(c, 20)
		for _, counter := range []uint64{7, 1<<63 + 1<<53} {
			read := in{"mailbox": box, "counter": counter}
			clientRead.Call(c, read)
			c.Vary(suite.Full)
			clientAck.Call(c, read)
			c.Vary(suite.Numbers)
			clientCombine.Call(c, with(read, in{"replies": readReplies(c, box, counter, c.Bytes(20))}))
			c.Vary(suite.EveryByte, "counter", "replies", "mailbox.table.size")
		}
		for _, b := range servers {
			replies := readReplies(c, box, 7, c.Bytes(20))
			replies[b] = readReplies(c, box, 7, c.Bytes(21))[b]
			clientCombine.Fail(c, spec.ErrMismatch, in{"mailbox": box, "counter": 7, "replies": replies})
			replies[b] = readReplies(c, box, 8, c.Bytes(20))[b]
			clientCombine.Fail(c, spec.ErrMismatch, in{"mailbox": box, "counter": 7, "replies": replies})
		}
	})
}
