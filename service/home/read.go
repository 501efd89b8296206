package home

import (
	"context"
	"errors"
	"io/fs"
	"slices"
	"time"

	"github.com/express/express/service/internal/pace"
	"github.com/express/express/spec"
)

// A Message is a whole document.
type Message struct {
	Data []byte
	Path string // where it is saved; in a locked home that file is encrypted
}

// A Finding is the result of [Home.Read].
type Finding struct {
	Message *Message // the oldest that Read has not passed on before, if any
	Waiting int      // how many more there are

	Incomplete   []Incomplete // documents that still lack parts
	Damaged      int          // mailboxes that were damaged, since the last Finding
	Scrapped     int          // files that were put in Scraps, since the last Finding
	Scraps       string       // the directory for what belongs to no whole document
	Conversation bool         // whether a [Chat] has something to show
	Altered      []string     // the paths of documents that were passed over, having changed since they were saved
}

// ReadOptions say how a card is read.
type ReadOptions struct {
	// Resync has the read take up the servers' count after [ErrOutOfStep]. Every mailbox
	// is then read twice, since the first result may be one that the servers had kept.
	Resync bool
	// Abandon gives up on the documents that still lack parts after this read,
	// and moves their parts to the scraps.
	Abandon bool
	// Skip gives up on a read about which the two servers disagree, and counts its
	// mailbox as damaged. That loses what the mailbox held, and one lying server can
	// bring it about, so only the user may choose it (G18).
	Skip bool
	// Timeout, unless it is 0, limits the requests, and each wait for another command.
	// Prefer it to a deadline of the context: that starts earlier, and so shows a server
	// that stalls how long the home took to load.
	Timeout time.Duration
}

// Read empties all of a card's mailboxes, saves the documents that are then whole,
// and passes the oldest to deliver, with what else there is to know. Its traffic
// is the same whatever the mailboxes hold, and it disconnects before it opens them.
//
// Until deliver has returned nil, the next Read gives the same result again. While
// a saved document is waiting, Read passes that on and makes no request: reading
// again sooner because something came would show the servers that it did. Nor does it
// make one for a retired card. A retirement that was interrupted, it finishes.
func (h *Home) Read(ctx context.Context, servers Servers, name string, options ReadOptions, deliver func(Finding) error) error {
	r, err := h.loadConfirmed(name)
	if err != nil {
		return err
	}
	waiting, cancel := within(ctx, options.Timeout)
	defer cancel()
	unlock, err := r.lock(waiting, showLock)
	if err != nil {
		return err
	}
	defer unlock()

	found, shown, err := r.find(waiting, false)
	if err == nil && (found.Message == nil || options.Resync || options.Skip) {
		if r, err = h.talkTo(ctx, servers, name, options, (*record).read); err == nil {
			waiting, cancel := within(ctx, options.Timeout)
			defer cancel()
			found, shown, err = r.find(waiting, options.Abandon)
		}
	} else if err == nil && options.Abandon {
		found, shown, err = r.find(waiting, true)
	}
	if err != nil {
		return err
	}
	if err := deliver(found); err != nil || (found.Message == nil && found.Damaged+found.Scrapped+len(found.Altered) == 0) {
		return err
	}
	// Now that it has been passed on, an interrupt must not make it come again.
	marking, cancel := Schedule{}.limit(ctx)
	defer cancel()
	return r.withInbox(marking, func(in *inbox) error {
		in.Shown, in.Damaged, in.Scrapped = shown, in.Damaged-found.Damaged, in.Scrapped-found.Scrapped
		return in.save()
	})
}

// talkTo has talk make the requests for a card, and then disconnects. Unless the card's
// record cannot be had, it returns that as talk has left it.
func (h *Home) talkTo(ctx context.Context, servers Servers, name string, options ReadOptions, talk func(*record, context.Context, Servers, ReadOptions) error) (*record, error) {
	waiting, cancel := within(ctx, options.Timeout)
	defer cancel()
	r, unlock, err := h.acquire(waiting, name)
	if err != nil {
		return nil, err
	}
	defer unlock()
	defer disconnect(servers)
	ctx, cancel = within(pace.Keep(ctx), options.Timeout)
	defer cancel()
	return r, talk(r, ctx, servers, options)
}

// read sweeps a card and acknowledges that, without looking at the contents.
func (r *record) read(ctx context.Context, servers Servers, options ReadOptions) error {
	switch {
	case r.retired:
		return nil
	case r.Retiring:
		return r.retire(ctx, servers, options)
	}
	err := r.sweep(ctx, servers, options)
	if err == nil && options.Resync {
		err = r.sweep(ctx, servers, ReadOptions{})
	}
	if err == nil {
		r.acknowledge(ctx, servers)
	}
	return err
}

// find files what has been read, and returns the finding and its message's number.
func (r *record) find(ctx context.Context, abandon bool) (found Finding, shown int, _ error) {
	err := r.withInbox(ctx, func(in *inbox) error {
		if err := in.file(func(Event) {}); err != nil {
			return err
		}
		if abandon && len(in.assembly.Held) > 0 {
			if err := in.abandon(in.assembly.Held); err != nil {
				return err
			}
			in.assembly = spec.Assembly{Finished: in.assembly.Finished}
			if err := in.save(); err != nil {
				return err
			}
		}
		found = Finding{
			Incomplete: incomplete(r.card, in.assembly.Held), Damaged: in.Damaged,
			Scrapped: in.Scrapped, Scraps: r.scrapDir(), Conversation: in.Conversation.waiting(),
		}
		for shown = in.Shown; shown < in.Received && found.Message == nil; {
			shown++
			if data, err := in.message(shown); errors.Is(err, ErrAltered) {
				found.Altered = append(found.Altered, r.messagePath(shown))
			} else if err == nil {
				found.Message = &Message{data, r.messagePath(shown)}
			} else if !errors.Is(err, fs.ErrNotExist) { // its owner may move or delete a message
				return err
			}
		}
		numbers, err := r.messageNumbers()
		found.Waiting = len(slices.DeleteFunc(numbers, func(n int) bool { return n <= shown || n > in.Received }))
		return err
	})
	return found, shown, err
}
