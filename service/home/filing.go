package home

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"slices"
	"unicode/utf8"

	"github.com/express/express/service/internal/files"
	"github.com/express/express/service/plain"
	"github.com/express/express/spec"
)

// file opens the sweeps that are stored, oldest first, and deletes them. It can
// be interrupted anywhere and run again. post is told of what has become durable.
func (in *inbox) file(post func(Event)) error {
	if !in.checked { // without its file, an inbox would count what an interrupted call has saved as older
		if err := in.save(); err != nil {
			return err
		}
		in.checked = true
	}
	r := in.record
	if r.tree.locked() {
		filed, err := in.fileAll(r, post)
		for _, path := range filed {
			err = errors.Join(err, files.Remove(path))
		}
		if err != nil {
			return err
		}
		return r.emptySpool()
	}
	paths, err := r.sweepPaths()
	if err != nil {
		return err
	}
	for _, path := range paths {
		if sweepNumber(path) > r.Sweeps {
			continue // its reads will be made again
		}
		_, err := r.readSweep(path, func(s *sweep) error {
			f := filing{inbox: in}
			if s.ID == in.Filed {
				return nil // only its removal was interrupted
			}
			if err := f.take(s); err != nil || in.Filed != s.ID {
				return err
			}
			return f.commit(post)
		})
		if err == nil {
			err = files.Remove(path)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// fileAll files all the sweeps that a record has stored, and saves the inbox once. It returns
// their files, which may then be deleted, as may the spool.
func (in *inbox) fileAll(from *record, post func(Event)) ([]string, error) {
	f := filing{inbox: in}
	filed, present := map[string]bool{in.Filed: true}, map[string]bool{}
	for _, id := range in.Batch {
		filed[id] = true // only their removal was interrupted
	}
	paths, damaged, err := from.eachSweep(func(s *sweep) error {
		if present[s.ID] = true; filed[s.ID] {
			return nil
		}
		filed[s.ID] = true
		return f.take(s)
	})
	if err == nil && len(present)+damaged > 0 {
		in.Batch, in.Damaged = slices.Sorted(maps.Keys(present)), in.Damaged+damaged
		err = f.commit(post)
	}
	if err != nil {
		return nil, err
	}
	return paths, nil
}

// A filing is work on an inbox that is not saved yet.
type filing struct {
	*inbox
	events []Event
	day    int64 // of the sweep that it is taking in
}

// take takes in a sweep. If that held anything, it is then the inbox's Filed.
func (f *filing) take(s *sweep) error {
	in, card := f.inbox, f.record.card
	f.day = s.Day
	before, zeros := incomplete(card, in.assembly.Held), make([]byte, card.Table.Size)
	filled := func(i int) bool { return s.Contents[i] != nil && !bytes.Equal(s.Contents[i], zeros) }
	first := firstWritten(in.Next, card.Count, filled, leads(card, s.Contents[0]))
	for j := range card.Count {
		i := (first + j) % card.Count
		if !filled(i) {
			continue
		}
		in.Filed, in.Next = s.ID, (i+1)%card.Count
		if err := f.fileContents(i, s.Contents[i]); err != nil {
			return err
		}
	}
	if in.Filed != s.ID {
		return nil
	}
	for _, d := range incomplete(card, in.assembly.Held) {
		if !slices.ContainsFunc(before, func(b Incomplete) bool { return b.ID == d.ID && len(b.Missing) == len(d.Missing) }) {
			f.note(EventIncomplete, "", "%v", d)
		}
	}
	return nil
}

func (f *filing) commit(post func(Event)) error {
	if err := f.save(); err != nil {
		return err
	}
	for _, event := range f.events {
		post(event)
	}
	return nil
}

// firstWritten returns the mailbox from which a circle round the card is in the order of
// writing. That is next, where the writer had got to, unless next is in the middle of a
// run of filled mailboxes: a writer with a fresh home has then started elsewhere. If all
// are filled, only the document in mailbox 0 can show that, by leading.
func firstWritten(next, count int, filled func(int) bool, zeroLeads bool) int {
	for back := 0; back < count; back++ {
		if i := (next - back + count) % count; !filled(i) || !filled((i-1+count)%count) {
			return i
		}
	}
	if zeroLeads {
		return 0
	}
	return next
}

// leads reports whether contents of a card's mailbox 0 begin a document with [leadingID].
func leads(card *spec.Card, contents []byte) bool {
	message, _ := express.Open(card, 0, contents) // after a failure, nothing decodes
	decoded, _ := card.Table.Suite.Decode(message)
	part, ok := decoded.(*spec.Part)
	return ok && part.Index == 0 && bytes.HasSuffix(part.ID[:], []byte(leadingID))
}

func (f *filing) note(kind EventKind, saved, format string, args ...any) {
	event := newEvent(kind, f.record.name, format, args...)
	event.Saved = saved
	f.events = append(f.events, event)
}

// fileContents takes in what mailbox i held, which is not zeros.
func (f *filing) fileContents(i int, contents []byte) error {
	card := f.record.card
	if f.fileFrame(contents) {
		return nil
	}
	message, err := express.Open(card, i, contents)
	if err != nil {
		f.Damaged++
		f.note(EventDamaged, "", "mailbox %d of %d was damaged: it was written to more than once, or tampered with", i+1, card.Count)
		return nil
	}

	gathered, err := express.Gather(card, f.assembly, message)
	if errors.Is(err, spec.ErrReplay) {
		return nil
	} else if err != nil {
		path, failure := f.scrap(f.record.strayName(message), message)
		f.note(EventRejected, path, "mailbox %d of %d held a message that is no part of a document (%v)", i+1, card.Count, err)
		return failure
	}
	f.assembly = gathered.Assembly
	for _, d := range incomplete(card, gathered.Abandoned) {
		f.note(EventAbandoned, f.record.scrapDir(), "%v, and had to make room for newer ones", d)
	}
	if !gathered.Whole {
		return f.abandon(gathered.Abandoned)
	}
	path, err := f.keep(gathered.Document, f.day)
	f.note(EventMessage, path, "%s", describe(gathered.Document))
	return err
}

// fileFrame reports whether the contents belong to a conversation, and if so
// keeps them for it. A mailbox is read on schedule whatever it is used for.
func (f *filing) fileFrame(contents []byte) bool {
	before, err := f.Conversation.side(f.record.card)
	if err != nil {
		return false
	}
	after, err := express.Hear(before, contents)
	if err != nil || (after.Lost && f.Conversation == nil) {
		return false
	}
	if f.Conversation == nil || len(after.Inbox) > len(before.Inbox) {
		f.note(EventNotice, "", "%s", ConversationNotice(f.record.name))
	}
	f.Conversation = f.Conversation.with(after)
	return !after.Lost
}

// ConversationNotice tells a user what to do about a conversation in a mailbox.
func ConversationNotice(name string) string {
	return fmt.Sprintf("a conversation is waiting: run 'express chat %s'", name)
}

// maxPreview is how many characters of a text an event shows.
const maxPreview = 200

// describe gives a document's length, and its start if it is text.
func describe(document []byte) string {
	size := fmt.Sprintf("%d bytes", len(document))
	text := bytes.TrimSpace(document)
	if len(text) == 0 || !utf8.Valid(text) || bytes.IndexByte(text, 0) >= 0 {
		return size
	}
	start := fmt.Sprintf("%.*s", maxPreview, text)
	if len(start) < len(text) {
		start += "..."
	}
	return size + ": " + plain.Line(start)
}
