// Package server is one of a deployment's two servers: it puts the state machine
// of package fast on a disk and on the network. Package service exports it.
package server

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/express/express/fast"
	"github.com/express/express/service/deployment"
	"github.com/express/express/service/internal/fair"
	"github.com/express/express/service/internal/remote"
	"github.com/express/express/service/internal/store"
	"github.com/express/express/spec"
)

// Options are a server's settings that are not in its directory.
type Options struct {
	// Logger, if set, gets events. None holds a secret, a mailbox's address or
	// anything about a client.
	Logger *slog.Logger
	// Express does the arithmetic. If it is nil, that is [fast.Default].
	Express *fast.Implementation
	// Config, if set, takes the place of the directory's server.json.
	Config *Config
	// Cluster, if set, holds the tables' rows on other machines. See package cluster.
	Cluster Cluster
}

// A Server is one of a deployment's two servers.
type Server struct {
	dir        string
	deployment *deployment.Deployment
	party      spec.Party
	keys       *keyring
	config     Config
	tokens     atomic.Pointer[tokenSet]  // nil if anyone may register
	browsers   atomic.Pointer[renewable] // nil unless browsers are served
	log        *slog.Logger
	metrics    *metrics
	cluster    Cluster // nil on one machine

	db      *store.DB
	tables  []*node
	bodies  fair.Pool // the bytes of large requests and replies in hand
	shares  fair.Pool // the same for shares of the dialing board
	serving atomic.Bool
}

// newServer returns a server that has read none of its files yet.
func newServer(dir string, log *slog.Logger) *Server {
	return &Server{
		dir: dir, log: log,
		bodies: fair.Pool{Limit: bodyBudget, Levels: true}, shares: fair.Pool{Limit: bodyBudget, Levels: true},
	}
}

// Reload reads the registration tokens and the certificate for browsers again. If
// either cannot be used, the server goes on with the old one.
func (s *Server) Reload() error {
	var errs []error
	if err := s.loadTokens(); err != nil {
		errs = append(errs, fmt.Errorf("keeping the old tokens: %w", err))
	}
	if certificate := s.browsers.Load(); certificate != nil {
		if err := certificate.reload(); err != nil {
			errs = append(errs, fmt.Errorf("keeping the old certificate for browsers: %w", err))
		}
	}
	return errors.Join(errs...)
}

// ListenAddress returns where the server is configured to listen.
func (s *Server) ListenAddress() string {
	if s.config.Listen != "" {
		return s.config.Listen
	}
	return s.deployment.Servers[s.party].Address
}

// Serve answers clients and the other server on listener, with TLS, until ctx
// ends. It then gives operations under way a moment to finish, closes the
// listener and returns nil. It may be called once.
func (s *Server) Serve(ctx context.Context, listener net.Listener) error {
	if s.serving.Swap(true) {
		return errors.Join(errors.New("a server serves only once"), listener.Close())
	}
	running, stop := context.WithCancel(context.WithoutCancel(ctx))
	var workers sync.WaitGroup
	defer workers.Wait()
	defer stop()
	for _, n := range s.tables {
		b := remote.New(s.deployment, spec.B, s.keys, s.keys.identity())
		b.LimitSilence(deadConnection)
		workers.Go(func() { n.run(running, b) })
	}

	config := listenerTLS(func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return s.keys.identity(), nil })
	server := s.httpServer(running, s.pinnedHandler(), config)
	failed := make(chan error, 1)
	workers.Go(func() {
		failed <- server.Serve(tls.NewListener(listener, config))
	})
	s.log.Info("serving", "party", s.party, "deployment", fmt.Sprintf("%x", s.deployment.ID()), "listen", listener.Addr().String())

	var err error
	select {
	case err = <-failed:
	case <-ctx.Done():
		s.drain()
	}
	stop() // held requests now get what reply there is
	shutDown(server)
	return err
}

// shutDown gives the responses under way a second to leave.
func shutDown(server *http.Server) {
	grace, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	if server.Shutdown(grace) != nil {
		_ = server.Close() // whoever is cut off retries
	}
}

// httpServer returns an HTTP server with this server's deadlines and limits, for
// one listener with this TLS configuration. Its requests end with ctx.
func (s *Server) httpServer(ctx context.Context, handler http.Handler, config *tls.Config) *http.Server {
	server := &http.Server{
		Handler:           handler,
		BaseContext:       func(net.Listener) context.Context { return ctx },
		ReadHeaderTimeout: s.config.timeout() / 2,
		ReadTimeout:       s.config.timeout(),
		WriteTimeout:      s.config.timeout(),
		IdleTimeout:       max(s.config.timeout(), 30*time.Second), // longer than a client's
		MaxHeaderBytes:    8 << 10,
		ErrorLog:          log.New(io.Discard, "", 0), // its lines name clients
	}
	s.guard(server, config)
	return server
}

// drain refuses new operations, and waits a little for those that are active.
func (s *Server) drain() {
	s.log.Info("stopping")
	for _, n := range s.tables {
		n.draining.Store(true)
	}
	deadline := time.Now().Add(3 * time.Second)
	for _, n := range s.tables {
		for n.active(false) && time.Now().Before(deadline) {
			time.Sleep(10 * time.Millisecond)
		}
	}
}
