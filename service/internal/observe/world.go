package observe

import (
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/express/express/internal/standin"
	"github.com/express/express/service/client"
	"github.com/express/express/service/deployment"
	"github.com/express/express/spec"
)

// A World is one run of a [Scenario].
type World struct {
	T          *testing.T
	Deployment *deployment.Deployment
	// Home is an empty directory for the watched client's state. Its disk is slow
	// from the call of [World.Watch] on.
	Home string

	script  Script
	period  time.Duration
	work    time.Duration     // the least that the watched client takes to prepare a request
	tables  map[string]*table // by their routes
	ctx     context.Context
	stop    context.CancelFunc
	running sync.WaitGroup
	clients []*client.Client

	mu        sync.Mutex
	start     time.Time // when Watch was called
	contact   time.Time // what [Move.Early] counts periods from
	diskFree  time.Time
	view      View
	mailboxes map[spec.Address]int // numbered from 1, in order of registration
	writes    map[spec.ID]int      // numbered from 1, in order of proof
	counts    map[subject]int
}

// identities are the servers' TLS configurations. An Ed25519 signature always has
// the same length.
var identities = sync.OnceValue(func() (configs [2]*tls.Config) {
	for b := range configs {
		key := ed25519.NewKeyFromSeed(slices.Repeat([]byte{byte(b)}, ed25519.SeedSize))
		der := must(x509.CreateCertificate(rand.Reader, &x509.Certificate{}, &x509.Certificate{}, key.Public(), key))
		configs[b] = &tls.Config{
			Certificates:     []tls.Certificate{{Certificate: [][]byte{der}, PrivateKey: key, Leaf: must(x509.ParseCertificate(der))}},
			CurvePreferences: []tls.CurveID{tls.X25519}, SessionTicketsDisabled: true,
		}
	}
	return configs
})

// must is for what can fail only if this package has a fault.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newWorld(t *testing.T, s Scenario, script Script) *World {
	var servers [2]deployment.Endpoint
	for b, config := range identities() {
		// Nothing connects to these. They are on loopback so that no proxy applies.
		servers[b].Address = fmt.Sprintf("127.0.0.1:%d", b+1)
		servers[b].Key = sha256.Sum256(config.Certificates[0].Leaf.RawSubjectPublicKeyInfo)
	}
	d := must(deployment.New(servers, []int{Size}))
	d.AddTable(spec.Suite2, Size)
	d.Dialing, d.Conversations = s.Dialing, &deployment.ConversationSettings{EpochMS: s.Period.Milliseconds()}
	w := &World{
		T: t, Deployment: d, script: script, period: s.Period,
		mailboxes: map[spec.Address]int{}, writes: map[spec.ID]int{}, counts: map[subject]int{},
	}
	w.ctx, w.stop = context.WithCancel(t.Context())
	w.Home = w.mount(w.flush)
	w.startTables()
	return w
}

func (w *World) mount(flush func(*os.File) error) string {
	dir := filepath.Clean(w.T.TempDir())
	w.T.Cleanup(standin.Mount(dir, flush))
	return dir
}

// Dir returns an empty directory on a disk that takes no time, for someone else's home.
func (w *World) Dir() string { return w.mount(func(*os.File) error { return nil }) }

// Offstage returns a client that nobody watches, for the other people in a scenario.
// Both servers answer it honestly and at once. It works only with this context, or
// one derived from it.
func (w *World) Offstage() (context.Context, *client.Client) { return w.connect(false) }

// Watch starts the clock of the view and of the script, and returns the client that
// is watched. It works only with this context, or one derived from it.
func (w *World) Watch() (context.Context, *client.Client) {
	w.mu.Lock()
	w.start = time.Now()
	w.mu.Unlock()
	return w.connect(true)
}

func (w *World) connect(watched bool) (context.Context, *client.Client) {
	c := must(client.New(w.Deployment, client.Options{}))
	w.mu.Lock()
	defer w.mu.Unlock()
	w.clients = append(w.clients, c)
	return standin.On(w.ctx, machine{w, watched}), c
}

// Output blocks as a slow terminal or pipe does. Call it wherever the command prints.
func (w *World) Output() { sleep(w.ctx, w.script.Output) }

// flush is an fsync in the watched client's home.
func (w *World) flush(f *os.File) error {
	info, err := f.Stat()
	if err != nil {
		return err
	}
	disk := w.script.Disk
	takes := disk.Latency
	if !info.IsDir() {
		takes += disk.PerByte * time.Duration(info.Size())
	}
	w.mu.Lock()
	if w.start.IsZero() {
		takes = 0
	} else if disk.Serial {
		takes += max(time.Until(w.diskFree), 0)
		w.diskFree = time.Now().Add(takes)
	}
	w.mu.Unlock()
	time.Sleep(takes)
	return nil
}

// see adds a line to the view.
func (w *World) see(b spec.Party, format string, args ...any) {
	w.mu.Lock()
	defer w.mu.Unlock()
	line := fmt.Sprintf("%016.9f %v %s", time.Since(w.start).Seconds(), b, fmt.Sprintf(format, args...))
	w.view = append(w.view, line)
}

// exit closes what is still open, as the end of a process does, and returns the view.
// Lines of the same instant have no order.
func (w *World) exit() View {
	synctest.Wait()
	for _, c := range w.clients {
		c.Close()
	}
	synctest.Wait()
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.Sorted(slices.Values(w.view))
}

func (w *World) end() {
	w.stop()
	w.running.Wait()
}

// sleep reports whether ctx lasted for d.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}
