package server

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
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
	"github.com/express/express/service/internal/fair"
	"github.com/express/express/service/internal/wire"
	"github.com/express/express/spec"
)

// Two addresses that are different sources in this process.
var crowdHost, quietHost = func() (string, string) {
	for i := 2; ; i++ {
		if other := fmt.Sprint("192.0.2.", i); fair.SourceOf(other+":1") != fair.SourceOf("192.0.2.1:1") {
			return "192.0.2.1", other
		}
	}
}()

// limits are the numbers of operations in a line and in the places, and of large
// bodies in the budget.
type limits struct{ line, places, bodies int }

func limitTo(atA, atB limits) func(*Server) {
	return func(s *Server) {
		own := [2]limits{atA, atB}[s.party]
		for _, n := range s.tables {
			n.line.limit(own.line, n.line.Limit)
			n.places.limit(own.places, n.places.Limit)
			n.places.Spare = 0
		}
		if own.bodies > 0 {
			s.bodies.Limit = int64(own.bodies * (s.tables[0].spec.Table.Size + wire.Overhead))
			s.shares.Limit = int64(own.bodies * s.tables[1].spec.Capacity * spec.RowSize)
		}
	}
}

// wantEmpty fails if anything is still held once all deadlines have passed.
func (p *bubble) wantEmpty() {
	p.Helper()
	time.Sleep(time.Minute)
	synctest.Wait()
	for b, s := range p.servers {
		for _, n := range s.tables {
			n.mu.Lock()
			left := []int64{int64(len(n.ops)), int64(len(n.wanted)), n.line.Used(), n.places.Used(), n.auditor.Used(), s.bodies.Used(), s.shares.Used()}
			n.mu.Unlock()
			if fmt.Sprint(left) != "[0 0 0 0 0 0 0]" || n.problem() != nil {
				p.Errorf("server %v, table %s: %v is left, and the problem is %v", spec.Party(b), n.name, left, n.problem())
			}
		}
	}
}

// Half of the clients reach A first and half B, so that the servers begin by
// filling up with halves that the other has no room for.
func TestThePairProgressesUnderEveryLimit(t *testing.T) {
	ample := limits{minLine, minLine, 0}
	for name, test := range map[string][2]limits{
		"one of each":      {{1, 1, 1}, {1, 1, 1}},
		"small A":          {{2, 1, 1}, ample},
		"small B":          {ample, {2, 1, 1}},
		"unequal":          {{5, 2, 1}, {2, 3, 2}},
		"only few places":  {{minLine, 2, 0}, {minLine, 1, 0}},
		"only few bodies":  {{minLine, minLine, 1}, {minLine, minLine, 1}},
		"only short lines": {{3, minLine, 0}, {3, minLine, 0}},
	} {
		t.Run(name, func(t *testing.T) {
			inBubble(t, 2*smallBody, limitTo(test[0], test[1]), func(p *bubble) {
				var clients errgroup.Group
				for i := range 6 {
					c := p.from([]string{crowdHost, crowdHost, quietHost}[i%3])
					c.lag[i%2] = 20 * time.Millisecond
					clients.Go(c.useEverything)
				}
				p.check(clients.Wait())
				p.wantEmpty()
			})
		})
	}
}

// useEverything registers a list, writes, reads, posts and fetches a board.
func (c caller) useEverything() error {
	mailboxes, err := c.register(3)
	if err == nil {
		err = c.write(c.to(mailboxes[0].Address))
	}
	if err != nil {
		return err
	}
	if got, err := c.read(mailboxes[0]); err != nil || !bytes.Equal(got, c.ones()) {
		return fmt.Errorf("read %.8x, %w", got, err)
	}

	board := sure(c.servers[spec.A].deployment.Board())
	c.route = wire.TablePath(wire.BoardName)
	if err := c.write(func() ([2]*spec.WriteRequest, spec.Write, error) {
		return fast.Default().BeginPost(board, spec.Row{1}, rand.Reader)
	}); err != nil {
		return err
	}
	return repeat(c.ctx, func(err error) bool { return errors.Is(err, spec.ErrEarly) }, func() error {
		_, err := settle[*spec.ShareReply](c, [2]*spec.ShareRequest{{Board: board, Epoch: 1}, {Board: board, Party: spec.B, Epoch: 1}})
		return err
	})
}

// sendHalves sends one server n halves of writes, and holds them until the test ends.
func (c caller) sendHalves(b spec.Party, n int) (refused int) {
	var busy atomic.Int64
	for range n {
		requests, _, _ := c.cover()()
		go func() {
			if _, err := c.once(c.ctx, b, requests[b]); errors.Is(err, spec.ErrBusy) {
				busy.Add(1)
			}
		}()
		synctest.Wait()
	}
	return int(busy.Load())
}

func TestALineIsBoundedByCountAndByBytes(t *testing.T) {
	for size, room := range map[int]int{64: 6, 300 << 10: 4} {
		inBubble(t, size, func(s *Server) {
			s.tables[0].setLimits(Config{MaxPending: 1, MaxPendingMiB: 1}, spec.Table{Size: size}, 1<<40)
			s.tables[0].line.limit(6, s.tables[0].line.Limit)
		}, func(p *bubble) {
			for b, n := range p.nodes {
				refused := p.from(crowdHost).sendHalves(spec.Party(b), 8)
				if pending := n.machine.Status().Pending; pending != room || refused != 8-room {
					p.Errorf("size %d: server %v holds %d halves and refused %d, with room for %d", size, spec.Party(b), pending, refused, room)
				}
			}
		})
	}
}

func TestThePlacesAreBoundedByCountAndByBytes(t *testing.T) {
	for size, room := range map[int]int{64: 6, 300 << 10: 4} {
		for _, small := range []spec.Party{spec.A, spec.B} {
			inBubble(t, size, func(s *Server) {
				if s.tables[0].config.TimeoutSeconds = 3600; s.party == small {
					s.tables[0].setLimits(Config{MaxPending: 6, MaxPendingMiB: 1}, spec.Table{Size: size}, 1<<40)
				}
			}, func(p *bubble) {
				for range room {
					sure(p.from(crowdHost).prove(p.cover()))
				}
				requests, _, _ := p.cover()()
				go func() { _, _ = p.from(crowdHost).once(p.ctx, 1-small, requests[1-small]) }()
				if _, err := p.from(crowdHost).once(p.ctx, small, requests[small]); !errors.Is(err, spec.ErrBusy) {
					p.Errorf("size %d: server %v answered %v beyond its %d places", size, small, err, room)
				}
			})
		}
	}
}

// The deadline that would drop what these clients leave is out of reach, so only
// sharing and leases can make room.
func TestClientsThatStopHalfwayHoldUpOthersOnlyBriefly(t *testing.T) {
	const lease = 10 * time.Second
	for name, test := range map[string]struct {
		leave       func(caller)
		other, same time.Duration // the longest that a write from such an address may take
	}{
		"halves at A": {func(c caller) { c.sendHalves(spec.A, 4) }, 0, 3 * lease},
		"halves at B": {func(c caller) { c.sendHalves(spec.B, 4) }, time.Second, time.Second},
		"no proofs":   {func(c caller) { sure(c.prove(c.cover())); sure(c.prove(c.cover())) }, lease + 2*time.Second, lease + 2*time.Second},
	} {
		for host, limit := range map[string]time.Duration{quietHost: test.other, crowdHost: test.same} {
			inBubble(t, 64, limitTo(limits{4, 2, 0}, limits{4, 2, 0}), func(p *bubble) {
				test.leave(p.from(crowdHost))
				start := time.Now()
				if p.check(p.from(host).write(p.cover())); time.Since(start) > limit+10*time.Millisecond {
					p.Errorf("%s: a write from %s took %v", name, host, time.Since(start))
				}
			})
		}
	}
}

// A crowd's writes are all waiting, for places or for their audits, when the quiet
// client comes. Its position in the log shows how many of them went first.
func TestAQuietClientGoesAheadOfACrowd(t *testing.T) {
	ample, few := limits{minLine, minLine, 0}, limits{minLine, 2, 0}
	for name, test := range map[string][2]limits{"audits": {ample, ample}, "places at A": {few, ample}, "places at B": {ample, few}} {
		inBubble(t, 64, limitTo(test[0], test[1]), func(p *bubble) {
			var clients sync.WaitGroup
			var position atomic.Uint64
			// The test takes turns at the audits like a third source, and keeps each for
			// a while, so that the crowd cannot finish in no time.
			own := fair.Source(0)
			for own == fair.SourceOf(crowdHost+":1") || own == fair.SourceOf(quietHost+":1") {
				own++
			}
			for _, n := range p.nodes {
				for range 2 {
					clients.Go(func() {
						for claim := (&fair.Claim{Source: own, Weight: 1}); position.Load() == 0 && n.auditor.Wait(p.ctx, claim, 0); {
							time.Sleep(100 * time.Millisecond)
							n.auditor.Release(claim)
						}
					})
				}
			}
			synctest.Wait()
			for range 30 {
				clients.Go(func() { _ = p.from(crowdHost).write(p.cover()) })
			}
			time.Sleep(50 * time.Millisecond)
			c := p.from(quietHost)
			position.Store(sure(settle[*spec.Written](c, sure(c.prove(p.cover()))))[spec.A].Position)
			clients.Wait()
			if position.Load() > 8 {
				p.Errorf("%s: the quiet client's write was number %d of 31", name, position.Load())
			}
		})
	}
}

func TestABusySourceKeepsItsBatchesSmallForAQuietOne(t *testing.T) {
	inBubble(t, 64, nil, func(p *bubble) {
		n, crowd, busy := p.nodes[spec.A], p.from(crowdHost), fair.SourceOf(crowdHost+":1")
		var proofs [][2]*spec.ProofRequest
		for range 4 {
			proofs = append(proofs, sure(crowd.prove(p.cover())))
		}
		for _, proof := range proofs[:2] { // which B never audits, so they stay undecided
			go func() { _, _ = crowd.once(p.ctx, spec.A, proof[spec.A]) }()
		}
		synctest.Wait()
		n.auditTime.Store(int64(10 * time.Millisecond))
		alone := n.crowdsOut(busy)
		sure(p.from(quietHost).prove(p.cover()))
		beside := n.crowdsOut(busy)
		time.Sleep(time.Second)
		if later := n.crowdsOut(busy); alone || !beside || later {
			p.Errorf("the crowd waits: %v alone, %v beside a quiet client, %v once that has stalled", alone, beside, later)
		}
	})
}

func TestAStalledTableIsNotReady(t *testing.T) {
	inBubble(t, 64, nil, func(p *bubble) {
		stuck := &fair.Claim{Weight: 1}
		p.nodes[spec.B].auditor.Take(stuck)
		var writer errgroup.Group
		writer.Go(func() error { return p.from(crowdHost).write(p.cover()) })
		p.wantProblem(spec.B, time.Minute, "stalled")
		p.nodes[spec.B].auditor.Release(stuck)
		p.check(writer.Wait())
		p.wantEmpty()
	})
}

// wantProblem waits, and then wants a server to report this in each of its ways.
func (p *bubble) wantProblem(b spec.Party, wait time.Duration, text string) {
	p.Helper()
	time.Sleep(wait)
	health, metrics := httptest.NewRecorder(), httptest.NewRecorder()
	p.servers[b].MonitorHandler().ServeHTTP(health, httptest.NewRequest(http.MethodGet, "/health", nil))
	p.servers[b].MonitorHandler().ServeHTTP(metrics, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	if problem := p.servers[b].Status().Tables[0].Problem; !strings.Contains(problem, text) || !p.logs[b].has(text) ||
		health.Code != http.StatusServiceUnavailable || !strings.Contains(metrics.Body.String(), `express_ready{table="64"} 0`) {
		p.Errorf("server %v has the problem %q and the health %d, and should report and log %q", b, problem, health.Code, text)
	}
}

// A body that stops arriving must not keep the budget from those that do arrive.
func TestStalledBodiesGiveWay(t *testing.T) {
	for host, limit := range map[string]time.Duration{quietHost: time.Second, crowdHost: 20 * time.Second} {
		inBubble(t, 2*smallBody, limitTo(limits{9, 9, 2}, limits{9, 9, 2}), func(p *bubble) {
			for range 2 {
				body, _ := io.Pipe()
				context.AfterFunc(p.ctx, func() { _ = body.Close() })
				request := httptest.NewRequest(http.MethodPost, wire.TablePath(p.nodes[spec.A].name), body)
				request.RemoteAddr = crowdHost + ":1"
				go p.handlers[spec.A].ServeHTTP(httptest.NewRecorder(), request)
			}
			synctest.Wait()
			if bodies := &p.servers[spec.A].bodies; bodies.Used() != bodies.Limit {
				p.Fatalf("the stalled bodies hold %d bytes of %d", bodies.Used(), bodies.Limit)
			}
			start := time.Now()
			if p.check(p.from(host).write(p.cover())); time.Since(start) > limit {
				p.Errorf("a write from %s took %v", host, time.Since(start))
			}
		})
	}
}

// An operation that waits in the line keeps the floor of its arrival (G9), and gets
// a new seed when it comes back after an eviction (G6).
func TestWaitingAndEvictionKeepTheAuditsRules(t *testing.T) {
	inBubble(t, 64, limitTo(limits{9, 1, 0}, limits{9, 1, 0}), func(p *bubble) {
		c := p.from(crowdHost)
		requests, write, err := p.cover()()
		p.check(err)
		first := sure(settle[*spec.Challenge](c, requests))
		sure(c.register(1)) // which evicts the write once its lease has ended
		if second := sure(settle[*spec.Challenge](c, requests)); second[spec.A].Seed == first[spec.A].Seed {
			p.Error("a seed came twice")
		}
		if _, err := settle[*spec.Written](c, sure(write.Finish(first, rand.Reader))); !errors.Is(err, spec.ErrAborted) {
			p.Errorf("the proof for the evicted attempt got %v", err)
		}

		// A malicious B now leaves the new mailbox out of each audit.
		p.link.Store(new(func(_ string, forward func() ([]byte, error)) ([]byte, error) {
			mark, replies, _ := wire.Codec(spec.Suite1).DecodeExchange(sure(forward()))
			for _, reply := range replies {
				if accept, ok := reply.(*spec.Accept); ok {
					accept.Count--
				}
			}
			return wire.Codec(spec.Suite1).EncodeExchange(mark, replies)
		}))
		requests, _, _ = p.cover()()
		go func() { _, _ = c.once(p.ctx, spec.B, requests[spec.B]) }()
		if reply, err := c.once(p.ctx, spec.A, requests[spec.A]); err == nil || !p.logs[spec.A].has("server A has confirmed 2") {
			p.Errorf("got %v, %v from an audit of too few mailboxes", reply, err)
		}
	})
}

func TestLittleMemoryShrinksTheLineAndThePlaces(t *testing.T) {
	var a admission
	if a.setLimits(DefaultConfig(), spec.Table{Size: 32 << 10}, 64<<20); 2*(a.line.Limit+a.places.Limit) > 8<<20 || a.places.Limit < 4*(36<<10) {
		t.Errorf("the line has %d bytes and the places %d", a.line.Limit, a.places.Limit)
	}
}

func TestABusySourceCannotHoldEveryPlace(t *testing.T) {
	inBubble(t, 64, func(s *Server) {
		s.tables[0].setLimits(Config{MaxPending: 3, MaxPendingMiB: 1}, spec.Table{Size: 64}, 1<<40)
	}, func(p *bubble) {
		for range 3 {
			sure(p.from(crowdHost).prove(p.cover()))
		}
		start := time.Now()
		if p.check(p.from(quietHost).write(p.cover())); time.Since(start) > time.Second {
			p.Errorf("a write took %v", time.Since(start))
		}
	})
}

// B has lost its half of a write that A has paired, so A will not offer it again.
func TestAWriteThatBLostStartsAgainThoughBIsFull(t *testing.T) {
	inBubble(t, 64, limitTo(limits{9, 9, 0}, limits{9, 1, 0}), func(p *bubble) {
		c := p.from(crowdHost)
		requests, _, _ := p.cover()()
		sure(settle[*spec.Challenge](c, requests))
		sure(c.prove(p.cover())) // which takes B's one place, once its lease has ended
		if _, err := c.once(p.ctx, spec.B, requests[spec.B]); !errors.Is(err, errStillPending) {
			p.Errorf("got %v", err)
		}
	})
}

func TestOnlyTheFirstRightProofTakesATurn(t *testing.T) {
	inBubble(t, 64, nil, func(p *bubble) {
		c, n, turn := p.from(crowdHost), p.nodes[spec.A], &fair.Claim{Weight: 1}
		proof := sure(c.prove(p.cover()))[spec.A]
		lease := func() time.Time {
			n.mu.Lock()
			defer n.mu.Unlock()
			return n.ops[proof.ID].lease
		}
		n.auditor.Take(turn)
		before, wrong := lease(), *proof
		wrong.Challenge.Seed[0] ^= 1
		if _, err := c.once(p.ctx, spec.A, &wrong); !errors.Is(err, spec.ErrAborted) {
			p.Errorf("a proof for another seed got %v", err)
		}
		ctx, hangUp := context.WithCancel(p.ctx)
		time.AfterFunc(time.Second, hangUp)
		if _, _ = c.once(ctx, spec.A, proof); !lease().Equal(before) {
			p.Error("a client that hung up renewed its lease")
		}

		for range 3 {
			go func() { _, _ = c.once(p.ctx, spec.A, proof) }()
		}
		synctest.Wait()
		n.auditor.Release(turn)
		synctest.Wait()
		if len(n.audits.times) != 1 {
			p.Errorf("three copies of a proof were timed as %d audits", len(n.audits.times))
		}
	})
}

func TestSlowFlushesAreNoStall(t *testing.T) {
	inBubble(t, 64, nil, func(p *bubble) {
		n := p.nodes[spec.A]
		for range recentCount {
			n.flushes.add(10 * time.Second)
		}
		p.link.Store(new(func(string, func() ([]byte, error)) ([]byte, error) { <-p.ctx.Done(); return nil, p.ctx.Err() }))
		if time.Sleep(2 * stuckExchange); n.problem() != nil {
			p.Error(n.problem())
		}
	})
}

func TestTheBoardHasNoCapacityToAlertOn(t *testing.T) {
	inBubble(t, 64, nil, func(p *bubble) {
		page := httptest.NewRecorder()
		p.servers[spec.A].MonitorHandler().ServeHTTP(page, httptest.NewRequest(http.MethodGet, "/metrics", nil))
		for series, want := range map[string]bool{
			`express_mailboxes{table="64"} 1`: true, `express_dialing_rows{table="board"} 64`: true,
			`express_mailboxes{table="board"}`: false, `express_mailbox_capacity{table="board"}`: false,
		} {
			if strings.Contains(page.Body.String(), series) != want {
				p.Errorf("whether there is %s should be %v", series, want)
			}
		}
	})
}
