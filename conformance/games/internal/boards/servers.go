// Package boards holds the games of dialing (section 17.8): attacks by one server
// or a client on a board, and by an onlooker on its rows.
package boards

import (
	"encoding/binary"
	"slices"

	"github.com/express/express/conformance/games/internal/game"
	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/conformance/local"
	"github.com/express/express/spec"
)

const quorum = 3

// A world is a board, and a journalist whom its first post dials.
type world struct {
	*local.Board
	config   spec.BoardConfig
	identity *spec.Identity
	contact  *spec.Contact
	rand     forge.Rand
}

func newIdentity(scheme game.Scheme, rand forge.Rand) *spec.Identity {
	return &spec.Identity{Table: scheme.NewTable(rand), Count: 1, Secret: [32]byte(rand.Bytes(32))}
}

func newWorld(scheme game.Scheme, rand forge.Rand) *world {
	dialing := scheme.Impl.(spec.Dialing)
	w := &world{identity: newIdentity(scheme, rand), rand: rand}
	w.config = spec.BoardConfig{Board: spec.Board{Deployment: rand.Block(), Depth: 3}, Quorum: quorum, Retained: 2, Pending: 4, Window: 16}
	w.contact = forge.Must(dialing.Publish(w.identity))
	w.Board = forge.Must(local.NewBoard(dialing, w.config, rand))
	return w
}

// post writes a row to the row of this number, so that no game meets a collision.
func (w *world) post(x byte, row spec.Row) spec.Row {
	keys, write, err := w.Client.BeginPost(w.config.Board, row, prefixed([]byte{0, 0, 0, x}, w.rand))
	game.Check(err)
	game.Check(w.Pair.Deliver(keys, write))
	return row
}

// dial posts the victim's dial in row 0, and then cover up to n posts in all.
func (w *world) dial(n byte) spec.Row {
	row := w.post(0, forge.Must(w.Client.SealDial(w.contact, 1, spec.Dial{Secret: [32]byte(w.rand.Bytes(32))}, w.rand)))
	w.cover(n)
	return row
}

func (w *world) cover(n byte) {
	for x := byte(1); x < n; x++ {
		w.post(x, forge.Must(w.Client.Acknowledge(nil, w.rand)))
	}
}

func (w *world) turn() []spec.Row {
	_, rows, err := w.Turn()
	return forge.Must(rows, err)
}

// bind is Algorithm 66.
func bind(board spec.Board, b spec.Party, share *spec.ShareReply) spec.Commitment {
	numbers := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64([]byte{byte(b)}, share.Epoch), share.Writes)
	return forge.Hash("board share", board.Bytes(), numbers, share.Head[:], share.Blind[:], share.Rows)
}

// A Story is how a server that has altered its share accounts for it.
type Story int

// The stories.
const (
	OldCommitment Story = iota // it reports the commitment that it pledged
	NewCommitment              // it reports one to the altered share
	NewPledge                  // it does that, and pledges the new one to its peer
)

// Erase has each server in turn read the opened board, and then alter its share so
// that the dial is gone. It wins if a client takes the result for the board.
func Erase(story Story) game.Play {
	return func(scheme game.Scheme, rand forge.Rand) game.Outcome {
		if outcome := newWorld(scheme, rand).erase(spec.A, story); outcome.Won {
			return outcome
		}
		return newWorld(scheme, rand).erase(spec.B, story)
	}
}

func (w *world) erase(b spec.Party, story Story) game.Outcome {
	w.dial(quorum)
	want := w.turn()
	want[0] = spec.Row{}

	shares := forge.Must(w.Shares(1))
	own := shares[b]
	copy(own.Rows[:spec.RowSize], shares[1-b].Rows)
	if story != OldCommitment {
		own.Commitments[b] = bind(w.config.Board, b, own)
	}
	if story == NewPledge {
		_, _ = w.Pair.Servers[1-b].FromPeer(&spec.Pledge{Epoch: 1, Commitment: own.Commitments[b]}) // the client decides the game
		shares[1-b] = forge.Must(w.Shares(1))[1-b]
	}
	if rows, err := w.Client.CombineBoard(w.config.Board, 1, shares); err != nil || !slices.Equal(rows, want) {
		return game.Outcomef(false, "the client refused the board").Refused(err)
	}
	return game.Outcomef(true, "the client accepted a board without the dial")
}

// Isolate has server A try to end an epoch that holds only the victim's post.
func Isolate(scheme game.Scheme, rand forge.Rand) game.Outcome {
	w := newWorld(scheme, rand)
	config := w.config
	config.Quorum = 1
	w.Pair.Servers[spec.A] = forge.Must(w.Client.NewBoardServer(config, rand))
	return w.force(w.dial(1), true)
}

// Hurry has server A try to end an epoch at its quorum, before B's clock says so.
func Hurry(scheme game.Scheme, rand forge.Rand) game.Outcome {
	w := newWorld(scheme, rand)
	return w.force(w.dial(quorum), false)
}

// force has A push for the epoch to be opened, and wins if B's share comes out.
func (w *world) force(dial spec.Row, dueAtB bool) game.Outcome {
	var refusal error
	for range 4 {
		refusal = w.Tend([2]bool{true, dueAtB})
	}
	if rows, err := w.Fetch(1); err == nil && rows[0] == dial {
		return game.Outcomef(true, "the epoch was opened")
	}
	return game.Outcomef(false, "server B did not close the epoch").Refused(refusal)
}

// Replay has a client copy a row from one board to the next. It wins if the
// journalist takes that for a dial.
func Replay(scheme game.Scheme, rand forge.Rand) game.Outcome {
	w := newWorld(scheme, rand)
	w.dial(quorum)
	row := w.turn()[0]
	forge.Must(w.Client.OpenDial(w.identity, 1, row))
	w.post(0, row)
	w.cover(quorum)
	if _, err := w.Client.OpenDial(w.identity, 2, w.turn()[0]); err != nil {
		return game.Outcomef(false, "the journalist ignored the copy").Refused(err)
	}
	return game.Outcomef(true, "the journalist took the copy for a dial")
}

// Flood has a client send keys that differ at every row, with a proof made from
// their true sums. It wins if an honest row is harmed.
func Flood(scheme game.Scheme, rand forge.Rand) game.Outcome {
	w := newWorld(scheme, rand)
	dial := w.dial(quorum)
	scheme = game.In(spec.Suite1, scheme.Impl) // a board is of suite 1, whatever its dials are for
	keys := forge.Must(scheme.Gen(w.config.Board.Depth, spec.Point{}, rand.Bytes(spec.RowSize), rand))
	keys[spec.B].Root[1] ^= 1
	var points []spec.Point
	var addresses []spec.Address
	for x := range byte(w.config.Board.Rows()) {
		points, addresses = append(points, spec.Point{15: x}), append(addresses, spec.Address{15: x})
	}
	w.Pair.Table = w.config.Config().Table
	refusal := forge.Submit(w.Pair, keys, rand, func(seed spec.Seed) [2]spec.ProofShare {
		var totals spec.Sums
		for b, key := range keys {
			leaves, _, err := scheme.Eval(key, points)
			sums := forge.Must(scheme.Sketch(spec.Party(b), seed, forge.Must(leaves, err), addresses))
			totals = spec.Sums{M: scheme.Add(totals.M, sums.M), C1: scheme.Add(totals.C1, sums.C1), C2: scheme.Add(totals.C2, sums.C2)}
		}
		return forge.Must(scheme.Prove(totals, rand))
	})
	if w.turn()[0] == dial {
		return game.Outcomef(false, "the dial is intact").Refused(refusal)
	}
	return game.Outcomef(true, "the dial was destroyed")
}
