package server

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"time"

	"github.com/express/express/service/internal/wire"
	"github.com/express/express/spec"
)

const (
	// bodyBudget bounds the bodies that a server has in hand at once, apart from
	// those of at most smallBody bytes, which the number of connections bounds.
	bodyBudget = 64 << 20
	smallBody  = 8 << 10
)

// Handler returns the routes of section 16.3 that are open to everyone, for a
// second listener such as one for browsers. It answers only while
// [Server.Serve] runs, and sets no limit on connections or headers.
func (s *Server) Handler() http.Handler {
	mux := http.NewServeMux()
	for _, n := range s.tables {
		mux.Handle("POST "+wire.TablePath(n.name), s.route(n, s.serveRequest))
		mux.Handle("POST "+wire.ListPath(n.name), s.route(n, s.serveList))
	}
	mux.HandleFunc("GET "+wire.StatusPath, s.serveStatus)
	mux.HandleFunc("GET "+wire.HealthPath, s.serveHealth)
	mux.Handle("/", s.route(nil, notFound))
	return openToPages(mux)
}

// openToPages adds the headers that section 16.3 puts on responses to clients.
func openToPages(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Access-Control-Allow-Origin", "*")
		w.Header().Set("Cache-Control", "no-store")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		next.ServeHTTP(w, r)
	})
}

// pinnedHandler adds the routes that only the other server may use.
func (s *Server) pinnedHandler() http.Handler {
	peer := http.NewServeMux()
	peer.Handle("/", s.route(nil, notFound))
	if s.party == spec.B {
		for _, n := range s.tables {
			peer.Handle("POST "+wire.PeerPath(n.name), s.route(n, servePeer))
		}
	}
	stranger := s.route(nil, func(*visit) ([]byte, error) {
		return nil, spec.ErrUnauthorized.Errorf("this route is for the other server")
	})

	mux := http.NewServeMux()
	mux.Handle("/", s.Handler())
	mux.HandleFunc(wire.PeerPrefix, func(w http.ResponseWriter, r *http.Request) {
		if wire.Presented(s.deployment.Servers[1-s.party].Key, r.TLS) {
			peer.ServeHTTP(w, r)
		} else {
			stranger.ServeHTTP(w, r)
		}
	})
	return mux
}

// A visit is one HTTP request to a route that carries messages.
type visit struct {
	*http.Request
	server  *Server
	node    *node // nil if the route has no table
	control *http.ResponseController

	reserved int64 // of the server's bodyBudget
	shared   int64 // of its budget for shares
	consumed bool  // the body has been read to its end
}

// route returns a handler that sends what serve returns, or refuses the whole
// request with its error.
func (s *Server) route(n *node, serve func(*visit) ([]byte, error)) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		v := &visit{Request: r, server: s, node: n, control: http.NewResponseController(w)}
		defer func() {
			s.bodies.Release(v.reserved)
			s.shares.Release(v.shared)
			if fault := recover(); fault != nil { // net/http would report it with the client's address
				s.log.Error("a request met a fault in the server", "fault", fault)
				panic(http.ErrAbortHandler)
			}
		}()
		// Setting a deadline fails only on a connection that has none.
		_ = v.control.SetWriteDeadline(time.Time{})
		body, err := serve(v)
		status := http.StatusOK
		if err != nil {
			refusal := spec.Refuse(err)
			status = statusOf(err)
			body, _ = spec.Encode(refusal) // Refuse makes only what encodes
			s.metrics.refused.WithLabelValues(refusal.Class.Error()).Inc()
			if !v.consumed {
				w.Header().Set("Connection", "close") // rather than wait for the rest
			}
		}
		_ = v.control.SetWriteDeadline(time.Now().Add(s.config.timeout() + wire.TransferTime(len(body))))
		w.Header().Set("Content-Type", wire.ContentType)
		w.Header().Set("Content-Length", strconv.Itoa(len(body)))
		w.WriteHeader(status)
		_, _ = w.Write(body) // a client that has gone will ask again
	})
}

var errTooLong = errors.New("the body is too long")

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

// reserve takes room for a body from the server's budget, until the visit ends.
func (v *visit) reserve(bytes int) error {
	if bytes <= smallBody {
		return nil
	}
	if !v.server.bodies.TryAcquire(int64(bytes)) {
		return spec.ErrBusy.Errorf("too many large requests are under way; retry")
	}
	v.reserved += int64(bytes)
	return nil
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
		err = v.reserve(size)
	}
	if err != nil {
		return nil, err
	}
	return v.read(size)
}

// read reads a body of at most size bytes, within a deadline.
func (v *visit) read(size int) ([]byte, error) {
	_ = v.control.SetReadDeadline(time.Now().Add(v.server.config.timeout() + wire.TransferTime(size)))
	body, err := io.ReadAll(io.LimitReader(v.Body, int64(size)+1))
	if err != nil {
		return nil, spec.ErrMalformed.Errorf("the body did not arrive whole and in time")
	}
	if len(body) > size {
		return nil, spec.ErrLimit.Errorf("%w: this route takes at most %d bytes", errTooLong, size)
	}
	v.consumed = true
	_ = v.control.SetReadDeadline(time.Time{})
	return body, nil
}

func notFound(*visit) ([]byte, error) {
	return nil, spec.ErrMismatch.Errorf("this server has no such route or table")
}

func (s *Server) serveRequest(v *visit) ([]byte, error) {
	size := v.node.spec.Table.Size
	body, err := v.body(size + wire.Overhead)
	if err != nil {
		return nil, err
	}
	request, err := spec.Decode(body)
	switch request.(type) {
	case *spec.RegisterRequest:
		err = s.tokens.admit(v.Request)
	case *spec.ReadRequest:
		err = v.reserve(size)
	case *spec.ShareRequest:
		err = v.reserveShare()
	}
	if err != nil {
		return nil, err
	}
	replies, err := v.node.answer(v.Context(), request)
	if err != nil {
		return nil, err
	}
	return spec.Encode(replies[0])
}

func (s *Server) serveList(v *visit) ([]byte, error) {
	if err := s.tokens.admit(v.Request); err != nil {
		return nil, err
	}
	body, err := v.body(wire.MaxListBytes)
	if err != nil {
		return nil, err
	}
	items, err := wire.SplitList(body, wire.MaxList)
	if err != nil {
		return nil, err
	}
	if len(items) == 0 {
		return nil, spec.ErrLimit.Errorf("the list is empty")
	}

	replies := make([]spec.Message, len(items))
	var requests []spec.Message
	for i, item := range items {
		request, err := spec.Decode(item)
		if _, ok := request.(*spec.RegisterRequest); ok {
			requests = append(requests, request)
		} else if err != nil {
			replies[i] = spec.Refuse(err)
		} else {
			replies[i] = spec.Refuse(spec.ErrOrder.Errorf("a list holds only registrations"))
		}
	}
	answers, err := v.node.answer(v.Context(), requests...)
	if err != nil {
		return nil, err
	}
	for i := range replies {
		if replies[i] == nil {
			replies[i], answers = answers[0], answers[1:]
		}
	}
	return wire.AppendList(nil, replies)
}

// servePeer stays outside the budget for bodies, so that clients cannot starve it.
func servePeer(v *visit) ([]byte, error) {
	size, err := v.size(wire.MaxPeerBytes)
	if err != nil {
		return nil, err
	}
	body, err := v.read(size)
	if err != nil {
		return nil, err
	}
	return v.node.follow(body)
}

func (s *Server) serveStatus(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(s.Status()) // it fails only if the client has gone
}

func (s *Server) serveHealth(w http.ResponseWriter, _ *http.Request) {
	for _, n := range s.tables {
		if err := n.problem(); err != nil {
			http.Error(w, fmt.Sprintf("table %s: %v", n.name, err), http.StatusServiceUnavailable)
			return
		}
	}
	fmt.Fprintln(w, "ok")
}
