package server

import (
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"runtime"
	"sync"
	"time"

	"github.com/express/express/service/internal/fair"
	"github.com/express/express/service/internal/wire"
	"github.com/express/express/spec"
)

const (
	// peerConnections is the most that the other server may have. It needs two for
	// each table, and some more while broken ones time out.
	peerConnections = 4 * wire.MaxTables
	// porchFactor is how many times more connections the porch holds than the lobby.
	porchFactor = 4
	// gateLease is the time that a connection gets on the porch, for its handshake,
	// and for a request without a seat, before a newer one may take its place.
	gateLease = 15 * time.Second
)

// A gate bounds the connections of one listener, in such a way that clients
// can lock out neither the other server nor each other.
//
// Only the handshake tells whose a connection is. A new one waits on the porch,
// where it costs next to nothing, for a place in the lobby, where it has its
// handshake. With its first request it takes a client's seat or one of the other
// server's. If no seat is free, that one request is served from the lobby, and is
// held only briefly. An operation thus never needs a seat at one server while it
// has one at the other.
//
// A crowd is made to wait, and not turned away: its retries would cost both sides
// more than serving it, until no handshake finished in time.
type gate struct {
	keys      *keyring
	handshake time.Duration // the time for one
	idleLease time.Duration // how long an unused seat stays its client's

	porch, lobby, clients, peers fair.Pool
	pace                         sync.Mutex
	guests                       sync.Map // from net.Conn to *guest
}

// A guest is one open connection. Only the goroutine that serves it changes it.
type guest struct {
	onPorch, inLobby, seat fair.Claim
	seated                 *fair.Pool // where its seat is, if it has one
}

type guestKey struct{}

var errConnections = spec.ErrBusy.Errorf("the server has too many connections; retry")

// guard puts a gate before an HTTP server, whose listener must use this TLS
// configuration.
func (s *Server) guard(server *http.Server, config *tls.Config) {
	limit := int64(s.config.MaxConnections)
	g := &gate{
		keys: s.keys, handshake: server.ReadHeaderTimeout, idleLease: s.config.lease() / 2,
		porch: fair.Pool{Limit: porchFactor * limit, Levels: true},
		lobby: fair.Pool{Limit: limit, Levels: true}, clients: fair.Pool{Limit: limit, Levels: true},
		peers: fair.Pool{Limit: peerConnections},
	}
	next, full := server.Handler, openToPages(s.route(nil, func(*visit) ([]byte, error) {
		return nil, errConnections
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

// arrive puts a new connection on the porch, or closes it. One that has sent nothing
// yet is the first to go.
func (g *gate) arrive(ctx context.Context, conn net.Conn) context.Context {
	hangUp := func() { _ = conn.(*tls.Conn).NetConn().Close() } // beneath TLS, whose farewell could block
	claim := fair.Claim{Source: fair.SourceOf(conn.RemoteAddr().String()), Weight: 1, Evicted: hangUp}
	arrival := &guest{onPorch: claim, inLobby: claim, seat: claim}
	g.guests.Store(conn, arrival)
	if g.porch.Take(&arrival.onPorch) {
		g.porch.Weaken(&arrival.onPorch, gateLease)
	} else {
		hangUp()
	}
	return context.WithValue(ctx, guestKey{}, arrival)
}

// greet holds up a handshake, before its costly part, until the lobby has room. Of
// one source's, the newest goes first, since its client is surest to be still there.
func (g *gate) greet(hello *tls.ClientHelloInfo) (*tls.Config, error) {
	who := hello.Context().Value(guestKey{}).(*guest)
	ctx, cancel := context.WithTimeout(hello.Context(), gateLease)
	defer cancel()
	g.porch.Keep(&who.onPorch)
	if !g.lobby.Wait(ctx, &who.inLobby, -time.Now().UnixNano()) {
		return nil, errConnections
	}
	g.porch.Release(&who.onPorch)

	// One handshake starts each time that all other work has had the processor, so
	// that a thousand of them do not come before the next exchange.
	g.pace.Lock()
	runtime.Gosched()
	g.pace.Unlock()

	g.lobby.Lease(&who.inLobby, gateLease)
	return nil, hello.Conn.SetDeadline(time.Now().Add(g.handshake)) // nil keeps the listener's configuration
}

// admit reports whether a request's connection has a seat, or gets one now.
func (g *gate) admit(r *http.Request) bool {
	asking := r.Context().Value(guestKey{}).(*guest)
	if asking.seated != nil {
		return true
	}
	seats := &g.clients
	if g.keys.greet(r.TLS) {
		seats = &g.peers
	}
	if !seats.Take(&asking.seat) {
		g.lobby.Lease(&asking.inLobby, gateLease)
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
		g.porch.Release(&who.onPorch)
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
