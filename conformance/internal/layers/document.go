package layers

import (
	"fmt"
	"slices"

	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/spec"
)

type (
	splitIn struct {
		Card     *spec.Card
		ID       spec.DocumentID
		Document []byte
	}
	splitOut struct{ Messages [][]byte }
	placeIn  struct {
		Card     *spec.Card
		Cursor   spec.Cursor `json:",inline"`
		Messages int
	}
	placeOut struct {
		Indices []int
		Cursor  spec.Cursor `json:",inline"`
	}
	// An assembly has its parts as messages, which is how they are written in JSON.
	assembly struct {
		Held     []*spec.Part
		Finished []spec.DocumentID
	}
	gatherIn struct {
		Card     *spec.Card
		Assembly assembly `json:",inline"`
		Message  []byte
	}
	gatherOut struct {
		Document  *[]byte
		Assembly  assembly `json:",inline"`
		Abandoned []*spec.Part
	}
)

var (
	documentSplit = suite.Define("document.split", "Algorithm 80 (Split)", func(e spec.Messaging, r splitIn) (splitOut, error) {
		messages, err := e.Split(r.Card, r.ID, r.Document)
		return splitOut{messages}, err
	})
	documentPlace = suite.Define("document.place", "Algorithm 81 (Place)", func(e spec.Messaging, r placeIn) (placeOut, error) {
		indices, after, err := e.Place(r.Card, r.Cursor, r.Messages)
		return placeOut{indices, after}, err
	})
	documentGather = suite.Define("document.gather", "Algorithm 82 (Gather)", func(e spec.Messaging, r gatherIn) (gatherOut, error) {
		before := spec.Assembly{Finished: r.Assembly.Finished}
		for _, part := range r.Assembly.Held {
			before.Held = append(before.Held, *part)
		}
		got, err := e.Gather(r.Card, before, r.Message)
		out := gatherOut{Assembly: assembly{asMessages(got.Assembly.Held), got.Assembly.Finished}, Abandoned: asMessages(got.Abandoned)}
		if got.Whole {
			out.Document = &got.Document
		}
		return out, err
	})

	partType = message[spec.Part](0x60, func(d *draft, n int) in {
		fields := in{"id": d.opaque("id", 16), "length": int(int64(d.source.Bytes(1)[0]) << 26 / 255)}
		d.count("length", fields["length"].(int), 4, 0, 1<<26)
		fields["index"] = int(d.opaque("index", 1)[0])
		d.length("n", n, 4, 0, 1<<24)
		return with(fields, in{"data": d.opaque("data", n)})
	})
)

func asMessages(parts []spec.Part) (list []*spec.Part) {
	for i := range parts {
		list = append(list, &parts[i])
	}
	return list
}

func init() {
	suite.Register(&suite.Layer{
		Name: "document", Order: 75,
		Description: "Documents in parts, and the order in which a card's mailboxes are used (section 18).",
		Vectors: func(f *suite.File) {
			partType.vectors(f)
			splitVectors(f)
			placeVectors(f)
			gatherVectors(f)
			hostilePartVectors(f)
		},
		Random: map[string]func(*suite.Case){"document": randomDocument},
	})
}

// partBytes is a Part, put together from section 18.1.
func partBytes(c *suite.Case, id spec.DocumentID, length, index int, data []byte) []byte {
	return slices.Concat(header(c, 0x60), id[:], bigEndian(length, 4), bigEndian(index, 1), bigEndian(len(data), 4), data)
}

// cardWithRoom returns a card whose parts hold room bytes.
func cardWithRoom(c *suite.Case, room, count int) *spec.Card { return newCard(c, room+72, count) }

// splitFresh records Split of a fresh document, and states its result.
func splitFresh(c *suite.Case, card *spec.Card, length int) (document []byte, messages [][]byte) {
	id, document := spec.DocumentID(c.Block()), c.Bytes(length)
	for data := range slices.Chunk(document, card.Table.Size-72) {
		messages = append(messages, partBytes(c, id, length, len(messages), data))
	}
	if length == 0 {
		messages = [][]byte{partBytes(c, id, 0, 0, nil)}
	}
	documentSplit.Call(c, in{"card": card, "id": id, "document": document})
	c.Returned(in{"messages": messages})
	return document, messages
}

func splitVectors(f *suite.File) {
	f.Case("split/example", "Algorithm 80", "The example in the text.", func(c *suite.Case) {
		id := spec.DocumentID{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15}
		documentSplit.Call(c, in{"card": newCard(c, 1024, 2), "id": id, "document": []byte("hi")})
		c.Returned(in{"messages": [][]byte{slices.Concat(header(c, 0x60), id[:], []byte("\x00\x00\x00\x02\x00\x00\x00\x00\x02hi"))}})
	})
	for _, s := range [][3]int{{8, 3, 0}, {8, 3, 1}, {8, 3, 8}, {8, 3, 9}, {8, 3, 16}, {8, 3, 24}, {1, 2, 0}, {1, 256, 256}, {952, 2, 953}} {
		f.Case(fmt.Sprintf("split/room-%d-count-%d-length-%d", s[0], s[1], s[2]), "Algorithm 80, step 3", "Every part but the last is full. An empty document has one part, and no other has an empty one.",
			func(c *suite.Case) { splitFresh(c, cardWithRoom(c, s[0], s[1]), s[2]) })
	}
	for _, length := range []int{0, 20} {
		f.Case(fmt.Sprint("split/one-mailbox-length-", length), "Algorithm 80, step 1", "A card with one mailbox carries the bare document.", func(c *suite.Case) {
			for _, card := range []*spec.Card{newCard(c, 64, 1), assignedCard(c, 64)} {
				document := c.Bytes(length)
				documentSplit.Call(c, in{"card": card, "id": c.Block(), "document": document})
				c.Returned(in{"messages": [][]byte{document}})
			}
		})
	}
	for _, s := range [][3]int{{64, 1, 21}, {43, 1, 0}, {80, 3, 25}, {72, 2, 0}, {1, 2, 0}, {73, 256, 257}} {
		f.Case(fmt.Sprintf("split/size-%d-count-%d-length-%d", s[0], s[1], s[2]), "Algorithm 80, steps 1 and 2", "The document does not fit the card.", func(c *suite.Case) {
			documentSplit.Fail(c, spec.ErrLimit, in{"card": newCard(c, s[0], s[1]), "id": c.Block(), "document": c.Bytes(s[2])})
		})
	}
}

func placeVectors(f *suite.File) {
	for _, p := range []struct {
		name, comment          string
		count, next, unread, m int
		indices                []int
		class                  spec.Class
	}{
		{"first", "A new cursor starts at mailbox 0.", 4, 0, 0, 2, []int{0, 1}, 0},
		{"wraps", "The mailboxes are used in a circle.", 4, 3, 1, 3, []int{3, 0, 1}, 0},
		{"whole-card", "A document may fill the card from any mailbox.", 3, 1, 0, 3, []int{1, 2, 0}, 0},
		{"one-mailbox", "The cursor stays where it is.", 1, 0, 0, 1, []int{0}, 0},
		{"last-of-256", "The count of unread mailboxes does not fit a byte.", 256, 255, 255, 1, []int{255}, 0},
		{"one-too-many", "The last message would meet one that may be unread (C1).", 4, 2, 2, 3, nil, spec.ErrFull},
		{"one-mailbox-again", "The only mailbox may be unread (C1).", 1, 0, 1, 1, nil, spec.ErrFull},
		{"next-out-of-range", "The card has no such mailbox.", 4, 4, 0, 1, nil, spec.ErrLimit},
		{"unread-out-of-range", "More mailboxes are unread than the card has.", 4, 0, 5, 1, nil, spec.ErrLimit},
		{"no-messages", "A document has at least one message.", 4, 0, 0, 0, nil, spec.ErrLimit},
		{"more-than-the-card", "No read would make room for these, so the class is not full.", 4, 0, 0, 5, nil, spec.ErrLimit},
	} {
		f.Case("place/"+p.name, "Algorithm 81", p.comment, func(c *suite.Case) {
			request := in{"card": newCard(c, 100, p.count), "next": p.next, "unread": p.unread, "messages": p.m}
			if p.class != 0 {
				documentPlace.Fail(c, p.class, request)
				return
			}
			documentPlace.Call(c, request)
			c.Returned(in{"indices": p.indices, "next": (p.indices[p.m-1] + 1) % p.count, "unread": p.unread + p.m})
		})
	}
}

// A gatherer carries an assembly from step to step.
type gatherer struct {
	c    *suite.Case
	card *spec.Card
	assembly
}

func (g *gatherer) request(message []byte) in {
	return in{"card": g.card, "held": g.Held, "finished": g.Finished, "message": message}
}

// add records a step that must succeed, and yield this document or none.
func (g *gatherer) add(message, document []byte) gatherOut {
	out := documentGather.Call(g.c, g.request(message))
	g.c.Require((out.Document == nil) == (document == nil) && (document == nil || slices.Equal(*out.Document, document)), "the document is not the one stated")
	g.assembly = out.Assembly
	return out
}

func (g *gatherer) refuse(class spec.Class, message []byte) {
	documentGather.Fail(g.c, class, g.request(message))
}

// gatherCase adds a case on a card of three mailboxes, whose parts hold 8 bytes.
func gatherCase(f *suite.File, name, step, comment string, steps func(c *suite.Case, g *gatherer)) {
	f.Case("gather/"+name, "Algorithm 82, step "+step, comment, func(c *suite.Case) { steps(c, &gatherer{c: c, card: cardWithRoom(c, 8, 3)}) })
}

func gatherVectors(f *suite.File) {
	for _, order := range [][3]int{{0, 1, 2}, {2, 1, 0}, {1, 2, 0}} {
		gatherCase(f, fmt.Sprintf("order-%d%d%d", order[0], order[1], order[2]), "8", "Parts are joined by index, not by arrival.", func(c *suite.Case, g *gatherer) {
			document, parts := splitFresh(c, g.card, 20)
			g.add(parts[order[0]], nil)
			g.add(parts[order[1]], nil)
			g.add(parts[order[2]], document)
			c.Require(g.Held == nil && len(g.Finished) == 1, "the document should be finished")
		})
	}
	gatherCase(f, "empty", "8", "An empty document is a document.", func(c *suite.Case, g *gatherer) {
		document, parts := splitFresh(c, g.card, 0)
		g.add(parts[0], document)
	})
	gatherCase(f, "interleaved", "8", "Two documents of one length do not mix (C2).", func(c *suite.Case, g *gatherer) {
		x, xs := splitFresh(c, g.card, 16)
		y, ys := splitFresh(c, g.card, 16)
		g.add(xs[0], nil)
		g.add(ys[1], nil)
		g.add(xs[1], x)
		g.add(ys[0], y)
	})
	gatherCase(f, "one-mailbox", "1", "On a card with one mailbox, even an encoded part is a document, each time.", func(c *suite.Case, g *gatherer) {
		_, parts := splitFresh(c, g.card, 16)
		g.card.Count = 1
		g.add(parts[0], parts[0])
		g.add(parts[0], parts[0])
	})
	gatherCase(f, "repeated-part", "6", "A part comes again before its document is whole.", func(c *suite.Case, g *gatherer) {
		_, parts := splitFresh(c, g.card, 16)
		g.add(parts[1], nil)
		g.refuse(spec.ErrReplay, parts[1])
	})
	gatherCase(f, "repeated-document", "4", "A part comes again after its document is whole (C2).", func(c *suite.Case, g *gatherer) {
		document, parts := splitFresh(c, g.card, 5)
		g.add(parts[0], document)
		g.refuse(spec.ErrReplay, parts[0])
	})
	gatherCase(f, "oldest-id-forgotten", "8", "Only the last 256 ids are kept.", func(c *suite.Case, g *gatherer) {
		for range 256 {
			g.Finished = append(g.Finished, spec.DocumentID(c.Block()))
		}
		second := g.Finished[1]
		document, parts := splitFresh(c, g.card, 5)
		g.add(parts[0], document)
		c.Require(len(g.Finished) == 256 && g.Finished[0] == second, "the first id should be gone")
	})
	for _, finishes := range []bool{false, true} {
		name, comment := "abandoned", "The seventh part held pushes out both parts of the oldest document (C3)."
		if finishes {
			name, comment = "finished-when-full", "A seventh part that finishes a document pushes out nothing."
		}
		gatherCase(f, name, "9", comment, func(c *suite.Case, g *gatherer) {
			var documents [4][]byte
			var parts [4][][]byte
			for i := range parts {
				documents[i], parts[i] = splitFresh(c, g.card, 24)
			}
			for _, at := range [][2]int{{0, 2}, {1, 0}, {2, 0}, {0, 0}, {1, 1}, {2, 1}} {
				c.Require(g.add(parts[at[0]][at[1]], nil).Abandoned == nil, "six parts fit")
			}
			if finishes {
				c.Require(g.add(parts[2][2], documents[2]).Abandoned == nil && len(g.Held) == 4, "nothing should be abandoned")
				return
			}
			gone := g.add(parts[3][0], nil).Abandoned
			c.Require(len(gone) == 2 && gone[0].Index == 2 && gone[1].Index == 0 && len(g.Held) == 5, "the first document should be abandoned")
		})
	}
}

func hostilePartVectors(f *suite.File) {
	for _, p := range []struct {
		name, step, comment string
		length, index, n    int
		class               spec.Class
	}{
		{"too-many-parts", "3", "The document would have more parts than the card has mailboxes.", 25, 0, 8, spec.ErrLimit},
		{"greatest-length", "3", "Nothing may be allocated for a claimed length.", 1 << 26, 0, 8, spec.ErrLimit},
		{"index-past-the-end", "3", "The document has two parts, and this is an empty third.", 16, 2, 0, spec.ErrMalformed},
		{"index-255", "3", "Its data would start far past the end.", 16, 255, 8, spec.ErrMalformed},
		{"short-part", "3", "A part that is not the last is not full.", 20, 0, 7, spec.ErrMalformed},
		{"long-last-part", "3", "The last part runs past the length.", 20, 2, 5, spec.ErrMalformed},
		{"short-last-part", "3", "The last part ends before the length.", 20, 2, 3, spec.ErrMalformed},
		{"other-length", "5", "The held part gives another length.", 21, 0, 8, spec.ErrConflict},
		{"other-data", "6", "The held part has this index and other data.", 20, 1, 8, spec.ErrConflict},
	} {
		gatherCase(f, p.name, p.step, p.comment, func(c *suite.Case, g *gatherer) {
			id := spec.DocumentID(c.Block())
			if p.class == spec.ErrConflict {
				g.add(partBytes(c, id, 20, 1, c.Bytes(8)), nil)
			}
			g.refuse(p.class, partBytes(c, id, p.length, p.index, c.Bytes(p.n)))
		})
	}
	for _, m := range []struct {
		name, comment string
		message       []byte
		class         spec.Class
	}{
		{"no-bytes", "The message is empty.", []byte{}, spec.ErrMalformed},
		{"bare-text", "The message has no header, so its first byte is a wrong version.", []byte("hello"), spec.ErrVersion},
		{"other-type", "The message is an Acked.", []byte{1, byte(f.Dialect().Suite().Number()), 0x25}, spec.ErrMalformed},
	} {
		gatherCase(f, m.name, "2", m.comment, func(_ *suite.Case, g *gatherer) { g.refuse(m.class, m.message) })
	}
	gatherCase(f, "no-room", "2", "The mailboxes are too small for any data.", func(_ *suite.Case, g *gatherer) {
		g.card.Table.Size = 72
		g.refuse(spec.ErrLimit, partBytes(g.c, spec.DocumentID{}, 0, 0, nil))
	})
}

func randomDocument(c *suite.Case) {
	room, count := c.Between(1, 12), c.Between(2, 3)
	g := gatherer{c: c, card: cardWithRoom(c, room, count)}
	var pool [][]byte
	for range 4 {
		_, parts := splitFresh(c, g.card, c.Between(0, room*count))
		pool = append(pool, parts...)
	}
	_, _ = documentPlace.Try(c, in{"card": g.card, "next": c.Between(0, count), "unread": c.Between(0, count), "messages": c.Between(1, count)})
	for range 10 {
		message := suite.Pick(c, pool...)
		if c.Between(0, 3) == 0 {
			message = spoiled(c, message)
		}
		if out, err := documentGather.Try(c, g.request(message)); err == nil {
			g.assembly = out.Assembly
		}
	}
}
