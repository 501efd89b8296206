package server

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/express/express/spec"
)

const (
	// heartbeat is the longest that A goes without an exchange.
	heartbeat = time.Second
	// silence is how long without one a server takes for trouble.
	silence = 10 * time.Second
	// linkGrace is how long a client's request waits for the link to come up.
	linkGrace = 2 * time.Second
)

// A link is what a node knows of its peer: whether the two are in step
// (section 16.6).
type link struct {
	log  *slog.Logger
	peer spec.Party

	mu      sync.Mutex
	refusal error         // what clients are told, or nil if the two are in step
	up      chan struct{} // closed while they are
	heard   time.Time     // of the last exchange
	logged  string        // the last problem in the log
}

func (l *link) start(log *slog.Logger, own spec.Party) {
	l.log, l.peer, l.up = log, 1-own, make(chan struct{})
	l.refusal = spec.ErrUnavailable.Errorf("no exchange with server %v since this server started", l.peer)
}

// set records how an exchange ended. Clients get the refusal, and only the
// operator gets its cause.
func (l *link) set(refusal, cause error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case refusal == nil && l.refusal != nil:
		close(l.up)
		l.logged = ""
		l.log.Info("in step with the other server")
	case refusal != nil && l.refusal == nil:
		l.up = make(chan struct{})
	}
	if refusal != nil && refusal.Error() != l.logged {
		l.logged = refusal.Error()
		l.log.Error("refusing clients", "reason", refusal, "cause", cause)
	}
	l.refusal, l.heard = refusal, time.Now()
}

func (l *link) state() (up <-chan struct{}, refusal error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.up, l.refusal
}

// await fails unless the servers are in step, or soon come to be.
func (l *link) await(ctx context.Context) error {
	up, refusal := l.state()
	if !errors.Is(refusal, spec.ErrUnavailable) {
		return refusal
	}
	select {
	case <-up:
	case <-ctx.Done():
	case <-time.After(linkGrace):
	}
	_, refusal = l.state()
	return refusal
}

// health is the refusal, or an error if the peer has fallen silent.
func (l *link) health() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.refusal == nil && time.Since(l.heard) > silence {
		return spec.ErrUnavailable.Errorf("no exchange with server %v for over %v", l.peer, silence)
	}
	return l.refusal
}
