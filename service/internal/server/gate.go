package server

import (
	"container/list"
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"sync"

	"github.com/express/express/service/deployment"
	"github.com/express/express/service/internal/wire"
	"github.com/express/express/spec"
)

// peerConnections is the most that the other server may have. It needs one for
// each table, and some more while broken ones time out.
const peerConnections = 4 * wire.MaxTables

// A gate bounds the connections of one listener, in such a way that clients
// cannot lock the other server out.
//
// Only the handshake tells whose a connection is, so a gate accepts them all.
// Each waits in a lobby, where the newest pushes out the oldest, until its first
// request. It then takes a client's seat or one of the other server's, for good.
type gate struct {
	limit int // for the lobby, and again for clients' seats
	peer  deployment.Pin

	mu             sync.Mutex
	guests         map[net.Conn]*guest
	lobby          list.List // of *guest, oldest first
	clients, peers int       // the seats taken
}

// A guest is one open connection.
type guest struct {
	conn    *tls.Conn
	waiting *list.Element // its place in the lobby, if it is there
	seat    *int          // the count that it adds to, if it has a seat
}

type guestKey struct{}

// guard puts a gate before an HTTP server, whose listener must be a TLS one.
func (s *Server) guard(server *http.Server) {
	g := &gate{limit: s.config.MaxConnections, peer: s.deployment.Servers[1-s.party].Key, guests: map[net.Conn]*guest{}}
	seated, full := server.Handler, openToPages(s.route(nil, func(*visit) ([]byte, error) {
		return nil, spec.ErrBusy.Errorf("the server has too many connections; retry")
	}))
	server.ConnContext, server.ConnState = g.arrive, g.leave
	server.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if g.admit(r) {
			seated.ServeHTTP(w, r)
		} else {
			full.ServeHTTP(w, r)
		}
	})
}

// arrive puts a new connection in the lobby.
func (g *gate) arrive(ctx context.Context, conn net.Conn) context.Context {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.lobby.Len() >= g.limit {
		oldest := g.lobby.Front().Value.(*guest)
		g.leaveLobby(oldest)
		_ = oldest.conn.NetConn().Close() // beneath TLS, whose farewell could block
	}
	arrival := &guest{conn: conn.(*tls.Conn)}
	arrival.waiting, g.guests[conn] = g.lobby.PushBack(arrival), arrival
	return context.WithValue(ctx, guestKey{}, arrival)
}

// admit reports whether a request's connection has a seat, or gets one now.
func (g *gate) admit(r *http.Request) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	asking := r.Context().Value(guestKey{}).(*guest)
	if asking.waiting != nil {
		taken, seats := &g.clients, g.limit
		if wire.Presented(g.peer, r.TLS) {
			taken, seats = &g.peers, peerConnections
		}
		if *taken < seats {
			*taken++
			asking.seat = taken
			g.leaveLobby(asking)
		}
	}
	return asking.seat != nil
}

// leave frees what a connection held, once it is closed and its last request is done.
func (g *gate) leave(conn net.Conn, state http.ConnState) {
	if state != http.StateClosed {
		return
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	gone := g.guests[conn]
	delete(g.guests, conn)
	if g.leaveLobby(gone); gone.seat != nil {
		*gone.seat--
	}
}

func (g *gate) leaveLobby(who *guest) {
	if who.waiting != nil {
		g.lobby.Remove(who.waiting)
		who.waiting = nil
	}
}
