package layers

import (
	"bytes"
	"encoding/binary"
	"math"
	"slices"

	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/spec"
)

type (
	coverIn struct {
		Table spec.Table
		Rand  suite.Tape `draws:"32"`
	}
	coverOut struct{ Card *spec.Card }
	// A side is a [spec.Side] in which Theirs may be null.
	side struct {
		Mine                *spec.Card
		Theirs              **spec.Card
		Acked               uint64
		Outbox              []byte
		Taken               uint64
		Inbox               []byte
		Said, Written, Seen []byte
		Lost                bool
	}
	speakIn struct {
		Side side
		Rand suite.Tape `draws:"56"`
	}
	speakOut struct {
		Address  spec.Address
		Contents []byte
		Side     side
	}
	hearIn struct {
		Side     side
		Contents []byte
	}
	hearOut struct{ Side side }
)

func (s side) state() spec.Side {
	state := spec.Side{
		Mine: s.Mine, Acked: s.Acked, Outbox: s.Outbox, Taken: s.Taken, Inbox: s.Inbox,
		Said: s.Said, Written: s.Written, Seen: s.Seen, Lost: s.Lost,
	}
	if s.Theirs != nil {
		state.Theirs = *s.Theirs
	}
	return state
}

func sideOf(s spec.Side) side {
	out := side{s.Mine, nil, s.Acked, s.Outbox, s.Taken, s.Inbox, s.Said, s.Written, s.Seen, s.Lost}
	if s.Theirs != nil {
		out.Theirs = &s.Theirs
	}
	return out
}

var (
	coverCard = suite.Define("cover.card", "Algorithm 83 (CoverCard)", func(e spec.Messaging, r coverIn) (coverOut, error) {
		card, err := e.CoverCard(r.Table, r.Rand.Reader())
		return coverOut{card}, err
	})
	chatSpeak = suite.Define("chat.speak", "Algorithm 84 (Speak)", func(e spec.Messaging, r speakIn) (speakOut, error) {
		address, contents, after, err := e.Speak(r.Side.state(), r.Rand.Reader())
		return speakOut{address, contents, sideOf(after)}, err
	})
	chatHear = suite.Define("chat.hear", "Algorithm 85 (Hear)", func(e spec.Messaging, r hearIn) (hearOut, error) {
		after, err := e.Hear(r.Side.state(), r.Contents)
		return hearOut{sideOf(after)}, err
	})

	frameType = message[spec.Frame](0x61, func(d *draft, n int) in {
		fields := in{"from": d.card(n), "lost": d.flag("lost", d.bit()) == 1, "taken": d.u64("taken"), "offset": d.u64("offset")}
		d.length("n", n, 4, 0, 1<<24)
		return with(fields, in{"text": d.opaque("text", n)})
	})
)

func init() {
	suite.Register(&suite.Layer{
		Name: "conversation", Order: 76,
		Description: "Cover writes, and both sides of a conversation (section 19).",
		Vectors: func(f *suite.File) {
			frameType.vectors(f)
			coverVectors(f)
			dialogueVectors(f)
			hostileFrameVectors(f)
			badSideVectors(f)
		},
		Random: map[string]func(*suite.Case){"conversation": randomConversation},
	})
}

// The mailboxes of these cases have room for 8 bytes of text.
const chatWindow = 8

func chatSize(c *suite.Case) int { return frameRoom(c) + chatWindow }

// frameRoom is the size of a mailbox that holds a frame with no text.
func frameRoom(c *suite.Case) int {
	if c.Suite() == spec.Suite2 {
		return 44 + 99
	}
	return 44 + 95
}

func dummyOf(table spec.Table) *spec.Address {
	return new(spec.Address(hashIn(table.Suite, "dummy", table.Deployment[:], bigEndian(table.Size, 4))))
}

// frameBytes is a Frame, put together from section 19.3.
func frameBytes(from *spec.Card, lost bool, taken, offset uint64, text []byte) []byte {
	x := slices.Concat([]byte{1, byte(from.Table.Suite.Number()), 0x61}, must(spec.Encode(from))[3:], []byte{0})
	if lost {
		x[len(x)-1] = 1
	}
	x = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(x, taken), offset)
	return slices.Concat(x, bigEndian(len(text), 4), text)
}

func sealFor(card *spec.Card, nonce, message []byte) []byte {
	return sealPadded(card, 0, nonce, edited(make([]byte, card.Table.Size-40), 0, append(bigEndian(len(message), 4), message...)...))
}

// A talker is one side of a dialogue, with what its mailbox holds.
type talker struct {
	spec.Side
	c       *suite.Case
	other   *talker
	mailbox []byte
}

// newDialogue returns two sides, of which only the first has the other's card.
func newDialogue(c *suite.Case) (a, b *talker) {
	a, b = &talker{c: c, mailbox: make([]byte, chatSize(c))}, &talker{c: c, mailbox: make([]byte, chatSize(c))}
	a.Mine, b.Mine = assignedCard(c, chatSize(c)), newCard(c, chatSize(c), 1)
	b.Mine.Table = a.Mine.Table
	a.Mine.Expires, b.Mine.Expires = 0, 0
	a.other, b.other, a.Theirs = b, a, b.Mine
	return a, b
}

// speak says text and makes one write, which it states from section 19.3. It
// reports whether that was a frame.
func (t *talker) speak(text string) bool {
	t.Outbox = slices.Concat(t.Outbox, []byte(text))
	rand := t.c.Bytes(56)
	out := chatSpeak.Call(t.c, in{"side": sideOf(t.Side), "rand": rand})
	frame := frameBytes(t.Mine, t.Lost, t.Taken, t.Acked, t.Outbox[:min(len(t.Outbox), chatWindow)])

	if t.Theirs == nil || (bytes.Equal(frame, t.Said) && !t.Lost) {
		cover := &spec.Card{Table: t.Mine.Table, Secret: [32]byte(rand), Count: 1, Assigned: dummyOf(t.Mine.Table)}
		t.c.Returned(in{"address": cover.Assigned, "contents": sealFor(cover, rand[32:], nil), "side": sideOf(t.Side)})
		return false
	}
	sealed := sealFor(t.Theirs, rand[:24], frame)
	contents := sealed
	if !t.Lost && len(t.Written) > 0 {
		contents = xor(sealed, t.Written)
	}
	t.Said, t.Written = frame, sealed
	t.c.Require(out.Address != *dummyOf(t.Mine.Table), "a frame went to the dummy")
	t.c.Returned(in{"address": out.Address, "contents": contents, "side": sideOf(t.Side)})
	t.other.mailbox = xor(t.other.mailbox, contents)
	return true
}

func (t *talker) hear() {
	t.Side = chatHear.Call(t.c, in{"side": sideOf(t.Side), "contents": t.mailbox}).Side.state()
	t.mailbox = make([]byte, chatSize(t.c))
}

// take hears, and takes an inbox that must be this text.
func (t *talker) take(text string) {
	t.hear()
	t.c.Require(string(t.Inbox) == text, "the inbox is %q, not %q", t.Inbox, text)
	t.Taken, t.Inbox = t.Taken+uint64(len(text)), nil
}

func coverVectors(f *suite.File) {
	f.Case("cover/card", "Algorithm 83", "Each table has its own dummy, and each write a fresh secret.", func(c *suite.Case) {
		table := newTableID(c, 0)
		for _, table.Size = range []int{1, 1024, 1 << 24} {
			secret := c.Bytes(32)
			coverCard.Call(c, in{"table": table, "rand": secret})
			c.Returned(in{"card": &spec.Card{Table: table, Secret: [32]byte(secret), Count: 1, Assigned: dummyOf(table)}})
		}
	})
	f.Case("cover/size-0", "Algorithm 83", "No table has this size.", func(c *suite.Case) { coverCard.Fail(c, spec.ErrLimit, in{"table": newTableID(c, 0)}) })
	f.Case("cover/randomness", "Algorithm 83", "The source has 31 of the secret's 32 bytes.", func(c *suite.Case) {
		coverCard.Fail(c, spec.ErrRandomness, in{"table": newTableID(c, 64), "rand": c.Bytes(31)})
	})
}

func dialogueVectors(f *suite.File) {
	dialogue := func(name, comment string, steps func(c *suite.Case, a, b *talker)) {
		f.Case("dialogue/"+name, "Algorithms 84 and 85", comment, func(c *suite.Case) {
			a, b := newDialogue(c)
			steps(c, a, b)
		})
	}
	dialogue("both-ways", "The second side learns the card from a frame. With nothing new to say, a side writes cover (C5).", func(c *suite.Case, a, b *talker) {
		c.Require(!b.speak("yes\n") && a.speak("hi\n") && !a.speak(""), "only a new frame goes to the other side")
		b.take("hi\n")
		b.speak("")
		a.take("yes\n")
		c.Require(len(a.Outbox) == 0 && a.Acked == 3, "the text should be acknowledged")
		a.take("")
	})
	dialogue("away", "Three writes pile up, and the read gives the last frame. Two more do so on top of that (C4).", func(_ *suite.Case, a, b *talker) {
		a.speak("a")
		a.speak("b")
		a.speak("c")
		b.take("abc")
		a.speak("d")
		a.speak("e")
		b.take("de")
	})
	dialogue("backlog", "Text beyond the window waits for an acknowledgement, and is no reason to write.", func(c *suite.Case, a, b *talker) {
		c.Require(a.speak("0123456789") && !a.speak("ab"), "the second frame is the first")
		b.take("01234567")
		b.speak("")
		a.hear()
		a.speak("")
		b.take("89ab")
	})
	dialogue("not-taken", "Text that is in the inbox already is not added again, and only what is taken is acknowledged.", func(c *suite.Case, a, b *talker) {
		a.speak("abc")
		b.hear()
		b.Taken, b.Inbox = 1, b.Inbox[1:]
		a.speak("de")
		b.speak("")
		b.take("bcde")
		a.hear()
		c.Require(a.Acked == 1, "one byte was taken")
	})
	dialogue("damage", "A spoiled read makes a side lost. It writes whole frames until the other answers with one.", func(c *suite.Case, a, b *talker) {
		a.speak("a")
		b.take("a")
		a.speak("b")
		b.mailbox = flipped(b.mailbox, 50, 1)
		b.take("")
		c.Require(b.Lost && b.speak(""), "the side should be lost")
		a.hear()
		c.Require(b.speak("") && len(a.Written) == 0, "a lost side writes in every epoch")
		a.speak("")
		b.take("b")
		c.Require(!b.Lost, "the side should have recovered")
	})
	dialogue("old-frame", "The two servers deliver an old frame again. It takes nothing back, and adds nothing.", func(c *suite.Case, a, b *talker) {
		a.speak("a")
		old := b.mailbox
		b.take("a")
		b.speak("x")
		a.take("x")
		a.speak("b")
		b.take("b")
		b.mailbox = old
		b.take("")
		c.Require(b.Acked == 1 && b.Taken == 2, "the counts should not go back")
	})
	dialogue("long-stream", "The counts are 64 bits wide.", func(c *suite.Case, a, b *talker) {
		a.Acked, b.Taken = 1<<63-2, 1<<63-2
		a.speak("abcd")
		b.take("abcd")
		b.speak("")
		a.hear()
		c.Require(a.Acked == 1<<63+2, "the count should pass 2^63")
	})
}

func hostileFrameVectors(f *suite.File) {
	refuse := func(name, step, comment string, class spec.Class, message func(a, b *talker) []byte) {
		f.Case("hear/"+name, "Algorithm 85, step "+step, comment, func(c *suite.Case) {
			a, b := newDialogue(c)
			b.Acked, b.Outbox, b.Taken = 5, []byte("abc"), 7
			contents := sealFor(b.Mine, c.Bytes(24), message(a, b))
			chatHear.Fail(c, class, in{"side": sideOf(b.Side), "contents": contents})
		})
	}
	counts := func(taken, offset uint64) func(a, b *talker) []byte {
		return func(a, _ *talker) []byte { return frameBytes(a.Mine, false, taken, offset, []byte("x")) }
	}
	from := func(change func(card *spec.Card, a, b *talker)) func(a, b *talker) []byte {
		return func(a, b *talker) []byte {
			card := *a.Mine
			change(&card, a, b)
			return frameBytes(&card, false, 5, 7, nil)
		}
	}
	refuse("bare-text", "3", "The message has no header, so its first byte is a wrong version.", spec.ErrVersion, func(_, _ *talker) []byte { return []byte("hello") })
	refuse("other-type", "3", "The message is an Acked.", spec.ErrMalformed, func(a, _ *talker) []byte { return header(a.c, 0x25) })
	refuse("own-card", "4", "A side is told to write to itself.", spec.ErrMismatch, from(func(card *spec.Card, _, b *talker) { *card = *b.Mine }))
	refuse("other-size", "4", "Writes to another table would stand out.", spec.ErrMismatch, from(func(card *spec.Card, _, _ *talker) { card.Table.Size++ }))
	refuse("other-deployment", "4", "The card is for other servers.", spec.ErrMismatch, from(func(card *spec.Card, _, _ *talker) { card.Table.Deployment[0] ^= 1 }))
	refuse("several-mailboxes", "4", "The card has two mailboxes.", spec.ErrMismatch, from(func(card *spec.Card, _, _ *talker) { card.Count, card.Assigned = 2, nil }))
	refuse("third-party", "4", "Someone else with the card tries to take the conversation over.", spec.ErrMismatch, from(func(card *spec.Card, a, b *talker) {
		b.Theirs = a.Mine
		card.Secret[0] ^= 1
	}))
	refuse("gap", "5", "The text starts after a byte that was never taken.", spec.ErrOrder, counts(5, 8))
	refuse("greatest-offset", "5", "The offset and the length overflow.", spec.ErrOrder, counts(5, math.MaxUint64))
	refuse("unsaid", "5", "A byte is acknowledged that was never said.", spec.ErrOrder, counts(9, 7))
	refuse("greatest-taken", "5", "Read as signed, the count would be an old one.", spec.ErrOrder, counts(math.MaxUint64, 7))
	f.Case("hear/short", "Algorithm 85, step 1", "The contents are zeros, and one byte short.", func(c *suite.Case) {
		_, b := newDialogue(c)
		chatHear.Fail(c, spec.ErrMismatch, in{"side": sideOf(b.Side), "contents": make([]byte, chatSize(c)-1)})
	})
}

func badSideVectors(f *suite.File) {
	for _, s := range []struct {
		name, comment string
		class         spec.Class
		change        func(*spec.Side)
	}{
		{"several-mailboxes", "A side's own card has two mailboxes.", spec.ErrLimit, func(s *spec.Side) { s.Mine.Count, s.Mine.Assigned = 2, nil }},
		{"no-window", "A frame would hold no text.", spec.ErrLimit, func(s *spec.Side) { s.Mine.Table.Size, s.Theirs = s.Mine.Table.Size-chatWindow, nil }},
		{"own-card", "Both cards are the same.", spec.ErrMismatch, func(s *spec.Side) { s.Theirs = s.Mine }},
		{"other-size", "The cards are for different tables.", spec.ErrMismatch, func(s *spec.Side) { s.Theirs.Table.Size++ }},
		{"short-written", "The sealed frame has one byte.", spec.ErrMismatch, func(s *spec.Side) { s.Written = []byte{1} }},
		{"long-seen", "The sealed frame has a byte too many.", spec.ErrMismatch, func(s *spec.Side) { s.Seen = make([]byte, s.Mine.Table.Size+1) }},
	} {
		f.Case("side/"+s.name, "section 19.3", s.comment, func(c *suite.Case) {
			a, _ := newDialogue(c)
			s.change(&a.Side)
			chatSpeak.Fail(c, s.class, in{"side": sideOf(a.Side)})
			chatHear.Fail(c, s.class, in{"side": sideOf(a.Side), "contents": make([]byte, a.Mine.Table.Size)})
		})
	}
	f.Case("speak/randomness", "Algorithm 84, steps 2 and 3", "A frame draws 24 bytes and cover 56, and each has one too few.", func(c *suite.Case) {
		a, b := newDialogue(c)
		chatSpeak.Fail(c, spec.ErrRandomness, in{"side": sideOf(a.Side), "rand": c.Bytes(23)})
		chatSpeak.Fail(c, spec.ErrRandomness, in{"side": sideOf(b.Side), "rand": c.Bytes(55)})
	})
}

func randomConversation(c *suite.Case) {
	a, b := newDialogue(c)
	for range 10 {
		t := suite.Pick(c, a, b)
		if c.Between(0, 1) == 0 {
			t.speak(string(c.Bytes(c.Between(0, 5))))
			continue
		}
		if c.Between(0, 5) == 0 {
			t.mailbox = flipped(t.mailbox, c.Between(0, chatSize(c)-1), 1)
		}
		t.hear()
		n := c.Between(0, len(t.Inbox))
		t.Taken, t.Inbox = t.Taken+uint64(n), t.Inbox[n:]
	}
}

// unframableVectors adds the cards that a conversation cannot use, which spoil makes.
func unframableVectors(f *suite.File, name, section, fault string, spoil func(*spec.Card)) {
	for i, whose := range []string{"mine", "theirs"} {
		f.Case("side/"+name+"-"+whose, section, "The card `"+whose+"` "+fault+".", func(c *suite.Case) {
			a, _ := newDialogue(c)
			chatSpeak.Call(c, in{"side": sideOf(a.Side)})
			spoil([]*spec.Card{a.Mine, a.Theirs}[i])
			chatSpeak.Fail(c, spec.ErrMismatch, in{"side": sideOf(a.Side)})
			chatHear.Fail(c, spec.ErrMismatch, in{"side": sideOf(a.Side), "contents": make([]byte, chatSize(c))})
		})
	}
	if !f.Dialect().Has(suite.Retiring) { // a frame cannot hold a date
		f.Case("hear/"+name, section, "The card in a frame "+fault+".", func(c *suite.Case) {
			a, b := newDialogue(c)
			spoil(a.Mine)
			chatHear.Fail(c, spec.ErrMismatch, in{"side": sideOf(b.Side), "contents": sealFor(b.Mine, c.Bytes(24), frameBytes(a.Mine, false, 0, 0, nil))})
		})
	}
}
