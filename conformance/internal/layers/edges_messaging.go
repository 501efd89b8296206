package layers

import (
	"bytes"
	"slices"

	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/spec"
)

// holding adds a part to the assembly without a step.
func (g *gatherer) holding(message []byte) {
	g.Held = append(g.Held, must(spec.DecodeAny(message)).(*spec.Part))
}

// probe records a step whose result is not kept.
func (g *gatherer) probe(message []byte) { _, _ = documentGather.Try(g.c, g.request(message)) }

func documentEdges(f *suite.File) {
	f.Case("document/split", "Algorithm 80", "Every length around a small card's capacity, and lengths that fit only in their low bits.", func(c *suite.Case) {
		for _, card := range []*spec.Card{newCard(c, 44, 1), newCard(c, 50, 1), cardWithRoom(c, 1, 2), cardWithRoom(c, 3, 3), cardWithRoom(c, 256, 2)} {
			for _, n := range []int{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 255, 256, 257, 258, 512, 513, 1<<16 + 1} {
				_, _ = documentSplit.Try(c, in{"card": card, "id": c.Block(), "document": c.Bytes(n)})
			}
		}
	})
	f.Case("document/place", "Algorithm 81", "Every cursor and number of messages for small cards, and their boundaries for the largest.", func(c *suite.Case) {
		for _, count := range []int{1, 2, 3, 255, 256} {
			card, values := newCard(c, 100, count), []int{0, 1, count - 1, count, count + 1}
			slices.Sort(values)
			values = slices.Compact(values)
			for _, next := range values {
				for _, unread := range values {
					for _, m := range values {
						_, _ = documentPlace.Try(c, in{"card": card, "next": next, "unread": unread, "messages": m})
					}
				}
			}
			documentPlace.Call(c, in{"card": card, "next": 0, "unread": 0, "messages": 1})
			c.Vary(suite.Full, "next", "unread", "messages")
		}
	})
	f.Case("document/ids", "Algorithm 82, steps 4 to 9", "Ids that differ in one byte name different documents, whether finished, held or abandoned.", func(c *suite.Case) {
		id, data := spec.DocumentID(c.Block()), c.Bytes(4)
		for _, x := range suite.Misses(id[:], suite.EveryByte) {
			g, other := gatherer{c: c, card: cardWithRoom(c, 4, 2)}, spec.DocumentID(x)
			g.Finished = []spec.DocumentID{other}
			g.add(partBytes(c, id, 8, 0, data), nil)
			g.Finished = nil
			g.add(partBytes(c, other, 7, 0, data), nil)
			g.probe(partBytes(c, id, 8, 1, data))
			for range 3 {
				g.add(partBytes(c, spec.DocumentID(c.Block()), 8, 1, data), nil)
			}
		}
	})
	f.Case("document/finished", "Algorithm 82, steps 1 to 4 and 8", "An id counts wherever it stands in a full list, and only once its part is found sound.", func(c *suite.Case) {
		g := gatherer{c: c, card: cardWithRoom(c, 4, 2)}
		for range 254 {
			g.Finished = append(g.Finished, spec.DocumentID(c.Block()))
		}
		for range 3 {
			g.add(partBytes(c, spec.DocumentID(c.Block()), 1, 0, []byte("x")), []byte("x"))
		}
		for _, i := range []int{0, 1, 64, 128, 255} {
			g.refuse(spec.ErrReplay, partBytes(c, g.Finished[i], 5, 1, []byte("y")))
		}
		g.refuse(spec.ErrLimit, partBytes(c, g.Finished[0], 9, 7, nil))
		g.refuse(spec.ErrMalformed, partBytes(c, g.Finished[0], 8, 0, nil))
		g.add(partBytes(c, spec.DocumentID{}, 8, 1, c.Bytes(4)), nil)
		g.card.Count = 1
		g.add(noBytes, noBytes)
	})
	f.Case("document/parts", "Algorithm 82, steps 3, 5 and 6", "A part meets several held ones, and its length, index or data misses by a little.", func(c *suite.Case) {
		const room, length = 300, 4000
		g, id := gatherer{c: c, card: cardWithRoom(c, room, 256)}, spec.DocumentID(c.Block())
		g.holding(partBytes(c, spec.DocumentID(c.Block()), length+1, 4, c.Bytes(room)))
		data := c.Bytes(room)
		for _, index := range []int{7, 4, 1} {
			g.holding(partBytes(c, id, length, index, data))
		}
		for index := range 9 {
			g.probe(partBytes(c, id, length, index, data))
			g.probe(partBytes(c, id, length, index, c.Bytes(room)))
		}
		for _, x := range suite.Misses(data, suite.Full) {
			g.refuse(spec.ErrConflict, partBytes(c, id, length, 4, x))
		}
		for _, n := range []int{length - 1, length + 1, length - 1<<8, length + 1<<8, length + 1<<16} {
			g.refuse(spec.ErrConflict, partBytes(c, id, n, 4, data))
			g.refuse(spec.ErrConflict, partBytes(c, id, n, 0, data))
		}
		for _, n := range []int{0, room - 1, room + 1, room - 1<<8, room + 1<<8, room + 1<<16} {
			g.refuse(spec.ErrMalformed, partBytes(c, id, length, 0, make([]byte, n)))
		}
		g.Held = nil
		for _, n := range []int{256*room - 1, 256 * room, 256*room + 1, 257 * room, (1<<16 + 1) * room} {
			for _, index := range []int{0, 127, 128, 255} {
				g.probe(partBytes(c, id, n, index, data))
			}
		}
		g.refuse(spec.ErrMalformed, append(partBytes(c, id, room, 0, data), 0))
	})
	f.Case("document/small-parts", "Algorithm 82, step 3", "Every length, index and size of a part on a small card.", func(c *suite.Case) {
		g := gatherer{c: c, card: cardWithRoom(c, 2, 2)}
		for length := range 6 {
			for index := range 3 {
				for n := range 4 {
					g.probe(partBytes(c, spec.DocumentID{}, length, index, c.Bytes(n)))
				}
			}
		}
	})
	f.Case("document/abandons-own", "Algorithm 82, step 9", "The part that overfills the assembly belongs to the oldest document, and is abandoned with it.", func(c *suite.Case) {
		g := gatherer{c: c, card: cardWithRoom(c, 1, 3), assembly: assembly{Finished: []spec.DocumentID{{1}}}}
		for _, i := range []byte{9, 3, 4, 3, 6, 7} {
			g.holding(partBytes(c, spec.DocumentID{i}, 3, len(g.Held)%2, []byte{i}))
			if len(g.Held) == 4 {
				g.Held[3].Index = 2
			}
		}
		c.Require(len(g.add(partBytes(c, spec.DocumentID{9}, 3, 2, []byte{0}), nil).Abandoned) == 2, "both parts should be abandoned")
	})
}

func conversationEdges(f *suite.File) {
	hear := func(c *suite.Case, s spec.Side, frame []byte) error {
		_, err := chatHear.Try(c, in{"side": sideOf(s), "contents": sealFor(s.Mine, c.Bytes(24), frame)})
		return err
	}
	f.Case("conversation/cards", "section 19.3", "The other side's card misses by a little: the one that is known, this side's table, or this side's address.", func(c *suite.Case) {
		a, b := newDialogue(c)
		theirs := *a.Mine
		theirs.Assigned = new(spec.Address(c.Block()))
		cardFormat.Call(c, in{"card": &theirs})
		variations := c.Variations(c.Take()[0], suite.EveryByte)
		b.Theirs = &theirs
		for _, step := range variations {
			var text any
			c.Quietly(func() { text, _ = c.Replay(step) })
			card := must(spec.ParseAnyCard(text.(textOnly).Text))
			c.Note("%s", step.Note)
			c.Require(spec.ClassOf(hear(c, b.Side, frameBytes(card, false, 0, 0, nil))) == spec.ErrMismatch, "another card is taken")
			if card.Table != theirs.Table {
				c.Require(spec.ClassOf(hear(c, spec.Side{Mine: b.Mine}, frameBytes(card, false, 0, 0, nil))) == spec.ErrMismatch, "another table is taken")
				chatSpeak.Fail(c, spec.ErrMismatch, in{"side": sideOf(spec.Side{Mine: b.Mine, Theirs: card})})
			}
		}
		for _, x := range suite.Misses(theirs.Assigned[:], suite.Full) {
			mine := &spec.Card{Table: theirs.Table, Secret: theirs.Secret, Count: 1, Assigned: new(spec.Address(x)), Position: b.Mine.Position}
			chatSpeak.Call(c, in{"side": sideOf(spec.Side{Mine: mine, Theirs: &theirs})})
			c.Require(hear(c, spec.Side{Mine: mine}, frameBytes(&theirs, false, 0, 0, nil)) == nil, "another address is refused")
		}
		c.Note("One card derives the address that the other is assigned.")
		*theirs.Assigned = spec.Address(derive(c.Suite(), b.Mine.Secret[:], "address", b.Mine.Table.Bytes(), make([]byte, 4)))
		chatSpeak.Fail(c, spec.ErrMismatch, in{"side": sideOf(b.Side)})
		chatSpeak.Fail(c, spec.ErrMismatch, in{"side": sideOf(spec.Side{Mine: &theirs, Theirs: b.Mine})})
		c.Require(spec.ClassOf(hear(c, spec.Side{Mine: b.Mine}, frameBytes(&theirs, false, 9, 9, nil))) == spec.ErrMismatch, "the card is checked before the counts")
		several := &spec.Card{Table: theirs.Table, Count: 2, Position: theirs.Position}
		chatSpeak.Fail(c, spec.ErrMismatch, in{"side": sideOf(spec.Side{Mine: b.Mine, Theirs: several})})
		chatSpeak.Fail(c, spec.ErrLimit, in{"side": sideOf(spec.Side{Mine: several, Theirs: several})})
	})
	f.Case("conversation/speak", "Algorithm 84", "Every combination of a known side, a lost state, a repeated frame and an earlier write, and a last frame that misses by a little.", func(c *suite.Case) {
		a, b := newDialogue(c)
		for i := range 16 {
			for _, n := range []int{0, chatWindow - 1, chatWindow, chatWindow + 1} {
				a.Side = spec.Side{Mine: a.Mine, Acked: 1<<53 + 1, Taken: 1<<32 + 3, Outbox: c.Bytes(n), Inbox: c.Bytes(2), Seen: c.Bytes(chatSize(c)), Lost: i&1 > 0}
				if i&2 > 0 {
					a.Theirs = b.Mine
				}
				if i&4 > 0 {
					a.Said = frameBytes(a.Mine, a.Lost, a.Taken, a.Acked, a.Outbox[:min(n, chatWindow)])
				}
				if i&8 > 0 {
					a.Written = c.Bytes(chatSize(c))
				}
				a.speak("")
			}
		}
		a.Lost = false
		a.speak("")
		c.Require(!a.speak(""), "the frame should be a repeat")
		c.Vary(suite.Full, "side.said", "side.written", "side.seen", "side.acked", "side.taken", "side.outbox", "rand")

		a.Side = spec.Side{Mine: assignedCard(c, frameRoom(c)+1), Outbox: []byte("ab")}
		a.Theirs = &spec.Card{Table: a.Mine.Table, Count: 1, Position: anyPosition(c)}
		chatSpeak.Call(c, in{"side": sideOf(a.Side)})
	})
	f.Case("conversation/contents", "Algorithm 85, steps 1, 2, 6 and 7", "Empty, nearly empty, whole, added and repeated contents meet a side that is lost and one that is not.", func(c *suite.Case) {
		a, b := newDialogue(c)
		frame := func(lost bool) []byte {
			return sealFor(b.Mine, c.Bytes(24), frameBytes(a.Mine, lost, 0, 0, []byte("x")))
		}
		b.Said, b.Written, b.Seen = c.Bytes(9), c.Bytes(chatSize(c)), frame(false)
		for _, b.Lost = range []bool{true, false} {
			for _, contents := range [][]byte{b.Seen, frame(false), frame(true), xor(b.Seen, frame(false)), xor(b.Seen, frame(true)), c.Bytes(chatSize(c)), make([]byte, chatSize(c))} {
				chatHear.Call(c, in{"side": sideOf(b.Side), "contents": contents})
			}
			c.Vary(suite.Full, "contents")
		}
		for _, spoiled := range [][]byte{noBytes, append(frameBytes(a.Mine, false, 0, 0, nil), 0), must(spec.Encode(a.Mine))} {
			c.Require(spec.ClassOf(hear(c, b.Side, spoiled)) == spec.ErrMalformed, "a message that is no frame is taken")
		}
	})
	f.Case("conversation/counts", "Algorithm 85, steps 5, 8 and 9", "The frame's counts take every value near this side's, and miss by powers of two, around each boundary of 64 bits.", func(c *suite.Case) {
		a, b := newDialogue(c)
		for _, base := range []uint64{5, 1 << 8, 1 << 16, 1 << 32, 1<<53 + 1, 1 << 63} {
			b.Acked, b.Outbox, b.Taken = base-1, []byte("abc"), base
			for _, n := range append(suite.NearU64(base, suite.Full), base, base-2, base+2, base+3) {
				_ = hear(c, b.Side, frameBytes(a.Mine, false, n, base, []byte("0123")))
				_ = hear(c, b.Side, frameBytes(a.Mine, false, base, n, []byte("0123")))
			}
		}
		b.Taken = 5
		for held := range 4 {
			for offset := range uint64(6) {
				for n := range 6 {
					b.Inbox = bytes.Repeat([]byte("-"), held)
					c.Require(hear(c, b.Side, frameBytes(a.Mine, false, 0, offset, []byte("01234")[:n])) == nil, "the frame is refused")
				}
			}
		}
	})
}

func dialEdges(f *suite.File) {
	f.Case("dial/open", "Algorithm 62", "The epoch, the identity and the row miss by a little. One byte is set in an empty row, and in the padding.", func(c *suite.Case) {
		j := newJournalist(c)
		for _, epoch := range []uint64{1<<63 + 1<<53, 1} {
			input := with(j.dial(c, 3), in{"epoch": epoch})
			dialReopen.Call(c, with(input, in{"identity": j.identity}))
			dialOpen.Call(c, in{"identity": j.identity, "epoch": epoch, "row": dialSeal.Call(c, input).Row})
			c.Vary(suite.Numbers)
		}
		c.Quietly(func() { j = newJournalist(c) })
		s := j.sender(1, c.Bytes(32))
		open := in{"identity": j.identity, "epoch": 1, "row": s.seal(c.Bytes(32), []byte{0})}
		dialOpen.Call(c, open)
		c.Vary(suite.Full, "row", "identity.table")
		for _, i := range []int{0, 16, 31, 32, 128, 239, 240} {
			dialOpen.Fail(c, spec.ErrDamaged, with(open, in{"row": edited(make([]byte, 256), i, 9)}))
		}
		for _, i := range []int{0, 1, 16, 87, 128, 173, 174} {
			dialOpen.Fail(c, spec.ErrDamaged, with(open, in{"row": s.seal(c.Bytes(32), []byte{0}, edited(make([]byte, 175), i, 1))}))
		}
		dialOpen.Call(c, with(open, in{"row": s.seal(make([]byte, 32), []byte{9})}))
	})
	f.Case("dial/seal", "Algorithm 61", "The greatest table and count go into the info. The length is checked first, and the key last.", func(c *suite.Case) {
		identity := &spec.Identity{Table: newTableID(c, spec.MaxSize), Count: 256}
		j := journalist{identity, dialPublish.Call(c, in{"identity": identity}).Contact}
		input := with(j.dial(c, 175), in{"identity": identity})
		dialReopen.Call(c, input)
		dialOpen.Call(c, in{"identity": identity, "epoch": 1, "row": j.sender(1, c.Bytes(32)).seal()})
		dialSeal.Call(c, j.dial(c, 175))
		weak := &spec.Contact{Table: identity.Table, Count: 1}
		for _, n := range []int{176, 1<<8 + 1, 1<<16 + 1} {
			dialReopen.Fail(c, spec.ErrLimit, with(input, in{"introduction": make([]byte, n), "contact": weak, "rand": noBytes}))
			dialSeal.Fail(c, spec.ErrLimit, with(j.dial(c, n), in{"contact": weak, "rand": noBytes}))
		}
		dialSeal.Fail(c, spec.ErrRandomness, with(j.dial(c, 1), in{"contact": weak, "rand": noBytes}))
	})
	f.Case("dial/acknowledge", "Algorithm 63", "Cards that differ in one field are no duplicates, and equal ones are wherever they stand. The source ends at each draw.", func(c *suite.Case) {
		card := newCard(c, spec.MaxSize-1, 256)
		cards := []*spec.Card{card}
		for _, change := range []func(*spec.Card){
			func(m *spec.Card) { m.Count = 1 }, func(m *spec.Card) { m.Table.Size++ }, func(m *spec.Card) { m.Table.Deployment[15] ^= 1 },
			func(m *spec.Card) { m.Secret[0] ^= 1 }, func(m *spec.Card) { m.Secret[31] ^= 1 },
		} {
			cards = append(cards, changed(card, change))
		}
		dialAcknowledge.Call(c, in{"cards": cards})
		c.Vary(suite.Full, "rand")
		cards = append(cards, someCards(c, 7)...)
		for _, i := range []int{0, 6, 12} {
			dialAcknowledge.Fail(c, spec.ErrDuplicate, in{"cards": append(cards[:13:13], cards[i]), "rand": c.Bytes(32)})
		}
		dialAcknowledge.Fail(c, spec.ErrRandomness, in{"cards": []*spec.Card{card, card}, "rand": c.Bytes(31)})
		dialAcknowledge.Fail(c, spec.ErrRandomness, in{"cards": cards, "rand": c.Bytes(31)})
		c.Note("An assigned address is not in the mark.")
		assigned := changed(cards[1], func(m *spec.Card) { m.Assigned = new(spec.Address) })
		dialAcknowledge.Fail(c, spec.ErrDuplicate, in{"cards": []*spec.Card{cards[1], assigned}})
		for _, n := range []int{15, 257} {
			dialAcknowledge.Fail(c, spec.ErrLimit, in{"cards": slices.Repeat(cards[:1], n), "rand": noBytes})
		}
	})
	f.Case("dial/recovery", "Algorithms 73 and 74", "Each value of the input misses by a little, and the board has more than 2^12 rows.", func(c *suite.Case) {
		recoveryKeys.Call(c, in{"seed": c.Bytes(32), "card": newCard(c, 64, 256), "index": 255})
		c.Vary(suite.Full)
		input := decoysInput(c, 2)
		recoveryDecoys.Call(c, input)
		c.Vary(suite.Numbers)
		recoveryDecoys.Call(c, with(input, in{"rows": slices.Collect(slices.Chunk(c.Bytes(spec.RowSize<<13), spec.RowSize))}))
	})
	f.Case("dial/acknowledged", "Algorithm 64", "The mark is in each block in turn, and misses by a byte.", func(c *suite.Case) {
		card, row := someCards(c, 1)[0], c.Bytes(256)
		mark := markOf(card, row[:32])
		for at := 32; at < 256; at += 8 {
			found := dialAcknowledged.Call(c, in{"card": card, "row": edited(row, at, mark...)}).Found
			c.Require(found == (at%16 == 0), "the mark at %d gives %v", at, found)
		}
		for _, x := range suite.Misses(mark, suite.EveryByte) {
			c.Require(!dialAcknowledged.Call(c, in{"card": card, "row": edited(row, 128, x...)}).Found, "a near miss is found")
		}
		dialAcknowledged.Call(c, in{"card": card, "row": edited(row, 128, mark...)})
		c.Vary(suite.Full)
	})
}
