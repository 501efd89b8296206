package home

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"time"

	"github.com/express/express/service/internal/files"
	"github.com/express/express/spec"
)

// Why [Home.Document] has nothing to return.
var (
	ErrNoDocument = errors.New("there is no such document")
	ErrAltered    = errors.New("the document has changed since it was saved, by an edit or by damage to the disk")
)

// Contents describe what has come to a card.
type Contents struct {
	Documents    []Document   // the whole ones, oldest first
	Incomplete   []Incomplete // those that lack parts
	Damaged      int          // mailboxes that were damaged, and have not been reported or dismissed
	Scraps       int          // files that belong to no whole document
	Conversation bool         // whether a [Chat] has something to show
}

// A Document describes a whole document that a home has saved.
type Document struct {
	Number int       // from 1, and never given to another of the card's documents
	Day    time.Time // the start of the day on which it came, in UTC, or zero if that is not known
	Unread bool      // as last marked, or else whether [Home.Read] has yet to pass it on
}

// browsePatience is how many of a home's pauses [Home.Contents] waits for another command.
const browsePatience = 5

// Contents files what has been read from a card, and describes all that has come. Like
// the other methods in this file it uses only the disk, and holds up no round of [Home.Watch].
func (h *Home) Contents(ctx context.Context, name string) (c Contents, _ error) {
	r, err := h.load(name)
	if err != nil {
		return c, err
	}
	describe := func(in *inbox) error {
		numbers, err := r.messageNumbers()
		for _, n := range numbers {
			if unread, marked := in.Marks[n]; n <= in.Received {
				c.Documents = append(c.Documents, Document{Number: n, Day: in.dayOf(n), Unread: unread || (!marked && n > in.Shown)})
			}
		}
		scraps, _ := os.ReadDir(r.scrapDir()) // there may be no such directory
		c.Incomplete, c.Damaged, c.Scraps, c.Conversation = incomplete(r.card, in.assembly.Held), in.Damaged, len(scraps), in.Conversation.waiting()
		return err
	}
	waiting, cancel := context.WithTimeout(ctx, browsePatience*h.pause)
	defer cancel()
	err = r.withInbox(waiting, func(in *inbox) error {
		if err := in.file(func(Event) {}); err != nil {
			return err
		}
		return describe(in)
	})
	if errors.Is(err, errLocked) { // a chat keeps its inbox for good
		var in *inbox
		if in, err = r.loadInbox(); err == nil {
			err = describe(in)
		}
	}
	return c, err
}

// Document returns one of a card's documents.
func (h *Home) Document(_ context.Context, name string, number int) ([]byte, error) {
	r, err := h.load(name)
	if err != nil {
		return nil, err
	}
	in, err := r.loadInbox()
	if err != nil {
		return nil, err
	}
	if err := in.has(number); err != nil {
		return nil, err
	}
	return in.message(number)
}

func (in *inbox) has(number int) error {
	if _, err := os.Stat(in.record.messagePath(number)); number < 1 || number > in.Received || errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%w as number %d of %q", ErrNoDocument, number, in.record.name)
	}
	return nil
}

// Mark sets whether a document counts as unread. That does not change what [Home.Read] passes on.
func (h *Home) Mark(ctx context.Context, name string, number int, unread bool) error {
	return h.edit(ctx, name, func(in *inbox) error {
		in.Marks[number] = unread
		return in.has(number)
	})
}

// Delete removes a document. It does not overwrite the disk's blocks.
func (h *Home) Delete(ctx context.Context, name string, number int) error {
	return h.edit(ctx, name, func(in *inbox) error {
		if err := in.has(number); err != nil {
			return err
		}
		delete(in.Marks, number)
		delete(in.Digests, number)
		return files.Remove(in.record.messagePath(number))
	})
}

// Dismiss forgets this many damaged mailboxes, and deletes the parts of the incomplete
// documents with these ids.
func (h *Home) Dismiss(ctx context.Context, name string, damaged int, ids ...string) error {
	return h.edit(ctx, name, func(in *inbox) error {
		in.Damaged -= min(max(damaged, 0), in.Damaged)
		in.assembly.Held = slices.DeleteFunc(in.assembly.Held, func(part spec.Part) bool { return slices.Contains(ids, hex.EncodeToString(part.ID[:])) })
		return nil
	})
}

// edit stores a change to an inbox. It first finishes any filing that was interrupted,
// which relies on finding the inbox as it left it.
func (h *Home) edit(ctx context.Context, name string, change func(*inbox) error) error {
	r, err := h.load(name)
	if err != nil {
		return err
	}
	return r.withInbox(ctx, func(in *inbox) error {
		if err := in.file(func(Event) {}); err != nil {
			return err
		}
		if err := change(in); err != nil {
			return err
		}
		return in.save()
	})
}
