// Package dialing checks implementations of dialing (section 17) against each
// other and against a plain model of a board.
package dialing

import (
	"bytes"
	"cmp"
	"crypto/subtle"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"

	"github.com/express/express/conformance/local"
	"github.com/express/express/spec"
)

// maxScript bounds the time that one run takes.
const maxScript = 512

// Counts say how far a run got, so that a test can tell that it tested something.
type Counts struct{ Posts, Rejected, Opened int }

// Run plays a script on two board servers. Any bytes are a script: they choose
// the board, and then posts, bad posts, clocks, restarts, and which messages
// are lost, repeated or late. Each party is played by all the implementations at
// once. Run fails if they answer differently, if an opened board is not the sum
// of the posts that the log has in its epoch, if an epoch opens below the
// quorum, or if the servers do not finish an epoch once the faults have stopped.
func Run(script []byte, implementations ...spec.Dialing) (Counts, error) {
	w := &world{script: script[:min(len(script), maxScript)], client: implementations[0], posts: map[spec.ID]*post{}}
	seed := [32]byte{byte(w.choose(256))}
	w.rand = rand.NewChaCha8(seed)
	w.config = spec.BoardConfig{
		Board:  spec.Board{Deployment: spec.Deployment{1}, Depth: 1 + w.choose(4)},
		Quorum: 1 + w.choose(3), Retained: 1 + w.choose(3), Pending: 1 + w.choose(4), Window: 1 + w.choose(8),
	}
	w.current = make([]spec.Row, w.config.Board.Rows())
	for b := range w.servers {
		w.config.Party, seed[1] = spec.Party(b), byte(1+b)
		w.servers[b].fault = w.fail
		for _, impl := range implementations {
			server, err := impl.NewBoardServer(w.config, rand.NewChaCha8(seed))
			if err != nil {
				return w.counts, err
			}
			w.servers[b].servers = append(w.servers[b].servers, server)
		}
	}
	for len(w.script) > 0 && w.err == nil {
		w.step()
	}
	w.heal()
	return w.counts, w.err
}

type world struct {
	script  []byte
	config  spec.BoardConfig
	client  spec.Dialing
	rand    io.Reader
	servers [2]twin
	sent    [2][]spec.Message // all that each server has ever been sent by the other
	active  []*post
	counts  Counts
	err     error

	// The model, which follows B's decisions.
	posts    map[spec.ID]*post
	position uint64
	current  []spec.Row
	writes   int
	closed   [][]spec.Row // the board of each epoch that has closed
}

type post struct {
	x      int
	row    spec.Row
	bad    bool
	id     spec.ID
	keys   [2]*spec.WriteRequest
	write  spec.Write
	proofs [2]*spec.ProofRequest
}

func (w *world) fail(err error) { w.err = cmp.Or(w.err, err) }

// choose takes a number below n from the script.
func (w *world) choose(n int) int {
	if len(w.script) == 0 {
		return 0
	}
	choice := int(w.script[0]) % n
	w.script = w.script[1:]
	return choice
}

func (w *world) step() {
	switch action, b := w.choose(16), spec.Party(w.choose(2)); action {
	case 0, 1, 2:
		w.begin(false)
	case 3:
		w.begin(true)
	case 4, 5, 6, 7:
		w.round([2]bool{b == spec.A, b == spec.A}, 0)
	case 8:
		w.round([2]bool{b == spec.A, b == spec.B}, 0)
	case 9, 10:
		w.round([2]bool{true, true}, w.choose(256))
	case 11, 12:
		if n := len(w.sent[b]); n > 0 {
			w.deliver(b, w.sent[b][n-1-w.choose(min(n, 8))])
		}
	case 13:
		w.servers[b].Restart()
	case 14:
		if len(w.active) > 0 {
			w.servers[b].Drop(w.active[w.choose(len(w.active))].id)
		}
	case 15:
		w.check(uint64(w.choose(len(w.closed) + 3)))
	}
	w.servers[spec.A].Status()
	w.servers[spec.B].Status()
}

// begin starts a post. A bad one has a correction word flipped in both keys, so
// that they differ at more than one row, or at another than the proof is for.
func (w *world) begin(bad bool) {
	p := &post{x: w.choose(len(w.current)), bad: bad}
	_, err := io.ReadFull(w.rand, p.row[:])
	if err == nil {
		place := bytes.NewReader([]byte{0, 0, 0, byte(p.x)})
		p.keys, p.write, err = w.client.BeginPost(w.config.Board, p.row, io.MultiReader(place, w.rand))
	}
	if err != nil {
		w.fail(err)
		return
	}
	if bad {
		level := w.choose(w.config.Board.Depth)
		for _, key := range p.keys {
			key.Key.Corrections[level].S[1] ^= 1
		}
	}
	if len(w.active) < 6 {
		w.active = append(w.active, p)
	}
}

// round has every party do what it should do next. Each bit of losses, from
// the lowest, loses one message between the servers.
func (w *world) round(due [2]bool, losses int) {
	send := func(m spec.Message) {
		for _, to := range []spec.Party{spec.B, spec.A} {
			if m == nil {
				return
			}
			w.sent[to] = append(w.sent[to], m)
			lost := losses&1 == 1
			if losses >>= 1; lost {
				return
			}
			m = w.deliver(to, m)
		}
	}
	if _, err := w.servers[spec.B].Tend(due[spec.B]); err != nil {
		w.fail(err)
	}
	messages, err := w.servers[spec.A].Tend(due[spec.A])
	w.fail(err)
	for _, m := range messages {
		send(m)
	}
	w.active = slices.DeleteFunc(w.active, func(p *post) bool {
		done := w.drive(p)
		if m, err := w.servers[spec.A].Advance(p.id); err == nil {
			send(m)
		}
		return done
	})
	if proposal, _ := w.servers[spec.A].Propose(); proposal != nil {
		send(proposal)
	}
}

// drive sends a post's next requests, and reports whether it is over.
func (w *world) drive(p *post) (done bool) {
	var challenges [2]*spec.Challenge
	for b, server := range w.servers {
		request := spec.Message(p.keys[b])
		if p.proofs[b] != nil {
			request = p.proofs[b]
		}
		reply, err := server.FromClient(request)
		switch reply := reply.(type) {
		case *spec.Pending:
			p.id, w.posts[reply.ID] = reply.ID, p
		case *spec.Challenge:
			challenges[b] = reply
		case *spec.Written:
			done = true
		default:
			done = done || !errors.Is(err, spec.ErrBusy)
			if errors.Is(err, spec.ErrAudit) {
				w.counts.Rejected++
				server.Drop(p.id)
				if !p.bad {
					w.fail(errors.New("an honest post failed its audit"))
				}
			}
		}
	}
	if challenges[spec.A] == nil || challenges[spec.B] == nil {
		return done
	}
	proofs, err := p.write.Finish(challenges, w.rand)
	if err != nil {
		return true
	}
	for b, proof := range proofs {
		proof.ID, p.proofs[b] = p.id, proof // a bad post's id changed with its keys
	}
	return w.drive(p)
}

// deliver hands a server a message from its peer, and follows B's decisions.
func (w *world) deliver(to spec.Party, m spec.Message) spec.Message {
	reply, _ := w.servers[to].FromPeer(m)
	decision, ok := reply.(*spec.Decision)
	if !ok || decision.Position != w.position {
		return reply
	}
	for i, entry := range m.(*spec.Proposal).Entries {
		w.position++
		if decision.Applied[i] {
			w.apply(w.posts[entry.ID])
		}
	}
	return reply
}

// apply takes one entry into the model: a post, or else a close or an open,
// which must take turns.
func (w *world) apply(p *post) {
	switch {
	case p != nil && p.bad:
		w.fail(errors.New("a malformed post took effect"))
	case p != nil:
		subtle.XORBytes(w.current[p.x][:], w.current[p.x][:], p.row[:])
		w.writes++
		w.counts.Posts++
	case len(w.closed) > w.counts.Opened:
		w.counts.Opened++
	case w.writes < w.config.Quorum:
		w.fail(fmt.Errorf("an epoch closed with %d writes, below the quorum of %d", w.writes, w.config.Quorum))
	default:
		w.closed = append(w.closed, w.current)
		w.current, w.writes = make([]spec.Row, len(w.current)), 0
	}
}

func (w *world) board() *local.Board {
	return &local.Board{
		Pair:  &local.Pair{Servers: [2]spec.Server{w.servers[spec.A], w.servers[spec.B]}, Rand: w.rand},
		Board: w.config.Board, Client: w.client,
	}
}

// check compares what a client can fetch of an epoch with the model. It reports
// whether there was a board.
func (w *world) check(epoch uint64) bool {
	opened := epoch >= 1 && epoch <= uint64(w.counts.Opened)
	for b, server := range w.servers {
		_, err := server.FromClient(&spec.ShareRequest{Board: w.config.Board, Party: spec.Party(b), Epoch: epoch})
		if err == nil && !opened {
			w.fail(fmt.Errorf("server %v gave out its share of epoch %d before the log opened it", spec.Party(b), epoch))
		}
	}
	rows, err := w.board().Fetch(epoch)
	switch {
	case errors.Is(err, spec.ErrEarly), errors.Is(err, spec.ErrExpired):
		return false
	case err != nil:
		w.fail(err)
	case opened && !slices.Equal(rows, w.closed[epoch-1]):
		w.fail(fmt.Errorf("the board of epoch %d is not the sum of its posts", epoch))
	}
	return true
}

// heal stops the faults, and checks that the servers then open all that they
// should and keep what they should.
func (w *world) heal() {
	w.active = nil
	for range 10 {
		w.round([2]bool{true, true}, 0)
	}
	opened := w.counts.Opened
	want := spec.EpochReply{
		Epoch: uint64(opened + 1), Writes: uint64(w.writes),
		Opened: uint64(opened), Oldest: uint64(max(opened-w.config.Retained, 0) + 1),
	}
	got, err := w.board().Epoch()
	if err != nil {
		w.fail(err)
	} else if *got[spec.A] != want || *got[spec.B] != want || w.writes >= w.config.Quorum {
		w.fail(fmt.Errorf("the servers came to rest at %+v and %+v, and the model at %+v", *got[spec.A], *got[spec.B], want))
	}
	for epoch := range want.Opened + 2 {
		if kept := want.Oldest <= epoch && epoch <= want.Opened; w.check(epoch) != kept {
			w.fail(fmt.Errorf("epochs %d to %d are retained, and a fetch of epoch %d says otherwise", want.Oldest, want.Opened, epoch))
		}
	}
}
