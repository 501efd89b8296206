// Package dialing is the source's and the journalist's side of dialing (section
// 17.6). Both post one row in each epoch and fetch every board, whatever they
// have to say or have found.
//
// Their state is in a [home.Home], so either can be stopped at any moment:
//
//	dialing/source-DEPLOYMENT.json               the next board, and the cards of unfinished dials
//	dialing/identities/NAME/identity.json        a journalist's private key
//	dialing/identities/NAME/listener.json        the next board, and the dials under way
//	dialing/identities/NAME/dials/MAILBOX.json   each dial taken up, with its introduction
package dialing

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"

	"github.com/express/express/fast"
	"github.com/express/express/service"
	"github.com/express/express/service/home"
	"github.com/express/express/service/internal/files"
	"github.com/express/express/spec"
)

var express spec.Dialing = fast.Default()

// maxStateBytes is well above what the limits on dials let a file grow to.
const maxStateBytes = 4 << 20

// A board is a deployment's dialing board: a [service.Client], or a test's.
type board interface {
	Epochs(context.Context) ([2]*spec.EpochReply, error)
	Post(context.Context, spec.Row) error
	Board(context.Context, uint64) ([]spec.Row, error)
}

// A role is what a source or a journalist does in the epochs.
type role interface {
	// scan takes an epoch's board, or nil if the boards up to that one are lost.
	scan(epoch uint64, rows []spec.Row) error
	// prepare does whatever must come between the boards and the next post.
	prepare(context.Context) error
	// row returns what to post in an epoch.
	row(epoch uint64) (spec.Row, error)
	// save stores the role's state, its cursor included.
	save() error
}

// A cursor is how far a client has read.
type cursor struct {
	Rows int    `json:"rows"` // of the board; one of another size has other epochs
	Next uint64 `json:"next"` // the first epoch not yet scanned, or 0 before any
}

// A session is one client taking part in a run of epochs.
type session struct {
	board    board
	settings service.DialingSettings
	cursor   *cursor
	notify   func(string)
	posted   uint64 // the epoch of the last post, or 0
}

func newSession(client *service.Client, notify func(string)) (*session, error) {
	if _, err := client.Deployment().Board(); err != nil {
		return nil, err
	}
	return &session{board: client, settings: *client.Deployment().Dialing, notify: notify}, nil
}

func (s *session) say(format string, args ...any) {
	if s.notify != nil {
		s.notify(fmt.Sprintf(format, args...))
	}
}

// resume has the session go on from a stored cursor.
func (s *session) resume(c *cursor) {
	if s.cursor = c; c.Rows != s.settings.Rows {
		*c = cursor{Rows: s.settings.Rows}
	}
}

// await returns the state that both servers report, once the current epoch is
// not skip and the one before it is opened. No one server can move the cursor.
func (s *session) await(ctx context.Context, skip uint64) (spec.EpochReply, error) {
	overdue, told := time.Now().Add(2*s.settings.Epoch()+time.Second), false
	for {
		replies, err := s.board.Epochs(ctx)
		if err != nil {
			return spec.EpochReply{}, err
		}
		a, b := *replies[spec.A], *replies[spec.B]
		agreed := a.Epoch == b.Epoch && a.Opened == b.Opened && a.Opened+1 == a.Epoch
		if agreed && a.Epoch != skip {
			a.Oldest = min(max(a.Oldest, b.Oldest, 1), a.Epoch)
			return a, nil
		}
		if !told && time.Now().After(overdue) {
			if told = true; agreed && a.Writes < uint64(s.settings.Quorum) {
				s.say("Epoch %d is waiting for others to take part: it has %d of the %d posts that it needs.", a.Epoch, a.Writes, s.settings.Quorum)
			} else {
				s.say("The servers are late in opening a board. A is in epoch %d and B in epoch %d.", a.Epoch, b.Epoch)
			}
		}
		select {
		case <-ctx.Done():
			return spec.EpochReply{}, context.Cause(ctx)
		case <-time.After(min(max(s.settings.Epoch()/20, 10*time.Millisecond), 30*time.Second)):
		}
	}
}

// catchUp waits for the epoch of the last post to end, and then gives the role
// every board that it has not seen.
func (s *session) catchUp(ctx context.Context, r role) error {
	now, err := s.await(ctx, s.posted)
	if err != nil {
		return err
	}
	if s.cursor.Next == 0 || s.cursor.Next > now.Epoch { // a new client, or a restored pair of servers
		s.cursor.Next = now.Oldest
	}
	if behind := now.Epoch - max(s.cursor.Next, now.Oldest); behind > 1 {
		s.say("Catching up on %d boards.", behind)
	}
	for s.cursor.Next < now.Epoch {
		var rows []spec.Row
		epoch := max(s.cursor.Next, now.Oldest-1)
		if epoch < now.Oldest {
			s.say("The servers no longer have the boards of epochs %d to %d.", s.cursor.Next, epoch)
		} else if rows, err = s.board.Board(ctx, epoch); ctx.Err() != nil {
			return context.Cause(ctx)
		} else if errors.Is(err, spec.ErrDiverged) || errors.Is(err, spec.ErrExpired) {
			s.say("Skipping the board of epoch %d: %v.", epoch, err)
		} else if err != nil {
			return err
		}
		if err := r.scan(epoch, rows); err != nil {
			return err
		}
		s.cursor.Next = epoch + 1
		if err := r.save(); err != nil {
			return err
		}
	}
	return nil
}

// takePart is one epoch: the boards so far, and then one post.
func (s *session) takePart(ctx context.Context, r role) error {
	if err := s.catchUp(ctx, r); err != nil {
		return err
	}
	if err := r.prepare(ctx); err != nil {
		return err
	}
	// A dial is sealed for one epoch, and all of that may have taken a while.
	now, err := s.await(ctx, 0)
	if err != nil {
		return err
	}
	row, err := r.row(now.Epoch)
	if err != nil {
		return err
	}
	if err := r.save(); err != nil {
		return err
	}
	s.posted = now.Epoch
	// A post that fails is one more that is not on the board, and gets no
	// special treatment: a server can make any post fail.
	if err := s.board.Post(ctx, row); ctx.Err() != nil {
		return context.Cause(ctx)
	} else if err != nil {
		s.say("The post in epoch %d failed: %v.", now.Epoch, err)
	}
	return nil
}

func root(h *home.Home) string { return filepath.Join(h.Dir(), "dialing") }

// hold loads the state at path, if there is any, and keeps other processes from
// it until it is released.
func hold(path string, state any, inUse string) (release func(), err error) {
	if err := files.MakeDir(filepath.Dir(path), files.PrivateDir); err != nil {
		return nil, fmt.Errorf("%w; set %s to a directory that can be written to", err, home.Variable)
	}
	lock := flock.New(path + ".lock")
	if free, err := lock.TryLock(); err != nil {
		return nil, err
	} else if !free {
		return nil, errors.New(inUse)
	}
	release = func() { _ = lock.Close() } // closing the file frees the lock, whatever it returns
	if err := files.ReadJSON(path, maxStateBytes, state, files.IgnoreUnknown); err != nil && !errors.Is(err, fs.ErrNotExist) {
		release()
		return nil, err
	}
	return release, nil
}
