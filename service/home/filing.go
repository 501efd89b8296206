package home

import (
	"bytes"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/express/express/service/internal/files"
	"github.com/express/express/service/plain"
	"github.com/express/express/spec"
)

// file opens the sweeps that are stored, oldest first, and deletes them. It can
// be interrupted anywhere and run again. post is told of what has become durable.
func (in *inbox) file(post func(Event)) error {
	paths, err := listJSON(in.record.sweepDir())
	if err != nil {
		return err
	}
	for _, path := range paths {
		number, err := strconv.ParseUint(strings.TrimSuffix(filepath.Base(path), ".json"), 10, 64)
		if err != nil || number > in.record.Sweeps {
			continue // not a sweep, or one whose reads will be made again
		}
		if err := in.fileSweep(path, post); err != nil {
			return err
		}
		if err := files.Remove(path); err != nil {
			return err
		}
	}
	return nil
}

// A filing is the work on one sweep.
type filing struct {
	*inbox
	events []Event
}

func (in *inbox) fileSweep(path string, post func(Event)) error {
	card := in.record.card
	var s sweep
	if err := loadJSON(path, &s); err != nil {
		return fmt.Errorf("%w; move that file away to go on without what it held", err)
	}
	if s.ID == "" || len(s.Contents) != card.Count || slices.ContainsFunc(s.Contents, func(x []byte) bool { return x != nil && len(x) != card.Table.Size }) {
		return fmt.Errorf("%s is not intact: move that file away to go on without what it held", path)
	}
	if s.ID == in.Filed {
		return nil // only its removal was interrupted
	}

	f := filing{inbox: in}
	before, zeros := incomplete(card, in.assembly.Held), make([]byte, card.Table.Size)
	// A writer goes round the mailboxes, so this is the order in which it wrote.
	for j, first := 0, in.Next; j < card.Count; j++ {
		i := (first + j) % card.Count
		if s.Contents[i] == nil || bytes.Equal(s.Contents[i], zeros) {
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
	if err := in.save(); err != nil {
		return err
	}
	for _, event := range f.events {
		post(event)
	}
	return nil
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
		path, failure := f.scrap(digest(card, "scrap", message)+".bin", message)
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
	path, err := f.keep(gathered.Document)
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
