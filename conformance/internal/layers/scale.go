package layers

import (
	"fmt"
	"slices"

	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/spec"
)

// Sizes and counts that are a little past a power of two, and no multiple of a
// block or of a batch.
const (
	past256  = 1<<8 + 45
	past4Ki  = 1<<12 + 5
	past64Ki = 1<<16 + 69
	past1Mi  = 1<<20 + 37
)

// The default run has what a port in Python does in well under a minute.
func init() {
	suite.Register(&suite.Layer{
		Name: "scale", Order: 210, Recipes: true, Large: true,
		Description: "Long mailboxes, large tables, full proposals and long logs, for every layer.",
		Vectors: func(f *suite.File) {
			s := scale{f}
			s.stream(past1Mi)
			s.stream(spec.MaxSize)
			s.payloads(past1Mi)
			s.tooLong()
			s.points(past256, 128)
			s.points(2*past4Ki, 4)
			s.points(past64Ki, 1)
			s.sketch(past64Ki)
			s.encodings(past64Ki, 9)
			s.encodings(past1Mi, 13)
			s.greatestReply()
			s.seals(past64Ki + 100)
			s.clients(past1Mi)
			s.documents(past4Ki)
			s.conversation(past64Ki + 400)
			s.shares(13)
			s.mailbox(past1Mi)
			s.table(past256, true, "A", "B")
			s.table(past4Ki, true, "B")
			s.table(past4Ki, false, "A")
			s.proposals()
			s.logAtB()
			s.reads(past256, "A", "B")
			s.crowd(past256)
			s.board(9, "A", "B")
			s.board(13, "A")
			s.greatestBoard()
			s.epochs(1<<8 + 3)
		},
	})
}

// scale adds large cases to a file.
type scale struct{ *suite.File }

func (s scale) stream(size int) {
	s.Case(fmt.Sprint("prg/size-", size), "Algorithm 7", "The counter reaches its third byte.", func(c *suite.Case) {
		prgStream.Call(c, in{"salt": c.Block(), "leaf": c.Block(), "size": size})
	})
}

func (s scale) payloads(size int) {
	s.Case(fmt.Sprint("dpf/size-", size), "Algorithms 10 and 12", "The payload correction covers every byte, at both parties.", func(c *suite.Case) {
		alpha := spec.Point{15: 1}
		for _, key := range dpfGen.Call(c, in{"depth": 2, "alpha": alpha, "message": c.Bytes(size)}).Keys {
			dpfEval.Call(c, in{"key": key, "points": []spec.Point{alpha}})
		}
	})
}

func (s scale) tooLong() {
	s.Case("dpf/size-above-limit", "Algorithm 10, step 1", "A message of MaxSize bytes gets as far as the first draw, and a longer one does not.", func(c *suite.Case) {
		gen := in{"depth": 1, "alpha": spec.Point{}, "rand": noBytes}
		dpfGen.Fail(c, spec.ErrRandomness, with(gen, in{"message": make([]byte, spec.MaxSize)}))
		dpfGen.Fail(c, spec.ErrLimit, with(gen, in{"message": make([]byte, spec.MaxSize+1)}))
	})
}

func (s scale) points(n, depth int) {
	s.Case(fmt.Sprintf("dpf/points-%d-depth-%d", n, depth), "Algorithm 13", "The list is longer than a batch, and every batch has points of its own.", func(c *suite.Case) {
		points := make([]spec.Point, n)
		for i := range points {
			points[i] = anyPoint(c, depth)
		}
		key := anyKey(c, depth, 3)
		dpfEval.Call(c, in{"key": key, "points": points})
		if n < past64Ki && depth < 128 {
			dpfEval.Fail(c, spec.ErrLimit, in{"key": key, "points": append(points, point(power(depth, 0)))})
		}
	})
}

func (s scale) sketch(n int) {
	s.Case(fmt.Sprint("audit/mailboxes-", n), "Algorithm 16", "Leaves and coefficients near their greatest overflow an accumulator that is reduced late. The lengths are compared whole, and the last leaf is checked.", func(c *suite.Case) {
		t := newTable(c, n)
		for i := range n {
			t.leaves[1][i], t.addresses[i] = block(power(127, -1-int64(c.Between(0, 1<<20)))), addressFor(t.seed, nearP(int64(-1-i)))
		}
		auditSketch.Call(c, t.sketchInput(1))
		auditSketch.Fail(c, spec.ErrMismatch, with(t.sketchInput(0), in{"leaves": t.leaves[0][:n%(1<<16)]}))
		t.leaves[0], t.addresses = t.leaves[0][:past4Ki], t.addresses[:past4Ki]
		auditSketch.Call(c, t.sketchInput(0))
		t.leaves[0][past4Ki-1][15] |= 0x80
		auditSketch.Fail(c, spec.ErrMalformed, t.sketchInput(0))
	})
}

// longMessages returns a message of each type that has a body, with this one.
func longMessages(c *suite.Case, body []byte) []named[spec.Message] {
	key := must(spec.DecodeAny(anyKey(c, 2, 1))).(*spec.Key)
	key.W = body
	return []named[spec.Message]{
		{"ReadReply", &spec.ReadReply{Ciphertext: body}}, {"Key", key}, {"WriteRequest", &spec.WriteRequest{Key: *key}},
		{"Part", &spec.Part{Length: spec.MaxDocument, Data: body}}, {"Frame", &spec.Frame{From: *newCard(c, 1, 1), Text: body}},
	}
}

func bothWays(c *suite.Case, m named[spec.Message]) {
	types := everyType()
	types[slices.IndexFunc(types, func(t messageType) bool { return t.name == m.name })].tryBoth(c, encoded(c, m.value))
}

func (s scale) encodings(size, depth int) {
	s.Case(fmt.Sprint("encoding/size-", size), "section 8", fmt.Sprintf("Each message with a body has one of this size, and a share has depth %d.", depth), func(c *suite.Case) {
		share := &spec.ShareReply{Depth: depth, Rows: c.Bytes(spec.RowSize << depth)}
		for _, m := range append(longMessages(c, c.Bytes(size)), named[spec.Message]{"ShareReply", share}) {
			bothWays(c, m)
		}
	})
}

func (s scale) greatestReply() {
	s.Case("encoding/greatest-reply", "section 6", "A reply has MaxSize bytes, and all of them are there.", func(c *suite.Case) {
		c.Require(typeNamed("ReadReply").decode(c, must(spec.Encode(&spec.ReadReply{Ciphertext: c.Bytes(spec.MaxSize)}))) == nil, "the reply is refused")
	})
}

func (s scale) seals(size int) {
	s.Case(fmt.Sprint("integrity/size-", size), "Algorithms 48 and 49", "A message fills the mailbox. Then only the last byte is set, of the contents and of the padding.", func(c *suite.Case) {
		card := newCard(c, size, 1)
		roundTrip(c, card, 0, c.Bytes(size-spec.SealOverhead))
		for _, contents := range [][]byte{flipped(make([]byte, size), size-1, 1), sealPadded(card, 0, c.Bytes(24), flipped(make([]byte, size-40), size-41, 1))} {
			cardOpen.Fail(c, spec.ErrDamaged, in{"card": card, "index": 0, "contents": contents})
		}
	})
}

func (s scale) clients(size int) {
	s.Case(fmt.Sprint("client/size-", size), "Algorithms 31 to 34, 48 and 49", "A message is sealed, written and read. The counter of Crypt reaches its third byte.", func(c *suite.Case) {
		roundTrip(c, newCard(c, size, 1), 0, c.Bytes(size-spec.SealOverhead-1))
		clientBegin.Call(c, beginInput(c, size))
		clientFinish.Call(c, in{"write": "w", "challenges": challenges(c, 1)})
		readOnce(c, size, 1)
	})
}

func (s scale) documents(room int) {
	s.Case(fmt.Sprint("document/room-", room), "Algorithms 80 and 82", "A document fills all but a byte of 256 mailboxes, and its parts arrive backwards.", func(c *suite.Case) {
		g := gatherer{c: c, card: cardWithRoom(c, room, 256)}
		document, parts := splitFresh(c, g.card, 256*room-1)
		for _, part := range slices.Backward(parts[1:]) {
			g.holding(part)
		}
		g.add(parts[0], document)
	})
	if room > past4Ki {
		return
	}
	s.Case("document/long-parts", "Algorithms 80 and 82", "Each part is longer than 2^16 bytes, and a repeated one differs in its last byte.", func(c *suite.Case) {
		g := gatherer{c: c, card: cardWithRoom(c, past64Ki, 3)}
		document, parts := splitFresh(c, g.card, 2*past64Ki+1)
		g.add(parts[1], nil)
		g.refuse(spec.ErrConflict, flipped(parts[1], len(parts[1])-1, 1))
		g.add(parts[2], nil)
		g.add(parts[0], document)
		g.card.Count = 1
		_, _ = documentSplit.Try(c, in{"card": g.card, "id": c.Block(), "document": c.Bytes(past64Ki)})
	})
	s.Case("document/full-assembly", "Algorithm 82", "An assembly reaches its 512 parts. The last are still found, and the next pushes out the first document.", func(c *suite.Case) {
		g := gatherer{c: c, card: cardWithRoom(c, 1, 256)}
		for i := range 511 {
			g.holding(partBytes(c, spec.DocumentID{byte(i % 3)}, 256, i/3, []byte{1}))
		}
		g.add(partBytes(c, spec.DocumentID{3}, 256, 255, []byte{1}), nil)
		g.refuse(spec.ErrReplay, partBytes(c, spec.DocumentID{2}, 256, 169, []byte{1}))
		g.refuse(spec.ErrConflict, partBytes(c, spec.DocumentID{3}, 255, 0, []byte{1}))
		c.Require(len(g.add(partBytes(c, spec.DocumentID{1}, 256, 255, []byte{1}), nil).Abandoned) == 171, "the first document should be abandoned")
	})
}

func (s scale) conversation(size int) {
	s.Case(fmt.Sprint("conversation/size-", size), "Algorithms 84 and 85", "Two frames pile up, of which the second is full. It is heard twice over, taken and acknowledged.", func(c *suite.Case) {
		a := spec.Side{Mine: assignedCard(c, size)}
		b := spec.Side{Mine: &spec.Card{Table: a.Mine.Table, Count: 1, Position: anyPosition(c)}}
		a.Theirs = b.Mine
		speak := func(s *spec.Side, text []byte) []byte {
			s.Outbox = append(s.Outbox, text...)
			out := chatSpeak.Call(c, in{"side": sideOf(*s)})
			*s = out.Side.state()
			return out.Contents
		}
		hear := func(s *spec.Side, contents []byte) {
			*s = chatHear.Call(c, in{"side": sideOf(*s), "contents": contents}).Side.state()
		}
		hear(&b, xor(speak(&a, c.Bytes(size-200)), speak(&a, c.Bytes(300))))
		hear(&b, a.Written)
		b.Taken, b.Inbox = uint64(len(b.Inbox)-1), b.Inbox[len(b.Inbox)-1:]
		hear(&b, a.Written)
		hear(&a, speak(&b, nil))
		c.Require(len(a.Outbox) == 100+frameRoom(c)+1, "%d bytes are left to say", len(a.Outbox))
	})
}

func (s scale) shares(depth int) {
	s.Case(fmt.Sprint("board/combine-depth-", depth), "Algorithms 66 and 67", "The commitment covers a large share to its last byte.", func(c *suite.Case) {
		s := newShares(c)
		s.board.Depth = depth
		for _, r := range s.replies {
			r.Depth, r.Rows = depth, c.Bytes(spec.RowSize<<depth)
		}
		s.repledge()
		boardCombine.Call(c, s.input())
		s.replies[serverB].Rows[spec.RowSize<<depth-1] ^= 1
		boardCombine.Fail(c, spec.ErrDiverged, s.input())
	})
}
