package fuzz

import (
	"bytes"
	"crypto/subtle"
	"encoding/json"
	"slices"
	"testing"

	"github.com/express/express/spec"
)

// FuzzGather takes its input as a run of messages from a hostile writer. Each is
// either raw bytes, or a part whose header is nearly right.
func FuzzGather(f *testing.F) {
	for _, in := range vectorInputs[struct{ Message hexBytes }](f, "document.gather", 20) {
		f.Add(uint8(7), uint8(1), append([]byte{0, byte(len(in.Message))}, in.Message...))
	}
	f.Add(uint8(0), uint8(0), []byte{1, 1, 2, 1, 'b', 1, 2, 2, 0, 'c', 1, 1, 2, 0, 'a', 1, 1, 2, 0, 'a'})
	f.Fuzz(func(t *testing.T, roomLessOne, countLessTwo uint8, script []byte) {
		room := 1 + int(roomLessOne%16)
		card := &spec.Card{Table: spec.Table{Size: room + spec.SealOverhead + spec.PartOverhead}, Count: 2 + int(countLessTwo%6)}
		var assembly spec.Assembly
		for in, steps := tape(script), 0; len(in) > 0 && steps < 100; steps++ {
			message := nextPart(&in, room)
			out, err := compare(t, "Gather", func(impl spec.Implementation) (spec.Gathered, error) {
				return impl.(spec.Messaging).Gather(card, assembly, message)
			})
			if err != nil {
				continue
			}
			if len(out.Assembly.Held) > 2*card.Count {
				t.Fatalf("%d parts are held for %d mailboxes", len(out.Assembly.Held), card.Count)
			}
			if out.Whole {
				checkSplitsAgain(t, card, assembly, message, out.Document)
			} else if len(out.Assembly.Held)+len(out.Abandoned) != len(assembly.Held)+1 {
				t.Fatalf("a part has gone missing")
			}
			assembly = out.Assembly
		}
	})
}

func nextPart(in *tape, room int) []byte {
	kind := in.next()
	if kind == 0 {
		return in.take(int(in.next()))
	}
	part := spec.Part{ID: spec.DocumentID{in.next()}, Length: int(in.next()), Index: int(in.next())}
	n := min(room, part.Length-part.Index*room)
	if kind > 250 {
		n += int(kind) - 253
	}
	part.Data = in.take(max(n, 0))
	return must(spec.Encode(&part))
}

// checkSplitsAgain demands that a document is made of exactly the parts that came.
func checkSplitsAgain(t *testing.T, card *spec.Card, before spec.Assembly, last, document []byte) {
	came := [][]byte{last}
	for _, part := range before.Held {
		came = append(came, must(spec.Encode(&part)))
	}
	id := must(spec.Decode(last)).(*spec.Part).ID
	for _, message := range must(compare(t, "Split", func(impl spec.Implementation) ([][]byte, error) {
		return impl.(spec.Messaging).Split(card, id, document)
	})) {
		if !slices.ContainsFunc(came, func(x []byte) bool { return bytes.Equal(x, message) }) {
			t.Fatalf("the document %x has the part %x, which never came", document, message)
		}
	}
}

// FuzzHear takes its input as a run of writes from a hostile side, with reads and
// replies between. Most are sealed correctly, and carry the right card.
func FuzzHear(f *testing.F) {
	for _, in := range vectorInputs[struct{ Bytes hexBytes }](f, "decode.Frame", 10) {
		f.Add(false, append([]byte{1, byte(len(in.Bytes))}, in.Bytes...))
	}
	for _, in := range vectorInputs[struct{ Bytes hexBytes }](f, "suite2.decode.Frame", 10) {
		f.Add(true, append([]byte{1, byte(len(in.Bytes))}, in.Bytes...))
	}
	for _, second := range []bool{false, true} {
		f.Add(second, []byte{2, 0, 0, 2, 'h', 'i', 4, 3, 1, 2, 1, 1, 2, 'i', '!', 0, 9, 6, 0, 2, 0, 4, 0})
	}
	zeros := func() *bytes.Reader { return bytes.NewReader(make([]byte, 56)) }

	f.Fuzz(func(t *testing.T, second bool, script []byte) {
		table := spec.Table{Size: spec.SealOverhead + spec.SuiteID(second).FrameOverhead() + 16, Suite: spec.SuiteID(second)}
		mine, theirs := &spec.Card{Table: table, Count: 1}, &spec.Card{Table: table, Count: 1, Secret: [32]byte{1}}
		if second {
			mine.Position, theirs.Position = 1, 2
		}
		side := spec.Side{Mine: mine}
		for in, steps := tape(script), 0; len(in) > 0 && steps < 50; steps++ {
			kind := in.next()
			var message []byte
			switch kind % 4 {
			case 0: // this side's turn
				side.Outbox = slices.Concat(side.Outbox, make([]byte, in.next()%32))
				side.Taken, side.Inbox = side.Taken+uint64(len(side.Inbox)), nil
				side = must(compareSides(t, "Speak", func(m spec.Messaging) (spec.Side, []byte, error) {
					to, contents, after, err := m.Speak(side, zeros())
					return after, append(to[:], contents...), err
				}))
				continue
			case 1:
				message = in.take(int(in.next()) % (table.Size - spec.SealOverhead))
			default:
				frame := spec.Frame{From: *theirs, Lost: kind&4 != 0, Taken: side.Acked + uint64(int8(in.next())), Offset: side.Taken - uint64(int8(in.next()))}
				frame.Text = in.take(int(in.next() % 33))
				message = must(spec.Encode(&frame))
			}
			contents := must(reference.Seal(mine, 0, message, zeros()))
			if kind&8 != 0 {
				subtle.XORBytes(contents, contents, side.Seen)
			}
			contents[0] ^= kind >> 7
			after, err := compareSides(t, "Hear", func(m spec.Messaging) (spec.Side, []byte, error) {
				after, err := m.Hear(side, contents)
				return after, nil, err
			})
			if err != nil {
				continue
			}
			if len(after.Inbox) > table.Size || !bytes.HasPrefix(after.Inbox, side.Inbox) || after.Taken != side.Taken ||
				after.Acked < side.Acked || after.Acked+uint64(len(after.Outbox)) != side.Acked+uint64(len(side.Outbox)) {
				t.Fatalf("%+v became %+v", side, after)
			}
			side = after
		}
	})
}

// compareSides is compare for a call that returns a side, which holds pointers.
func compareSides(t *testing.T, what string, f func(spec.Messaging) (spec.Side, []byte, error)) (side spec.Side, _ error) {
	_, err := compare(t, what, func(impl spec.Implementation) (_ []any, err error) {
		var output []byte
		side, output, err = f(impl.(spec.Messaging))
		flat := side
		flat.Mine, flat.Theirs = nil, nil
		return []any{flat, must(json.Marshal(side.Theirs)), output}, err
	})
	return side, err
}
