package service

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log"
	"log/slog"
	"net"
	"net/http"
	"path/filepath"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/express/express/fast"
	"github.com/express/express/service/internal/store"
	"github.com/express/express/spec"
)

// ErrDamagedState is what [Open] reports, with the file at fault, for a state
// directory that it cannot trust.
var ErrDamagedState = store.ErrDamaged

// window is the number of log entries for which a server remembers results. It
// is part of the stored format: a log replays only under the same window.
const window = 1 << 16

// Options are a server's settings that are not in its directory.
type Options struct {
	// Logger, if set, gets events. None holds a secret, a mailbox's address or
	// anything about a client.
	Logger *slog.Logger
	// Express does the arithmetic. If it is nil, that is [fast.Default].
	Express *fast.Implementation
	// Config, if set, takes the place of the directory's server.json.
	Config *Config
}

// A Server is one of a deployment's two servers.
type Server struct {
	deployment *Deployment
	party      spec.Party
	identity   *tls.Certificate
	config     Config
	tokens     tokenSet
	log        *slog.Logger
	metrics    *metrics

	db      *store.DB
	tables  []*node
	bodies  *semaphore.Weighted // the bytes of large requests and replies in hand
	shares  *semaphore.Weighted // the same for shares of the dialing board
	serving atomic.Bool
}

// Open loads the server in dir, checks its state and replays its log.
func Open(dir string, options Options) (*Server, error) {
	s := &Server{log: options.Logger, bodies: semaphore.NewWeighted(bodyBudget), shares: semaphore.NewWeighted(bodyBudget)}
	if s.log == nil {
		s.log = slog.New(slog.DiscardHandler)
	}
	if options.Express == nil {
		options.Express = fast.Default()
	}
	if err := s.configure(dir, options.Config); err != nil {
		return nil, err
	}
	s.metrics = newMetrics()

	var err error
	s.db, err = store.Open(filepath.Join(dir, stateDir), s.deployment.ID(), s.party, func(db *store.DB) error {
		for _, size := range s.deployment.Sizes() {
			start := time.Now()
			config := spec.Config{
				Party: s.party, Table: spec.Table{Deployment: s.deployment.ID(), Size: size},
				Capacity: s.config.capacity(size), Pending: s.config.MaxPending, Window: window,
			}
			stored, err := db.Restore(strconv.Itoa(size), options.Express, config)
			if err != nil {
				return err
			}
			s.addTable(strconv.Itoa(size), config, stored, start)
		}
		return s.addBoard(db, options.Express)
	})
	if err != nil {
		return nil, err
	}
	return s, nil
}

// addTable starts to serve a table whose loading began at start.
func (s *Server) addTable(name string, config spec.Config, stored *store.Table, start time.Time) *node {
	n := newNode(s, name, config, stored)
	s.tables = append(s.tables, n)
	writes, _ := stored.Logged()
	status := stored.Machine.Status()
	n.log.Info("table loaded", "mailboxes", status.Mailboxes, "position", status.Position,
		"replayed_writes", writes, "took", time.Since(start).Round(time.Millisecond))
	return n
}

// configure reads all that is in dir, apart from the state.
func (s *Server) configure(dir string, config *Config) (err error) {
	var pin Pin
	if s.identity, pin, err = loadKeyFile(filepath.Join(dir, keyFile)); errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%s is not a server's directory: it has no %s", dir, keyFile)
	} else if err != nil {
		return err
	}
	if s.deployment, err = LoadDeployment(filepath.Join(dir, DeploymentFile)); errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("the server in %s has not joined a deployment: it has no %s", dir, DeploymentFile)
	} else if err != nil {
		return err
	}
	if s.party, err = s.deployment.partyOf(pin); err != nil {
		return err
	}
	if s.tokens, err = loadTokenSet(filepath.Join(dir, tokensFile)); err != nil {
		return err
	}
	if config != nil {
		s.config = *config
		return config.check()
	}
	s.config, err = loadConfig(filepath.Join(dir, configName))
	return err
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
		workers.Go(func() { n.expireIdle(running) })
		workers.Go(func() { n.flushDeferred(running) })
		workers.Go(func() { n.keepCheckpoints(running) })
		if s.party == spec.A {
			workers.Go(func() { n.lead(running, newRemote(s.deployment, spec.B, s.identity)) })
		}
	}

	server := s.httpServer(running, s.pinnedHandler())
	failed := make(chan error, 1)
	workers.Go(func() {
		failed <- server.Serve(tls.NewListener(listener, listenerTLS(s.identity)))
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
// one TLS listener. Its requests end with ctx.
func (s *Server) httpServer(ctx context.Context, handler http.Handler) *http.Server {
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
	s.guard(server)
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
		for n.active() && time.Now().Before(deadline) {
			time.Sleep(10 * time.Millisecond)
		}
	}
}

// Flush does the work that accepted writes have put off. A server does that by
// itself; a measurement calls Flush so as to count it.
func (s *Server) Flush() {
	for _, n := range s.tables {
		n.flush()
	}
}

// Checkpoint writes out every table that has changed, so that the next [Open]
// has no log to replay.
func (s *Server) Checkpoint() (err error) {
	for _, n := range s.tables {
		err = errors.Join(err, n.checkpoint())
	}
	return err
}

// Close closes the server's files, after [Server.Serve] has returned. Nothing
// that a client was told depends on it.
func (s *Server) Close() (err error) {
	for _, n := range s.tables {
		err = errors.Join(err, n.store.Sync())
	}
	return errors.Join(err, s.db.Close())
}
