package properties

import (
	"bytes"
	"crypto/subtle"
	"errors"
	"fmt"
	"io"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/fast"
	"github.com/express/express/ref"
	"github.com/express/express/spec"
)

// inMessaging calls f on ref and fast, which must give the same bytes or the same
// class. No kernel has a part in these algorithms. f returns a value, and a form
// of it without pointers.
func inMessaging[T any](t failer, what string, random []byte, f func(spec.Messaging, io.Reader) (T, any, error)) (T, error) {
	t.Helper()
	_, wantShown, wantErr := f(ref.Messaging(), bytes.NewReader(random))
	value, shown, err := f(fast.Default(), bytes.NewReader(random))
	if spec.ClassOf(err) != spec.ClassOf(wantErr) || (err == nil && fmt.Sprintf("%x", shown) != fmt.Sprintf("%x", wantShown)) {
		t.Fatalf("%s:\nref: %x, %v\nfast: %x, %v", what, wantShown, wantErr, shown, err)
	}
	return value, err
}

func splitBoth(t failer, card *spec.Card, id spec.DocumentID, document []byte) ([][]byte, error) {
	return inMessaging(t, "Split", nil, func(m spec.Messaging, _ io.Reader) ([][]byte, any, error) {
		messages, err := m.Split(card, id, document)
		return messages, messages, err
	})
}

func gatherBoth(t failer, card *spec.Card, assembly spec.Assembly, message []byte) (spec.Gathered, error) {
	before := fmt.Sprintf("%x", assembly)
	out, err := inMessaging(t, "Gather", nil, func(m spec.Messaging, _ io.Reader) (spec.Gathered, any, error) {
		out, err := m.Gather(card, assembly, message)
		return out, out, err
	})
	if fmt.Sprintf("%x", assembly) != before {
		t.Fatalf("Gather changed its argument")
	}
	return out, err
}

func drawRun(t *rapid.T) (card *spec.Card, room int) {
	room = rapid.IntRange(1, 9).Draw(t, "room")
	return &spec.Card{Table: spec.Table{Size: room + spec.SealOverhead + spec.PartOverhead}, Count: rapid.IntRange(2, 7).Draw(t, "count")}, room
}

// The owner reads mailboxes in any order and at any time, and the writer learns
// of it as early as it could (section 18.4, "No loss").
func TestAWriterThatWaitsLosesNoDocument(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rand := drawRand(t)
		card, room := drawRun(t)
		mailboxes := make([][]byte, card.Count)
		var cursor spec.Cursor
		var assembly spec.Assembly
		var sent, arrived []string
		read := func(i int) {
			if mailboxes[i] != nil {
				out, err := gatherBoth(t, card, assembly, mailboxes[i])
				if assembly, mailboxes[i] = out.Assembly, nil; err != nil || out.Abandoned != nil {
					t.Fatalf("Gather gave %v, and abandoned %d parts", err, len(out.Abandoned))
				} else if out.Whole {
					arrived = append(arrived, string(out.Document))
				}
			}
			for cursor.Unread > 0 && mailboxes[(cursor.Next-cursor.Unread+card.Count)%card.Count] == nil {
				cursor.Unread--
			}
		}

		for range 12 {
			document := rand.Bytes(rand.IntN(card.Count*room + 1))
			sent = append(sent, string(document))
			for messages := forge.Must(splitBoth(t, card, rand.Block(), document)); len(messages) > 0; {
				var indices []int
				after, err := inMessaging(t, "Place", nil, func(m spec.Messaging, _ io.Reader) (after spec.Cursor, _ any, err error) {
					indices, after, err = m.Place(card, cursor, 1)
					return after, []any{indices, after}, err
				})
				if errors.Is(err, spec.ErrFull) {
					read(rand.IntN(card.Count))
					continue
				}
				if err != nil || mailboxes[indices[0]] != nil || len(messages[0])+spec.SealOverhead > card.Table.Size {
					t.Fatalf("Place gave %v and %v, for a message of %d bytes", indices, err, len(messages[0]))
				}
				cursor, mailboxes[indices[0]], messages = after, messages[0], messages[1:]
			}
		}
		for i := range mailboxes {
			read(i)
		}
		if slices.Sort(sent); !slices.Equal(slices.Sorted(slices.Values(arrived)), sent) || len(assembly.Held) > 0 {
			t.Fatalf("%d of %d documents arrived, and %d parts are left", len(arrived), len(sent), len(assembly.Held))
		}
	})
}

// Parts are lost, repeated and reordered, and some have headers that lie.
func TestADocumentIsWholeOnceOrNotAtAll(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rand := drawRand(t)
		card, room := drawRun(t)
		sent, lied := map[spec.DocumentID][]byte{}, map[spec.DocumentID]bool{}
		var pool []*spec.Part
		for range 8 {
			id, document := spec.DocumentID(rand.Block()), rand.Bytes(rand.IntN(card.Count*room+2))
			messages, err := splitBoth(t, card, id, document)
			if (err != nil) != (len(document) > card.Count*room) {
				t.Fatalf("splitting %d bytes gave %v", len(document), err)
			}
			for _, message := range messages {
				sent[id], pool = document, append(pool, forge.Must(spec.Decode(message)).(*spec.Part))
			}
		}

		var assembly spec.Assembly
		for range 3 * len(pool) {
			part := *pool[rand.IntN(len(pool))]
			if rand.IntN(12) == 0 {
				part.Length, part.Index = max(0, part.Length+rand.IntN(3)-1), max(0, part.Index+rand.IntN(3)-1)
				part.Data, lied[part.ID] = rand.Bytes(max(0, len(part.Data)+rand.IntN(3)-1)), true
			}
			out, err := gatherBoth(t, card, assembly, forge.Must(spec.Encode(&part)))
			if err != nil {
				continue
			}
			if assembly = out.Assembly; len(assembly.Held) > 2*card.Count {
				t.Fatalf("%d parts are held", len(assembly.Held))
			}
			if want, due := sent[part.ID]; out.Whole && (!due || len(out.Document) != part.Length || (!lied[part.ID] && !bytes.Equal(out.Document, want))) {
				t.Fatalf("got %x, and the document was %x, or has come before", out.Document, want)
			} else if out.Whole {
				delete(sent, part.ID)
			}
		}
	})
}

// A speaker is one side of a conversation, with its mailbox and both streams.
type speaker struct {
	spec.Side
	other          *speaker
	mailbox        []byte
	said, received []byte
	earlier        spec.Side // what a crash would go back to
}

func flat(side spec.Side) any {
	theirs, _ := spec.Encode(side.Theirs) // nil if there is none
	side.Mine, side.Theirs = nil, nil
	return []any{side, theirs}
}

// speak makes the write of an epoch. It lands or not, and the side may not know.
func (s *speaker) speak(t failer, rand forge.Rand, lands, knows bool) {
	var to spec.Address
	var contents []byte
	after, err := inMessaging(t, "Speak", rand.Bytes(56), func(m spec.Messaging, rand io.Reader) (after spec.Side, _ any, err error) {
		to, contents, after, err = m.Speak(s.Side, rand)
		return after, []any{to, contents, flat(after)}, err
	})
	if err != nil || len(contents) != len(s.mailbox) {
		t.Fatalf("Speak gave %d bytes and %v", len(contents), err)
	}
	if lands && to == *s.other.Mine.Assigned {
		subtle.XORBytes(s.other.mailbox, s.other.mailbox, contents)
	}
	if !knows {
		after.Said = nil
	}
	if lands || !knows {
		s.Side = after
	}
}

// hear makes the read of an epoch, and takes at most n bytes.
func (s *speaker) hear(t failer, n int) {
	var err error
	s.Side, err = inMessaging(t, "Hear", nil, func(m spec.Messaging, _ io.Reader) (spec.Side, any, error) {
		after, err := m.Hear(s.Side, s.mailbox)
		return after, flat(after), err
	})
	clear(s.mailbox)
	n = min(n, len(s.Inbox))
	s.received, s.Taken, s.Inbox = append(s.received, s.Inbox[:n]...), s.Taken+uint64(n), s.Inbox[n:]
	if err != nil || !bytes.HasPrefix(s.other.said, s.received) || len(s.Inbox) > len(s.mailbox) {
		t.Fatalf("Hear gave %v, and %x of %x has come", err, s.received, s.other.said)
	}
}

// misbehave takes one step at random. Unless rough, nothing fails.
func (s *speaker) misbehave(t failer, rand forge.Rand, rough bool) {
	switch step := rand.IntN(8); {
	case step < 2:
		text := rand.Bytes(rand.IntN(6))
		s.said, s.Outbox = append(s.said, text...), slices.Concat(s.Outbox, text)
	case step < 4:
		s.speak(t, rand, !rough || rand.IntN(4) > 0, !rough || rand.IntN(4) > 0)
	case step < 6:
		s.hear(t, rand.IntN(12))
	case step == 6 && rough:
		s.mailbox[rand.IntN(len(s.mailbox))] ^= 1
	case step == 7 && rough && rand.IntN(2) == 0:
		s.Said, s.Written, s.Seen, s.Lost = s.earlier.Said, s.earlier.Written, s.earlier.Seen, true
	default:
		s.earlier = s.Side
	}
}

func TestAConversationDeliversBothStreamsExactly(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rand, window := drawRand(t), rapid.IntRange(1, 12).Draw(t, "window")
		rough, staggered := rapid.Bool().Draw(t, "failures"), rapid.Bool().Draw(t, "clocks half an epoch apart")
		table := spec.Table{Size: window + spec.SealOverhead + spec.FrameOverhead}
		var sides [2]speaker
		for i := range sides {
			card := &spec.Card{Table: table, Secret: [32]byte(rand.Bytes(32)), Count: 1, Assigned: new(spec.Address(rand.Block()))}
			sides[i].Mine, sides[1-i].Theirs, sides[i].other, sides[i].mailbox = card, card, &sides[1-i], make([]byte, table.Size)
		}
		a, b := &sides[0], &sides[1]
		for range 60 {
			if sides[rand.IntN(2)].misbehave(t, rand, rough); !rough && (a.Lost || b.Lost) {
				t.Fatalf("a side is lost though nothing failed")
			}
		}

		// Section 19.4: a few epochs to recover, and then a window every two.
		for range 6 + 2*(max(len(a.Outbox), len(b.Outbox))/window+1) {
			a.speak(t, rand, true, true)
			if staggered {
				b.hear(t, window)
			}
			b.speak(t, rand, true, true)
			a.hear(t, window)
			if !staggered {
				b.hear(t, window)
			}
		}
		if !bytes.Equal(a.received, b.said) || !bytes.Equal(b.received, a.said) || len(a.Outbox)+len(b.Outbox) > 0 || a.Lost || b.Lost {
			t.Fatalf("the sides ended as\n%x\n%x", flat(a.Side), flat(b.Side))
		}
	})
}
