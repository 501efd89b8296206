//go:build linux && (amd64 || arm64)

package chaos

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/express/express/service/internal/server"
	"github.com/express/express/spec"
)

// A world is one deployment: two hosts, their disk and their clients.
type world struct {
	ctx  context.Context
	fail context.CancelCauseFunc
	root string

	mu       sync.Mutex // held while a trapped call is judged
	choices  *rand.Rand
	disk     disk
	hosts    [2]*host
	armed    *strike // the next fault, until it comes
	order    []int   // the kinds of fault that are to come
	finished int     // clients' operations
	log      bytes.Buffer
}

// A host is the machine of one server.
type host struct {
	dir  string
	port *net.TCPListener // outlasts the server, so that nobody else takes it
	stop func()           // nil unless a server runs

	// These are guarded by world.mu.
	connections []*net.TCPConn
	wreck       *image // what a crash has left, until the server is stopped
}

func (w *world) Write(line []byte) (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if bytes.Contains(line, []byte("a fault in the server")) {
		w.fail(errors.New("a server has panicked"))
	}
	return w.log.Write(line)
}

// judge keeps the disk up to date, and lets the armed fault strike.
func (w *world) judge(c call) unix.Errno {
	w.mu.Lock()
	defer w.mu.Unlock()
	var h *host
	for _, candidate := range w.hosts {
		if strings.HasPrefix(c.path, candidate.dir) {
			h = candidate
		}
	}
	var errno unix.Errno
	if h != nil && h.wreck == nil {
		errno = w.armed.atCall(w, h, c.operation)
	}
	switch {
	case h != nil && h.wreck != nil: // a server that has crashed can store nothing more
		return unix.EIO
	case c.operation == syncing && errno != 0:
		w.disk.failSync(c.path)
	case c.operation == syncing:
		w.disk.sync(c.path)
	case c.operation == writing && errno == 0:
		c.write()
		w.disk.write(c.path, c.offset, int64(c.data.length))
	}
	return errno
}

// cut breaks all connections to a host. The caller holds world.mu.
func (h *host) cut() {
	for _, connection := range h.connections {
		_ = errors.Join(connection.SetLinger(0), connection.Close()) // the server may have closed it
	}
	h.connections = nil
}

// crash ends a host's part in the world, leaving this of its files. Its server
// lingers until it is cleared away, with no disk and no connections. The caller
// holds world.mu.
func (h *host) crash(wreck *image) {
	h.wreck = wreck
	h.cut()
}

// A listener is a host's port for the life of one server.
type listener struct {
	*net.TCPListener
	w *world
	h *host
}

func (l listener) Accept() (net.Conn, error) {
	connection, err := l.AcceptTCP()
	if err != nil {
		return nil, net.ErrClosed
	}
	l.w.mu.Lock()
	defer l.w.mu.Unlock()
	if l.h.connections = append(l.h.connections, connection); l.h.wreck != nil {
		l.h.cut()
	}
	return connection, nil
}

func (l listener) Close() error { return l.SetDeadline(time.Unix(1, 0)) }

// start starts the servers that are not running.
func (w *world) start() {
	for b, h := range w.hosts {
		if h.stop != nil {
			continue
		}
		config := server.DefaultConfig()
		config.CheckpointWrites = 3 // so that faults often meet a checkpoint
		log := slog.New(slog.NewTextHandler(w, nil)).With("server", spec.Party(b))
		s, err := server.Open(h.dir, server.Options{Config: &config, Logger: log})
		// A fault may meet the start itself. A supervisor would then try again.
		for (errors.Is(err, unix.EIO) || errors.Is(err, unix.ENOSPC)) && w.ctx.Err() == nil {
			if w.wreck(h) != nil {
				return
			}
			s, err = server.Open(h.dir, server.Options{Config: &config, Logger: log})
		}
		if err != nil {
			w.fail(fmt.Errorf("server %v does not start: %w", spec.Party(b), err))
			return
		}
		port, ended := listener{h.port, w, h}, make(chan struct{})
		check(port.SetDeadline(time.Time{}))
		go func() {
			defer close(ended)
			_ = s.Serve(context.Background(), port) // it ends when its listener does
		}()
		h.stop = func() {
			check(port.Close())
			<-ended
			_ = s.Close() // its disk is gone
		}
	}
}

func (w *world) wreck(h *host) *image {
	w.mu.Lock()
	defer w.mu.Unlock()
	return h.wreck
}

// clearWrecks stops the servers that have crashed, and puts back what they left.
func (w *world) clearWrecks() {
	for _, h := range w.hosts {
		wreck := w.wreck(h)
		if wreck == nil {
			continue
		}
		if h.stop != nil {
			h.stop()
		}
		w.mu.Lock()
		w.disk.restore(h.dir, wreck)
		h.stop, h.wreck = nil, nil
		w.mu.Unlock()
	}
}

// newWorld makes a deployment under root, and cuts the power as soon as that is done.
func newWorld(ctx context.Context, root string, choices *rand.Rand) *world {
	w := &world{root: root, choices: choices, disk: disk{}}
	w.ctx, w.fail = context.WithCancelCause(ctx)
	var addresses [2]string
	for b := range w.hosts {
		port := must(net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)}))
		w.hosts[b], addresses[b] = &host{dir: server.TrialDir(w.dir(), spec.Party(b)), port: port}, port.Addr().String()
	}
	judges.Store(root, judge(w.judge))
	must(server.CreateTrial(w.dir(), addresses, sizes))
	w.mu.Lock()
	defer w.mu.Unlock()
	w.disk.restore(root, w.disk.losePower(root, w.disk.at(root), 0, choices))
	return w
}

func (w *world) dir() string { return filepath.Join(w.root, "deployment") }

func (w *world) close() {
	w.mu.Lock()
	for _, h := range w.hosts {
		h.crash(&image{})
	}
	w.mu.Unlock()
	for _, h := range w.hosts {
		if h.stop != nil {
			h.stop()
		}
		check(h.port.Close())
	}
	judges.Delete(w.root)
	w.disk.close()
	check(os.RemoveAll(w.root))
}
