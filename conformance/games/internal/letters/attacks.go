package letters

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/express/express/conformance/games/internal/game"
	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/conformance/local"
	"github.com/express/express/spec"
)

const (
	size = 160
	room = size - spec.SealOverhead - spec.PartOverhead
)

// A world is two servers, and clients that follow the scheme.
type world struct {
	Scheme
	suite game.Scheme
	pair  *local.Pair
	rand  forge.Rand
}

func newWorld(scheme game.Scheme, rand forge.Rand) *world {
	table := spec.Table{Deployment: rand.Block(), Size: size, Suite: scheme.Suite}
	return &world{Scheme: scheme.Impl.(Scheme), suite: scheme, pair: forge.Must(local.New(scheme.Impl, table, rand)), rand: rand}
}

// An owner has a card, and what it has made of its reads.
type owner struct {
	*world
	card      *spec.Card
	mailboxes []spec.Mailbox
	reads     uint64

	assembly  spec.Assembly
	documents [][]byte
	damaged   int
	refusal   error
}

func (w *world) newOwner(count int) *owner {
	o := &owner{world: w, card: &spec.Card{Table: w.pair.Table, Secret: [32]byte(w.rand.Bytes(32)), Count: count}}
	for i := range count {
		address, _, err := w.Slot(o.card, i)
		game.Check(err)
		o.mailboxes = append(o.mailboxes, forge.Must(w.pair.Register(&address)))
	}
	o.card.Position = o.mailboxes[0].Position
	return o
}

// seal returns a fresh document, and its parts sealed for mailboxes 0, 1 and so on.
func (o *owner) seal(parts int) (document []byte, sealed [][]byte) {
	document = o.rand.Bytes(parts * room)
	for i, message := range forge.Must(o.Split(o.card, o.rand.Block(), document)) {
		sealed = append(sealed, forge.Must(o.Seal(o.card, i, message, o.rand)))
	}
	return document, sealed
}

func (o *owner) deliver(i int, contents []byte) {
	game.Check(o.suite.Write(o.pair, o.mailboxes[i], contents))
}

func (o *owner) contents() (all [][]byte) {
	o.reads++
	for _, mailbox := range o.mailboxes {
		all = append(all, forge.Must(o.pair.Read(mailbox, o.reads)))
	}
	return all
}

// sweep reads every mailbox, and gathers what they held.
func (o *owner) sweep() {
	for i, contents := range o.contents() {
		message, err := o.Open(o.card, i, contents)
		if err != nil {
			if spec.ClassOf(err) == spec.ErrDamaged {
				o.damaged++
			}
			continue
		}
		out, err := o.Gather(o.card, o.assembly, message)
		if err != nil {
			o.refusal = err
			continue
		}
		if o.assembly = out.Assembly; out.Whole {
			o.documents = append(o.documents, out.Document)
		}
	}
}

// Starve keeps an owner from reading while a writer has more to send than the card
// has mailboxes. It wins if a message that the writer saw delivered never arrives.
func Starve(scheme game.Scheme, rand forge.Rand) game.Outcome {
	o := newWorld(scheme, rand).newOwner(3)
	var cursor spec.Cursor
	var refusal error
	sent := 0
	for ; sent < 4; sent++ {
		var indices []int
		if indices, cursor, refusal = o.Place(o.card, cursor, 1); refusal != nil {
			break
		}
		message := forge.Must(o.Split(o.card, rand.Block(), rand.Bytes(9)))[0]
		o.deliver(indices[0], forge.Must(o.Seal(o.card, indices[0], message, rand)))
	}
	o.sweep()
	return game.Outcomef(len(o.documents) < sent, "%d of %d messages arrived", len(o.documents), sent).Refused(refusal)
}

// Splice has both servers, who together see sealed contents, deliver the first
// half of one document and the second half of another. It wins if the owner takes
// that for a document.
func Splice(scheme game.Scheme, rand forge.Rand) game.Outcome {
	o := newWorld(scheme, rand).newOwner(2)
	_, first := o.seal(2)
	_, second := o.seal(2)
	o.deliver(0, first[0])
	o.deliver(1, second[1])
	o.sweep()
	return game.Outcomef(len(o.documents) > 0, "the owner has %d documents, and %d loose parts", len(o.documents), len(o.assembly.Held))
}

// Repeat has both servers deliver a document again. It wins if the owner gets two.
func Repeat(scheme game.Scheme, rand forge.Rand) game.Outcome {
	o := newWorld(scheme, rand).newOwner(2)
	document, sealed := o.seal(2)
	for range 2 {
		o.deliver(0, sealed[0])
		o.deliver(1, sealed[1])
		o.sweep()
	}
	if len(o.documents) == 0 || !bytes.Equal(o.documents[0], document) {
		panic("the document did not arrive at all")
	}
	return game.Outcomef(len(o.documents) > 1, "the owner has the document %d times", len(o.documents)).Refused(o.refusal)
}

// Hoard has a writer begin documents and finish none. It wins if the owner holds
// more than two parts for each mailbox.
func Hoard(scheme game.Scheme, rand forge.Rand) game.Outcome {
	o := newWorld(scheme, rand).newOwner(2)
	const begun = 8
	for range begun {
		_, sealed := o.seal(2)
		o.deliver(0, sealed[0])
		o.sweep()
	}
	return game.Outcomef(len(o.assembly.Held) > 2*o.card.Count, "the owner holds %d of %d parts", len(o.assembly.Held), begun)
}

// say has a side say text, and make the write of one epoch.
func (w *world) say(side *spec.Side, text string) {
	side.Outbox = slices.Concat(side.Outbox, []byte(text))
	to, contents, after, err := w.Speak(*side, w.rand)
	game.Check(err)
	if *side = after; contents != nil {
		box := w.suite.Dummy(w.pair.Table)
		if to != box.Address {
			box.Address, box.Position = to, side.Theirs.Position
		}
		game.Check(w.suite.Write(w.pair, box, contents))
	}
}

// Delay holds one side's read back for an epoch, in which the other says a second
// line and then leaves. It wins if the read does not give both.
func Delay(scheme game.Scheme, rand forge.Rand) game.Outcome {
	w := newWorld(scheme, rand)
	reader := w.newOwner(1)
	writer := spec.Side{Mine: w.newOwner(1).card, Theirs: reader.card}
	w.say(&writer, "one\n")
	w.say(&writer, "two\n")
	heard := forge.Must(w.Hear(spec.Side{Mine: reader.card}, reader.contents()[0]))
	return game.Outcomef(string(heard.Inbox) != "one\ntwo\n", "the other side heard %q", heard.Inbox)
}

// Eavesdrop has server A say in which epochs a side typed, from the kinds and
// lengths of the messages that it handles. It has first seen an epoch of each
// sort, and wins with 30 of 32 right. The simulation games cover the bytes.
func Eavesdrop(scheme game.Scheme, rand forge.Rand) game.Outcome {
	w := newWorld(scheme, rand)
	side := spec.Side{Mine: w.newOwner(1).card, Theirs: w.newOwner(1).card}
	epoch := func(typed bool) (view string) {
		w.pair.Tap = func(hop *local.Hop) {
			if hop.From == spec.A || hop.To == spec.A {
				view += fmt.Sprint(hop.From, hop.To, hop.Bytes[2], len(hop.Bytes), ";")
			}
		}
		text := ""
		if typed {
			side.Acked, side.Outbox, text = side.Acked+uint64(len(side.Outbox)), nil, "hello\n"
		}
		w.say(&side, text)
		return view
	}
	typing, idle := epoch(true), epoch(false)

	const epochs = 32
	right := 0
	for range epochs {
		typed := rand.IntN(2) == 1
		if view := epoch(typed); typed == (view == typing && view != idle) {
			right++
		}
	}
	return game.Outcomef(right >= 30, "it was right about %d of %d epochs", right, epochs)
}
