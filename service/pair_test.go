package service_test

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/express/express/service"
	"github.com/express/express/spec"
)

const (
	testSize = 160
	// patience is how long a test waits for what should be quick. It is long,
	// because the machine may be busy.
	patience = 2 * time.Minute
)

var parties = []spec.Party{spec.A, spec.B}

// A pair is two servers in this process that can be stopped and started.
type pair struct {
	*testing.T
	ctx     context.Context
	dir     string
	d       *service.Deployment
	config  service.Config
	client  *service.Client
	servers [2]*service.Server
	logs    lockedBuffer

	ports [2]*port
	stops [2]func()
}

// newPair starts a deployment with a table of testSize, or else of these sizes.
func newPair(t *testing.T, configure func(*service.Config), sizes ...int) *pair {
	p := unstartedPair(t)
	if sizes == nil {
		sizes = []int{testSize}
	}
	if configure != nil {
		configure(&p.config)
	}
	p.d = must(service.CreateTrial(p.dir, [2]string{p.ports[0].Addr().String(), p.ports[1].Addr().String()}, sizes))
	p.startBoth()
	return p
}

func unstartedPair(t *testing.T) *pair {
	t.Parallel()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	p := &pair{T: t, ctx: ctx, dir: t.TempDir(), config: service.DefaultConfig(), ports: [2]*port{newPort(t), newPort(t)}}
	p.config.TimeoutSeconds = 3600 // so that only a test that asks for it meets a deadline
	t.Cleanup(p.stopBoth)
	return p
}

func (p *pair) check(err error) {
	p.Helper()
	if err != nil {
		p.Fatal(err)
	}
}

func (p *pair) wantClass(err error, class spec.Class) {
	p.Helper()
	if spec.ClassOf(err) != class {
		p.Fatalf("got %v, want %v", err, class)
	}
}

func (p *pair) open(b spec.Party) (*service.Server, error) {
	logger := slog.New(slog.NewTextHandler(&p.logs, &slog.HandlerOptions{Level: slog.LevelDebug}))
	return service.Open(service.TrialDir(p.dir, b), service.Options{Config: &p.config, Logger: logger})
}

func (p *pair) start(b spec.Party) {
	p.Helper()
	server, err := p.open(b)
	p.check(err)
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error)
	go func() { done <- server.Serve(ctx, p.ports[b].lend()) }()
	p.servers[b], p.stops[b] = server, func() {
		cancel()
		p.check(<-done)
		p.check(server.Close())
	}
}

func (p *pair) stop(b spec.Party) {
	if stop := p.stops[b]; stop != nil {
		p.stops[b] = nil
		stop()
	}
}

func (p *pair) startBoth() {
	p.Helper()
	p.start(spec.B)
	p.start(spec.A)
	p.client = p.newClient(p.d)
	p.eventually("both servers answer", func() bool { return p.problem(spec.A) != notYet && p.problem(spec.B) != notYet })
}

func (p *pair) stopBoth() {
	p.stop(spec.A)
	p.stop(spec.B)
}

const notYet = "starting"

// problem returns why a server's first table is not ready, or "" if it is.
func (p *pair) problem(b spec.Party) string {
	problem := p.servers[b].Status().Tables[0].Problem
	if strings.Contains(problem, "since this server started") {
		return notYet
	}
	return problem
}

func (p *pair) eventually(what string, holds func() bool) {
	p.Helper()
	for !holds() {
		if time.Sleep(5 * time.Millisecond); p.ctx.Err() != nil {
			p.Fatalf("timed out waiting until %s\n%s", what, p.logs.String())
		}
	}
}

func (p *pair) newClient(d *service.Deployment) *service.Client {
	client := must(service.NewClient(d, service.ClientOptions{}))
	p.Cleanup(client.Close)
	return client
}

func (p *pair) state(b spec.Party) string { return filepath.Join(service.TrialDir(p.dir, b), "state") }

// backUp copies a stopped server's state, and returns what puts the copy back.
func (p *pair) backUp(b spec.Party) (restore func()) {
	backup := p.TempDir()
	p.check(os.CopyFS(backup, os.DirFS(p.state(b))))
	return func() {
		p.check(os.RemoveAll(p.state(b)))
		p.check(os.CopyFS(p.state(b), os.DirFS(backup)))
	}
}

func (p *pair) identity(b spec.Party) tls.Certificate {
	path := filepath.Join(service.TrialDir(p.dir, b), "key.pem")
	return must(tls.LoadX509KeyPair(path, path))
}

func (p *pair) register() spec.Mailbox {
	p.Helper()
	mailbox, err := p.client.Register(p.ctx, p.d.Sizes()[0], nil)
	p.check(err)
	return mailbox
}

func randomBytes(n int) []byte {
	data := make([]byte, n)
	must(rand.Read(data))
	return data
}

// write adds random contents to a mailbox, and returns them.
func (p *pair) write(mailbox spec.Mailbox) []byte {
	p.Helper()
	contents := randomBytes(mailbox.Table.Size)
	p.check(p.client.Write(p.ctx, mailbox.Address, contents, nil))
	return contents
}

// wantRead reads a mailbox, which must hold want, or zeros if that is nil.
func (p *pair) wantRead(mailbox spec.Mailbox, counter uint64, want []byte) {
	p.Helper()
	if want == nil {
		want = make([]byte, mailbox.Table.Size)
	}
	got, err := p.client.Read(p.ctx, mailbox, counter)
	if p.check(err); !bytes.Equal(got, want) {
		p.Fatalf("read %d gave %.20x, want %.20x", counter, got, want)
	}
}

// stall begins a write, and stops once both servers wait for its proof.
func (p *pair) stall(mailbox spec.Mailbox) (receipt service.Receipt) {
	p.Helper()
	stop := errors.New("stalled")
	err := p.client.Write(p.ctx, mailbox.Address, randomBytes(mailbox.Table.Size), func(r service.Receipt) error { receipt = r; return stop })
	if !errors.Is(err, stop) {
		p.Fatalf("got %v, want a write that stalls", err)
	}
	return receipt
}

// smoothly runs work with a new client of d, until it has needed no retry.
func (p *pair) smoothly(d *service.Deployment, work func(*service.Client)) {
	p.Helper()
	p.eventually("a client needs no retry", func() bool {
		var retried atomic.Bool
		client := must(service.NewClient(d, service.ClientOptions{OnRetry: func(error) { retried.Store(true) }}))
		defer client.Close()
		work(client)
		return !retried.Load()
	})
}

// monitor returns a page of a server's monitoring listener.
func (p *pair) monitor(b spec.Party, path string) (int, string) {
	response := httptest.NewRecorder()
	p.servers[b].MonitorHandler().ServeHTTP(response, httptest.NewRequest(http.MethodGet, path, nil))
	return response.Code, response.Body.String()
}

// metric returns the value of one series, or 0 if there is none yet.
func (p *pair) metric(b spec.Party, series string) (value float64) {
	_, page := p.monitor(b, "/metrics")
	if _, rest, ok := strings.Cut(page, "\n"+series+" "); ok {
		must(fmt.Sscan(rest, &value))
	}
	return value
}

// A front stands between a client and server b. It gets each single request,
// and returns the reply, or nil to break the connection.
type front func(b spec.Party, request spec.Message, forward func() spec.Message) spec.Message

// through returns a client whose requests pass through f, which has the servers'
// keys, as a faulty or malicious server would.
func (p *pair) through(f front) *service.Client {
	d := *p.d
	for _, b := range parties {
		server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			body, _ := io.ReadAll(r.Body)
			request, _ := spec.Decode(body)
			if request == nil {
				panic(http.ErrAbortHandler) // the client hung up
			}
			reply := f(b, request, func() spec.Message {
				reply, err := p.client.Exchange(r.Context(), b, testSize, request)
				if err != nil {
					return spec.Refuse(err)
				}
				return reply
			})
			if reply == nil {
				panic(http.ErrAbortHandler)
			}
			_, _ = w.Write(must(spec.Encode(reply)))
		}))
		server.TLS = &tls.Config{Certificates: []tls.Certificate{p.identity(b)}}
		server.Config.ErrorLog = log.New(io.Discard, "", 0)
		server.StartTLS()
		p.Cleanup(server.Close)
		d.Servers[b].Address = server.Listener.Addr().String()
	}
	return p.newClient(&d)
}

// A port is a listener that outlives the servers that borrow it, so that no
// other test takes its address during a restart.
type port struct {
	net.Listener
	accepted chan net.Conn
}

func newPort(t *testing.T) *port {
	p := &port{must(net.Listen("tcp", "127.0.0.1:0")), make(chan net.Conn)}
	t.Cleanup(func() { _ = p.Close() })
	go func() {
		for {
			conn, err := p.Accept()
			if err != nil {
				return
			}
			select {
			case p.accepted <- conn:
			case <-t.Context().Done():
				_ = conn.Close()
			}
		}
	}()
	return p
}

type loan struct {
	*port
	ctx context.Context
	end context.CancelFunc
}

func (p *port) lend() net.Listener {
	ctx, end := context.WithCancel(context.Background())
	return &loan{p, ctx, end}
}

func (l *loan) Accept() (net.Conn, error) {
	select {
	case conn := <-l.accepted:
		return conn, nil
	case <-l.ctx.Done():
		return nil, net.ErrClosed
	}
}

func (l *loan) Close() error {
	l.end()
	return nil
}

type lockedBuffer struct {
	mu     sync.Mutex
	buffer bytes.Buffer
}

func (b *lockedBuffer) Write(data []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.Write(data)
}

func (b *lockedBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.String()
}
