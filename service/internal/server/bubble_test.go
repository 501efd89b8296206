package server

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/express/express/fast"
	"github.com/express/express/service/deployment"
	"github.com/express/express/service/internal/remote"
	"github.com/express/express/service/internal/wire"
	"github.com/express/express/spec"
)

// A bubble is two servers with no network, on the clock of package synctest. That
// stands still while anything runs, so times in these tests are the protocol's own
// waits, whatever the speed of the machine.
type bubble struct {
	*testing.T
	ctx      context.Context
	table    spec.Table
	servers  [2]*Server
	nodes    [2]*node // of the table
	handlers [2]http.Handler
	logs     [2]logBuffer

	stop [2]context.CancelFunc
	// link, if set, stands between A and B.
	link atomic.Pointer[func(path string, forward func() ([]byte, error)) ([]byte, error)]
}

// inBubble runs test on two servers whose table has this size. Each is given to
// prepare, if that is not nil, before it starts.
func inBubble(t *testing.T, size int, prepare func(*Server), test func(*bubble)) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), 10*time.Minute)
		dir := t.TempDir()
		d := sure(CreateTrial(dir, [2]string{"a.example:1", "b.example:1"}, []int{size}, func(d *deployment.Deployment) {
			d.Dialing = &deployment.DialingSettings{Rows: 64, EpochMS: 1000, Quorum: 1, Retained: 100}
		}))
		p := &bubble{T: t, ctx: ctx, table: sure(d.Table(size))}
		for b := range p.servers {
			s := sure(Open(TrialDir(dir, spec.Party(b)), Options{Logger: slog.New(slog.NewTextHandler(&p.logs[b], nil))}))
			defer func() { p.check(s.Close()) }()
			if prepare != nil {
				prepare(s)
			}
			p.servers[b], p.nodes[b], p.handlers[b] = s, s.tables[0], s.Handler()
		}
		var running sync.WaitGroup
		defer running.Wait()
		defer cancel()
		for b, s := range p.servers {
			ctx, stop := context.WithCancel(ctx)
			p.stop[b] = stop
			for i, n := range s.tables {
				running.Go(func() { n.run(ctx, directLink{p, p.servers[spec.B].tables[i]}) })
			}
		}
		synctest.Wait()
		test(p)
	})
}

func sure[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func (p *bubble) check(err error) {
	p.Helper()
	if err != nil {
		p.Fatal(err)
	}
}

type logBuffer struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *logBuffer) Write(data []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(data)
}

func (l *logBuffer) has(text string) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return strings.Contains(l.text.String(), text)
}

// A directLink takes A's calls to one of B's nodes.
type directLink struct {
	p *bubble
	b *node
}

func (directLink) Close() {}

func (l directLink) Do(_ context.Context, call remote.Call) ([]byte, error) {
	forward := func() ([]byte, error) {
		if call.Path == wire.PulsePath(l.b.name) {
			return servePulse(&visit{node: l.b})
		}
		return l.b.follow(call.Body)
	}
	if between := l.p.link.Load(); between != nil {
		return (*between)(call.Path, forward)
	}
	return forward()
}

// A caller is a client at one network address. It repeats its requests as the first
// release's client does, which section 16.4 describes.
type caller struct {
	*bubble
	host  string
	route string           // if it is not the table's
	lag   [2]time.Duration // before each request to that server
}

func (p *bubble) from(host string) caller { return caller{bubble: p, host: host} }

func (c caller) post(ctx context.Context, b spec.Party, suffix string, body []byte) ([]byte, error) {
	time.Sleep(c.lag[b])
	path := wire.TablePath(c.nodes[b].name) + suffix
	if c.route != "" {
		path = c.route
	}
	request, response := httptest.NewRequestWithContext(ctx, http.MethodPost, path, bytes.NewReader(body)), httptest.NewRecorder()
	request.RemoteAddr = c.host + ":1"
	if c.handlers[b].ServeHTTP(response, request); response.Code != http.StatusOK {
		return nil, sure(spec.Decode(response.Body.Bytes())).(*spec.Refusal).Err()
	}
	return response.Body.Bytes(), nil
}

var errStillPending = errors.New("pending")

// final returns an error for a reply that is a refusal or Pending.
func final(reply spec.Message) (spec.Message, error) {
	switch reply := reply.(type) {
	case *spec.Refusal:
		return nil, reply.Err()
	case *spec.Pending:
		return nil, errStillPending
	}
	return reply, nil
}

// once sends one request, once.
func (c caller) once(ctx context.Context, b spec.Party, request spec.Message) (spec.Message, error) {
	body, err := c.post(ctx, b, "", sure(spec.Encode(request)))
	if err != nil {
		return nil, err
	}
	return final(sure(spec.Decode(body)))
}

func mayRepeat(err error) bool {
	return errors.Is(err, errStillPending) || errors.Is(err, spec.ErrBusy) || errors.Is(err, spec.ErrUnavailable)
}

func repeat(ctx context.Context, again func(error) bool, try func() error) error {
	for pause := (remote.Backoff{Next: 50 * time.Millisecond, Most: 4 * time.Second}); ; {
		if err := try(); err == nil || !again(err) {
			return err
		} else if !pause.Wait(ctx) {
			return fmt.Errorf("gave up: %s", err.Error())
		}
	}
}

// atBoth repeats try at each server, for as long as again says.
func (c caller) atBoth(again func(error) bool, try func(context.Context, spec.Party) error) error {
	group, ctx := errgroup.WithContext(c.ctx)
	for _, b := range []spec.Party{spec.A, spec.B} {
		group.Go(func() error { return repeat(ctx, again, func() error { return try(ctx, b) }) })
	}
	return group.Wait()
}

func settle[Reply, Request spec.Message](c caller, requests [2]Request) (replies [2]Reply, err error) {
	err = c.atBoth(mayRepeat, func(ctx context.Context, b spec.Party) error {
		reply, err := c.once(ctx, b, requests[b])
		replies[b], _ = reply.(Reply)
		return err
	})
	return replies, err
}

// register makes n mailboxes with one list.
func (c caller) register(n int) ([]spec.Mailbox, error) {
	requests, replies := make([][2]*spec.RegisterRequest, n), make([][2]*spec.Registered, n)
	for i := range requests {
		requests[i] = sure(fast.Default().Register(c.table, nil, rand.Reader))
	}
	err := c.atBoth(mayRepeat, func(ctx context.Context, b spec.Party) (unfinished error) {
		var open []int
		var list []spec.Message
		for i := range requests {
			if replies[i][b] == nil {
				open, list = append(open, i), append(list, requests[i][b])
			}
		}
		body, err := c.post(ctx, b, "/list", sure(c.nodes[b].codec().AppendList(nil, list)))
		if err != nil {
			return err
		}
		for j, reply := range sure(c.nodes[b].codec().DecodeList(body, n)) {
			reply, err := final(reply)
			replies[open[j]][b], _ = reply.(*spec.Registered)
			unfinished = errors.Join(unfinished, err)
		}
		return unfinished
	})
	mailboxes := make([]spec.Mailbox, n)
	for i := 0; i < n && err == nil; i++ {
		mailboxes[i], err = fast.Default().Confirm(requests[i], replies[i])
	}
	return mailboxes, err
}

func (c caller) read(mailbox spec.Mailbox) ([]byte, error) {
	replies, err := settle[*spec.ReadReply](c, sure(fast.Default().Read(mailbox, 1)))
	if err != nil {
		return nil, err
	}
	return fast.Default().Combine(mailbox, 1, replies)
}

// A begin makes fresh keys for a write.
type begin func() ([2]*spec.WriteRequest, spec.Write, error)

// to returns the start of a write that fills a mailbox with ones.
func (p *bubble) to(address spec.Address) begin {
	return func() ([2]*spec.WriteRequest, spec.Write, error) {
		return fast.Default().BeginWrite(p.table, address, p.ones(), rand.Reader)
	}
}

func (p *bubble) ones() []byte { return bytes.Repeat([]byte{1}, p.table.Size) }

func (p *bubble) cover() begin { return p.to(sure(fast.Default().DummyAddress(p.table))) }

// prove is steps 1 to 3 of Algorithm 51.
func (c caller) prove(keys begin) (proofs [2]*spec.ProofRequest, _ error) {
	requests, write, err := keys()
	if err != nil {
		return proofs, err
	}
	var challenges [2]*spec.Challenge
	var challenged atomic.Bool
	err = c.atBoth(func(err error) bool {
		return errors.Is(err, spec.ErrBusy) || (errors.Is(err, errStillPending) && !challenged.Load())
	}, func(ctx context.Context, b spec.Party) error {
		reply, err := c.once(ctx, b, requests[b])
		if challenges[b], _ = reply.(*spec.Challenge); err == nil {
			challenged.Store(true)
		}
		return err
	})
	if err != nil {
		return proofs, err
	}
	return write.Finish(challenges, rand.Reader)
}

// write is Algorithm 51, with no inquiry: these servers are honest.
func (c caller) write(keys begin) error {
	return repeat(c.ctx, func(err error) bool {
		return mayRepeat(err) || errors.Is(err, spec.ErrAborted) || errors.Is(err, spec.ErrDiverged)
	}, func() error {
		proofs, err := c.prove(keys)
		if err == nil {
			_, err = settle[*spec.Written](c, proofs)
		}
		return err
	})
}
