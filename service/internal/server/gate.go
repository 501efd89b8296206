package server

import (
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/express/express/service/deployment"
	"github.com/express/express/service/internal/fair"
	"github.com/express/express/service/internal/wire"
	"github.com/express/express/spec"
)

const (
	// peerConnections is the most that the other server may have. It needs two for
	// each table, and some more while broken ones time out.
	peerConnections = 4 * wire.MaxTables
	// lobbyLease is the time that a connection in the lobby gets for its handshake,
	// and again for its request, before a newer one may take its place.
	lobbyLease = 5 * time.Second
)

// A gate bounds the connections of one listener, in such a way that clients
// can lock out neither the other server nor each other.
//
// Only the handshake tells whose a connection is, so each waits in a lobby until
// its first request. It then takes a client's seat or one of the other server's.
// If no seat is free, that one request is served from the lobby, and is held only
// briefly. An operation thus never needs a seat at one server while it has one at
// the other.
type gate struct {
	peer      deployment.Pin
	idleLease time.Duration // how long an unused seat stays its client's

	lobby, clients, peers fair.Pool
	guests                sync.Map // from net.Conn to *guest
}

// A guest is one open connection. Only the goroutine that serves it changes it.
type guest struct {
	inLobby, seat fair.Claim
	seated        *fair.Pool // where its seat is, if it has one
}

type guestKey struct{}

// guard puts a gate before an HTTP server, whose listener must use this TLS
// configuration.
func (s *Server) guard(server *http.Server, config *tls.Config) {
	limit := int64(s.config.MaxConnections)
	g := &gate{
		peer: s.deployment.Servers[1-s.party].Key, idleLease: s.config.lease() / 4,
		lobby: fair.Pool{Limit: limit, Levels: true}, clients: fair.Pool{Limit: limit, Levels: true},
		peers: fair.Pool{Limit: peerConnections},
	}
	next, full := server.Handler, openToPages(s.route(nil, func(*visit) ([]byte, error) {
		return nil, spec.ErrBusy.Errorf("the server has too many connections; retry")
	}))
	server.ConnContext, server.ConnState, config.GetConfigForClient = g.arrive, g.change, g.greet
	server.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !g.admit(r) {
			w.Header().Set("Connection", "close")
			if r.Method != http.MethodPost { // no operation depends on it
				full.ServeHTTP(w, r)
				return
			}
		}
		next.ServeHTTP(w, r)
	})
}

// arrive puts a new connection in the lobby, or closes it. Until it begins its
// handshake, the server has spent nothing on it, and it is the first to go.
func (g *gate) arrive(ctx context.Context, conn net.Conn) context.Context {
	hangUp := func() { _ = conn.(*tls.Conn).NetConn().Close() } // beneath TLS, whose farewell could block
	claim := fair.Claim{Source: fair.SourceOf(conn.RemoteAddr().String()), Weight: 1, Evicted: hangUp}
	arrival := &guest{inLobby: claim, seat: claim}
	g.guests.Store(conn, arrival)
	if g.lobby.Take(&arrival.inLobby) {
		g.lobby.Weaken(&arrival.inLobby, lobbyLease)
	} else {
		hangUp()
	}
	return context.WithValue(ctx, guestKey{}, arrival)
}

// greet lets a handshake that has begun run to its end. If each new connection
// ended the oldest, none would finish in a crowd.
func (g *gate) greet(hello *tls.ClientHelloInfo) (*tls.Config, error) {
	g.lobby.Lease(&hello.Context().Value(guestKey{}).(*guest).inLobby, lobbyLease)
	return nil, nil // the listener's configuration stands
}

// admit reports whether a request's connection has a seat, or gets one now.
func (g *gate) admit(r *http.Request) bool {
	asking := r.Context().Value(guestKey{}).(*guest)
	if asking.seated != nil {
		return true
	}
	seats := &g.clients
	if wire.Presented(g.peer, r.TLS) {
		seats = &g.peers
	}
	if !seats.Take(&asking.seat) {
		g.lobby.Lease(&asking.inLobby, lobbyLease)
		return false
	}
	asking.seated = seats
	g.lobby.Release(&asking.inLobby)
	return true
}

// seatless reports whether a request is being served from a lobby.
func seatless(r *http.Request) bool {
	asking, _ := r.Context().Value(guestKey{}).(*guest)
	return asking != nil && asking.seated == nil
}

// change follows a connection from one request to the next, and to its end.
func (g *gate) change(conn net.Conn, state http.ConnState) {
	found, _ := g.guests.Load(conn)
	who := found.(*guest)
	if state == http.StateClosed {
		g.guests.Delete(conn)
		g.lobby.Release(&who.inLobby)
	}
	switch {
	case who.seated == nil:
	case state == http.StateActive:
		who.seated.Keep(&who.seat)
	case state == http.StateIdle:
		who.seated.Lease(&who.seat, g.idleLease)
	case state == http.StateClosed:
		who.seated.Release(&who.seat)
	}
}
