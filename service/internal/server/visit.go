package server

import (
	"context"
	"errors"
	"io"
	"net/http"
	"strconv"
	"sync"
	"time"

	"github.com/express/express/service/internal/fair"
	"github.com/express/express/service/internal/wire"
	"github.com/express/express/spec"
)

const (
	// bodyBudget bounds the bodies that a server is receiving or sending at once,
	// apart from those of at most smallBody bytes, which the connections bound.
	bodyBudget = 64 << 20
	smallBody  = 8 << 10
	// bodyChunk is how much of a body must pass within each lease for it to keep
	// its part of the budget.
	bodyChunk = 32 << 10
	// briefHold is the longest that a request without a seat is held.
	briefHold = 4 * time.Second
)

var (
	errTooLong = errors.New("the body is too long")
	errBodies  = spec.ErrBusy.Errorf("too many large requests are under way; retry")
)

// A visit is one HTTP request to a route that carries messages.
type visit struct {
	*http.Request
	server   *Server
	node     *node // nil if the route has no table
	source   fair.Source
	hold     time.Duration // the longest that it waits for any one thing
	response http.ResponseWriter
	consumed bool // the body has been read to its end

	budget *fair.Pool // where it has room for a body, if it has
	room   *fair.Claim

	// mu is for the goroutine that evicts the visit from its room.
	mu       sync.Mutex
	deadline func(time.Time) error // sets that of the transfer under way, if any
	cancel   context.CancelCauseFunc
}

// route returns a handler that sends what serve returns, or refuses the whole
// request with its error.
func (s *Server) route(n *node, serve func(*visit) ([]byte, error)) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		ctx, cancel := context.WithCancelCause(r.Context())
		v := &visit{
			Request: r.WithContext(ctx), server: s, node: n, response: w, cancel: cancel,
			source: fair.SourceOf(r.RemoteAddr), hold: s.config.hold(),
		}
		if seatless(r) {
			v.hold = min(v.hold, briefHold)
		}
		defer func() {
			v.free()
			cancel(nil)
			if fault := recover(); fault != nil { // net/http would report it with the client's address
				s.log.Error("a request met a fault in the server", "fault", fault)
				panic(http.ErrAbortHandler)
			}
		}()
		// Setting a deadline fails only on a connection that has none.
		_ = http.NewResponseController(w).SetWriteDeadline(time.Time{})
		body, err := serve(v)
		status := http.StatusOK
		if err != nil {
			refusal := spec.Refuse(err)
			status = statusOf(err)
			body, _ = v.suite().Encode(refusal) // Refuse makes only what encodes
			s.metrics.refused.WithLabelValues(refusal.Class.Error()).Inc()
			if !v.consumed {
				w.Header().Set("Connection", "close") // rather than wait for the rest
			}
		}
		v.send(status, body)
	})
}

// suite is that of the visit's bodies.
func (v *visit) suite() spec.SuiteID {
	if v.node == nil {
		return spec.Suite1
	}
	return v.node.suite()
}

// statusOf is the table of section 16.3.
func statusOf(err error) int {
	if errors.Is(err, errTooLong) {
		return http.StatusRequestEntityTooLarge
	}
	switch spec.ClassOf(err) {
	case spec.ErrMalformed, spec.ErrVersion, spec.ErrLimit:
		return http.StatusBadRequest
	case spec.ErrUnauthorized:
		return http.StatusForbidden
	case spec.ErrMismatch:
		return http.StatusNotFound
	}
	return http.StatusServiceUnavailable
}

// reserve waits for room in a budget, for a body that takes the place of any
// earlier one. The visit must not then wait for the other server, which might be
// waiting for room in its own budget.
func (v *visit) reserve(budget *fair.Pool, bytes int) error {
	if v.free(); bytes <= smallBody {
		return nil
	}
	ctx, cancel := context.WithTimeout(v.Context(), v.hold)
	defer cancel()
	room := &fair.Claim{Source: v.source, Weight: int64(bytes), Evicted: v.evict}
	if !budget.Wait(ctx, room, 0) {
		return errBodies
	}
	v.budget, v.room = budget, room
	return nil
}

// free gives back the visit's room, if it has any.
func (v *visit) free() {
	if v.budget != nil {
		v.budget.Release(v.room)
		v.budget = nil
	}
}

// evict ends whatever the visit is doing with its room.
func (v *visit) evict() {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.cancel(errBodies)
	if v.deadline != nil {
		_ = v.deadline(time.Now())
	}
}

func (v *visit) evicted() bool { return errors.Is(context.Cause(v.Context()), errBodies) }

// transfer calls step until that reports the end of a body of this many bytes.
// The deadline is the one of the connection that applies to it.
func (v *visit) transfer(deadline func(time.Time) error, bytes int, step func() (more bool)) {
	end := time.Now().Add(v.server.config.timeout() + wire.TransferTime(bytes))
	v.mu.Lock()
	if bytes > smallBody && v.evicted() {
		end = time.Now()
	}
	_ = deadline(end)
	v.deadline = deadline
	v.mu.Unlock()

	for more := true; more; more = step() {
		if v.budget != nil {
			v.budget.Lease(v.room, v.server.config.lease())
		}
	}

	v.mu.Lock()
	defer v.mu.Unlock()
	v.deadline = nil
}

// size returns the most that the body can turn out to have, if that is at most limit.
func (v *visit) size(limit int) (int, error) {
	if v.ContentLength > int64(limit) {
		return 0, spec.ErrLimit.Errorf("%w: this route takes at most %d bytes", errTooLong, limit)
	}
	if v.ContentLength < 0 {
		return limit, nil
	}
	return int(v.ContentLength), nil
}

// body reads a client's body of at most limit bytes, within the budget.
func (v *visit) body(limit int) ([]byte, error) {
	size, err := v.size(limit)
	if err == nil {
		err = v.reserve(&v.server.bodies, size)
	}
	if err != nil {
		return nil, err
	}
	return v.read(size)
}

// read reads a body of at most size bytes, within a deadline.
func (v *visit) read(size int) ([]byte, error) {
	control := http.NewResponseController(v.response)
	body := make([]byte, 0, size+1)
	var err error
	v.transfer(control.SetReadDeadline, size, func() bool {
		for goal := min(len(body)+bodyChunk, cap(body)); len(body) < goal && err == nil; {
			var n int
			n, err = v.Body.Read(body[len(body):goal])
			body = body[:len(body)+n]
		}
		return err == nil && len(body) <= size
	})
	switch {
	case v.evicted():
		return nil, errBodies
	case len(body) > size:
		return nil, spec.ErrLimit.Errorf("%w: this route takes at most %d bytes", errTooLong, size)
	case !errors.Is(err, io.EOF):
		return nil, spec.ErrMalformed.Errorf("the body did not arrive whole and in time")
	}
	v.consumed = true
	_ = control.SetReadDeadline(time.Time{})
	return body, nil
}

// send writes the response. A client that does not get it will ask again.
func (v *visit) send(status int, body []byte) {
	v.response.Header().Set("Content-Type", wire.ContentType)
	v.response.Header().Set("Content-Length", strconv.Itoa(len(body)))
	v.response.WriteHeader(status)
	v.transfer(http.NewResponseController(v.response).SetWriteDeadline, len(body), func() bool {
		n, err := v.response.Write(body[:min(len(body), bodyChunk)])
		body = body[n:]
		return err == nil && len(body) > 0
	})
}
