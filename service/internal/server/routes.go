package server

import (
	"encoding/json"
	"fmt"
	"net/http"

	"github.com/express/express/service/internal/wire"
	"github.com/express/express/spec"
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
			peer.Handle("POST "+wire.PulsePath(n.name), s.route(n, servePulse))
		}
	}
	stranger := s.route(nil, func(*visit) ([]byte, error) {
		return nil, spec.ErrUnauthorized.Errorf("this route is for the other server")
	})

	mux := http.NewServeMux()
	mux.Handle("/", s.Handler())
	mux.HandleFunc(wire.PeerPrefix, func(w http.ResponseWriter, r *http.Request) {
		if s.keys.isPeer(r.TLS) {
			peer.ServeHTTP(w, r)
		} else {
			stranger.ServeHTTP(w, r)
		}
	})
	return mux
}

func notFound(*visit) ([]byte, error) {
	return nil, spec.ErrMismatch.Errorf("this server has no such route or table")
}

func (s *Server) serveRequest(v *visit) ([]byte, error) {
	body, err := v.body(wire.MaxRequest(v.node.spec.Table))
	if err != nil {
		return nil, err
	}
	request, err := v.suite().Decode(body)
	switch request.(type) {
	case *spec.RegisterRequest, *spec.RunRequest:
		err = s.checkToken(v.Request)
	case *spec.ShareRequest:
		err = v.reserveShare()
	}
	if err != nil {
		return nil, err
	}
	one := []held{{request: request}}
	if err := v.node.answer(v, one); err != nil {
		return nil, err
	}
	return v.suite().Encode(one[0].reply)
}

// serveList keeps the list's room in the budget while it holds the list. That is
// safe: it holds for long only a list that is wholly in the line, and the lines
// are much smaller than the budget.
func (s *Server) serveList(v *visit) ([]byte, error) {
	if err := s.checkToken(v.Request); err != nil {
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
	var requests []held
	for i, item := range items {
		request, err := v.suite().Decode(item)
		if _, ok := request.(*spec.RegisterRequest); ok {
			requests = append(requests, held{request: request})
		} else if err != nil {
			replies[i] = spec.Refuse(err)
		} else {
			replies[i] = spec.Refuse(spec.ErrOrder.Errorf("a list holds only registrations of one mailbox"))
		}
	}
	if err := v.node.answer(v, requests); err != nil {
		return nil, err
	}
	for i := range replies {
		if replies[i] == nil {
			replies[i], requests = requests[0].reply, requests[1:]
		}
	}
	return v.node.codec().AppendList(nil, replies)
}

// servePeer stays outside the budget for bodies, so that clients cannot starve it.
func servePeer(v *visit) ([]byte, error) {
	defer pulse(v.response)()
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
