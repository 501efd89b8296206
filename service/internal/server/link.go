package server

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/express/express/spec"
)

// The times of section 16.5. A server that is at work on a slow exchange sends a
// pulse, so silence means a dead link however large the table is.
const (
	// heartbeat is the longest that A goes without an exchange, and the time
	// between two pulses.
	heartbeat = time.Second
	// deadConnection is the silence after which A gives up a connection to B.
	deadConnection = 5 * time.Second
	// deadPeer is the silence after which B takes A to be gone.
	deadPeer = 7 * time.Second
	// linkGrace is how long a client's request waits for the link to come up, or back.
	linkGrace = 2 * time.Second
	// stuckExchange is how long an exchange may take, beyond its passes over the
	// table, before the table is no longer ready.
	stuckExchange = 30 * time.Second
)

// A link is what a node knows of its peer: whether the two are in step
// (section 16.6).
type link struct {
	log  *slog.Logger
	peer spec.Party

	mu        sync.Mutex
	refusal   error         // what clients are told, or nil if the two are in step
	up        chan struct{} // closed while they are
	exchanged time.Time     // when the last exchange ended
	heard     time.Time     // when there last was an exchange or a pulse
	broken    time.Time     // since when they have not been in step
	logged    string        // the last problem in the log

	// lasting ends once the two have been out of step for linkGrace.
	lasting context.Context
	giveUp  context.CancelFunc
}

func (l *link) start(log *slog.Logger, own spec.Party) {
	l.log, l.peer, l.up = log, 1-own, make(chan struct{})
	l.refusal = spec.ErrUnavailable.Errorf("no exchange with server %v since this server started", l.peer)
	l.lasting, l.giveUp = context.WithCancel(context.Background())
}

// set records how an exchange ended. Clients get the refusal, and only the
// operator gets its cause.
func (l *link) set(refusal, cause error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.exchanged, l.heard = time.Now(), time.Now()
	l.become(refusal, cause)
}

func (l *link) become(refusal, cause error) {
	switch {
	case refusal == nil && l.refusal != nil:
		if l.lasting.Err() != nil {
			l.lasting, l.giveUp = context.WithCancel(context.Background())
		}
		close(l.up)
		l.logged = ""
		l.log.Info("in step with the other server")
	case refusal != nil && l.refusal == nil:
		l.up, l.broken = make(chan struct{}), time.Now()
	}
	if refusal != nil && refusal.Error() != l.logged {
		l.logged = refusal.Error()
		attributes := []any{"reason", refusal}
		if cause != nil {
			attributes = append(attributes, "cause", cause)
		}
		l.log.Error("refusing clients", attributes...)
	}
	l.refusal = refusal
}

// pulse records at B that the link is alive, though no exchange has ended.
func (l *link) pulse() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.heard = time.Now()
}

// check acts on the time that has passed. A finds a dead link by its exchange,
// which fails, but B has only the silence to go by.
func (l *link) check() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.peer == spec.A && l.refusal == nil && time.Since(l.heard) > deadPeer {
		l.become(spec.ErrUnavailable.Errorf("no exchange with server A for over %v", deadPeer), nil)
	}
	if l.refusal != nil && time.Since(l.broken) > linkGrace {
		l.giveUp()
	}
}

func (l *link) state() (up <-chan struct{}, lasting context.Context, refusal error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.up, l.lasting, l.refusal
}

// await fails unless the servers are in step, or soon come to be. It returns a
// context that ends when there is no more point in holding a request.
func (l *link) await(ctx context.Context) (lasting context.Context, _ error) {
	up, lasting, refusal := l.state()
	if !errors.Is(refusal, spec.ErrUnavailable) {
		return lasting, refusal
	}
	select {
	case <-up:
	case <-ctx.Done():
	case <-time.After(linkGrace):
	}
	_, lasting, refusal = l.state()
	return lasting, refusal
}

// quiet returns how long ago the last exchange ended, and the refusal if there is one.
func (l *link) quiet() (time.Duration, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return time.Since(l.exchanged), l.refusal
}
