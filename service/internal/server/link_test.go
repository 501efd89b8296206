package server

import (
	"bufio"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/express/express/service/internal/remote"
	"github.com/express/express/service/internal/wire"
	"github.com/express/express/spec"
)

func TestBReleasesItsClientsWhenAIsGone(t *testing.T) {
	inBubble(t, 64, nil, func(p *bubble) {
		p.stop[spec.A]()
		start := time.Now()
		requests, _, _ := p.cover()()
		if _, err := p.from(crowdHost).once(p.ctx, spec.B, requests[spec.B]); !errors.Is(err, spec.ErrUnavailable) || time.Since(start) > 10*time.Second {
			p.Errorf("got %v after %v", err, time.Since(start))
		}
		p.wantProblem(spec.B, 0, "no exchange with server A")
	})
}

func TestASlowExchangeIsNoDeadLink(t *testing.T) {
	inBubble(t, 64, nil, func(p *bubble) {
		done := make(chan struct{})
		p.link.Store(new(func(path string, forward func() ([]byte, error)) ([]byte, error) {
			if !strings.HasSuffix(path, "/pulse") {
				<-done
			}
			return forward()
		}))
		time.Sleep(stuckExchange - time.Second)
		for _, n := range p.nodes {
			if err := n.problem(); err != nil {
				p.Error(err)
			}
		}
		p.wantProblem(spec.A, 3*time.Second, "stalled")
		p.wantProblem(spec.B, 0, "stalled")
		close(done)
		p.check(p.from(crowdHost).write(p.cover()))
		if p.wantEmpty(); p.logs[spec.B].has("refusing clients") {
			p.Error("B took A for gone")
		}
	})
}

func TestLostRepliesLoseNoPlace(t *testing.T) {
	inBubble(t, 64, limitTo(limits{2, 1, 0}, limits{2, 1, 0}), func(p *bubble) {
		var calls atomic.Int64
		p.link.Store(new(func(path string, forward func() ([]byte, error)) ([]byte, error) {
			body, err := forward()
			if path == wire.PeerPath("64") && calls.Add(1)%3 == 0 {
				return nil, spec.ErrUnavailable
			}
			return body, err
		}))
		sure(p.from(crowdHost).register(10))
		p.link.Store(nil)
		p.wantEmpty()
	})
}

// startAlone serves one server of a deployment in dir, until the test ends.
func startAlone(t *testing.T, dir string, b spec.Party, listener net.Listener) *Server {
	s := sure(Open(TrialDir(dir, b), Options{}))
	done := make(chan error)
	go func() { done <- s.Serve(t.Context(), listener) }()
	t.Cleanup(func() {
		if err := errors.Join(<-done, s.Close()); err != nil {
			t.Error(err)
		}
	})
	return s
}

func TestBPulsesDuringASlowExchange(t *testing.T) {
	t.Parallel()
	dir, listener := t.TempDir(), sure(net.Listen("tcp", "127.0.0.1:0"))
	d := sure(CreateTrial(dir, [2]string{"127.0.0.1:1", listener.Addr().String()}, []int{64}))
	n := startAlone(t, dir, spec.B, listener).tables[0]
	identity, _, _ := loadKeyFile(TrialDir(dir, spec.A) + "/" + keyFile)
	config := d.Servers[spec.B].TLSConfig()
	config.Certificates = []tls.Certificate{*identity}
	conn := sure(tls.Dial("tcp", listener.Addr().String(), config))
	defer func() { _ = conn.Close() }()
	_ = conn.SetDeadline(time.Now().Add(time.Minute))

	n.exchanging.Lock()
	body := sure(n.codec().EncodeExchange(n.mark(), nil))
	sure(fmt.Fprintf(conn, "POST %s HTTP/1.1\r\nHost: b\r\nContent-Length: %d\r\n\r\n%s", wire.PeerPath("64"), len(body), body))
	responses := bufio.NewReader(conn)
	status := func() int {
		response, err := http.ReadResponse(responses, nil)
		if err != nil {
			return 0
		}
		_ = response.Body.Close()
		return response.StatusCode
	}
	first, second := status(), status()
	n.exchanging.Unlock()
	last := status()
	for last == http.StatusProcessing {
		last = status()
	}
	if first != http.StatusProcessing || second != first || last != http.StatusOK {
		t.Errorf("the statuses are %d, %d and %d", first, second, last)
	}
}

// Without its limit on silence, A would wait for over two minutes.
func TestAGivesUpASilentConnection(t *testing.T) {
	t.Parallel()
	dir, atA, atB := t.TempDir(), sure(net.Listen("tcp", "127.0.0.1:0")), &muting{Listener: sure(net.Listen("tcp", "127.0.0.1:0"))}
	sure(CreateTrial(dir, [2]string{atA.Addr().String(), atB.Addr().String()}, []int{64}))
	startAlone(t, dir, spec.B, atB)
	link := &startAlone(t, dir, spec.A, atA).tables[0].link
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	awaitExchange := func(after time.Time) {
		for pause := (remote.Backoff{Next: time.Millisecond, Most: 100 * time.Millisecond}); ; {
			if quiet, refusal := link.quiet(); refusal == nil && time.Since(after) > quiet {
				return
			} else if !pause.Wait(ctx) {
				t.Fatalf("no exchange for %v: %v", quiet, refusal)
			}
		}
	}
	awaitExchange(time.Now())
	atB.era.Add(1)
	awaitExchange(time.Now().Add(2 * heartbeat)) // past any that was under way
}

// A muting listener's connections fall silent when its era ends.
type muting struct {
	net.Listener
	era atomic.Int64
}

func (l *muting) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	return &mutable{conn, l, l.era.Load()}, err
}

type mutable struct {
	net.Conn
	listener *muting
	era      int64
}

func (c *mutable) Write(data []byte) (int, error) {
	if c.era != c.listener.era.Load() {
		return io.Discard.Write(data)
	}
	return c.Conn.Write(data)
}
