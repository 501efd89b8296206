package layers

import (
	"fmt"
	"slices"

	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/spec"
)

func postVectors(f *suite.File) {
	input := func(c *suite.Case, depth int) in {
		return in{"write": "post", "board": newBoard(c, depth), "row": c.Bytes(spec.RowSize)}
	}
	for _, depth := range []int{1, 5, 10, 16} {
		f.Case(fmt.Sprint("post/depth-", depth), "Algorithm 65", "The row's number is the low bits of four big-endian bytes, and is its point and its address unhashed.", func(c *suite.Case) {
			post := with(input(c, depth), in{"rand": append([]byte{0x80, 0x40, 0xa3, 0x15}, c.Bytes(80)...)})
			keys := boardBegin.Call(c, post).Requests
			c.Quietly(func() {
				x := spec.Point(append(make([]byte, 12), bigEndian(0xa315%(1<<depth), 4)...))
				share := func(b spec.Party) []byte {
					return dpfEval.Call(c, in{"key": &keys[b].Key, "points": []spec.Point{x}}).Payloads[0]
				}
				c.Require(slices.Equal(xor(share(serverA), share(serverB)), post["row"].([]byte)), "the post is not in its row")
			})
			challenge := &spec.Challenge{Seed: spec.Seed(c.Block())}
			boardFinish.Call(c, in{"write": "post", "challenges": [2]*spec.Challenge{challenge, challenge}})
		})
	}
	for _, depth := range []int{0, 17, 128} {
		f.Case(fmt.Sprint("post/depth-", depth), "Algorithm 65", "The depth is out of range.", func(c *suite.Case) { boardBegin.Fail(c, spec.ErrLimit, input(c, depth)) })
	}
	f.Case("post/short-rand", "Algorithm 65", "The random source ends one byte early.", func(c *suite.Case) {
		boardBegin.Fail(c, spec.ErrRandomness, with(input(c, 3), in{"rand": c.Bytes(83)}))
	})
	f.Case("post/two-seeds", "section 17.4", "The servers send different seeds (G7).", func(c *suite.Case) {
		boardBegin.Call(c, input(c, 3))
		boardFinish.Fail(c, spec.ErrDiverged, in{"write": "post", "challenges": [2]*spec.Challenge{{}, {Seed: spec.Seed{1}}}})
	})
}

// A pair of shares is made here from Algorithm 66, without servers.
type shares struct {
	board   spec.Board
	replies [2]*spec.ShareReply
}

func newShares(c *suite.Case) shares {
	s, head := shares{board: newBoard(c, 1)}, spec.Head(c.Bytes(32))
	for b := range s.replies {
		s.replies[b] = &spec.ShareReply{Epoch: 3, Writes: 2, Head: head, Blind: [32]byte(c.Bytes(32)), Depth: 1, Rows: c.Bytes(2 * spec.RowSize)}
	}
	s.pledge(serverA, serverA, serverB)
	s.pledge(serverB, serverA, serverB)
	return s
}

// pledge has server b commit to its share, and the named servers report that.
func (s shares) pledge(b spec.Party, reporters ...spec.Party) {
	r := s.replies[b]
	commitment := hash("board share", s.board.Bytes(), []byte{byte(b)}, bigEndian(int(r.Epoch), 8), bigEndian(int(r.Writes), 8), r.Head[:], r.Blind[:], r.Rows)
	for _, reporter := range reporters {
		s.replies[reporter].Commitments[b] = spec.Commitment(commitment)
	}
}

func (s shares) input() in { return in{"board": s.board, "epoch": uint64(3), "replies": s.replies} }

func shareVectors(f *suite.File) {
	f.Case("combine/valid", "Algorithms 66 and 67", "Two shares that match their commitments.", func(c *suite.Case) {
		s := newShares(c)
		boardCombine.Call(c, s.input())
		c.Returned(in{"rows": slices.Collect(slices.Chunk(xor(s.replies[serverA].Rows, s.replies[serverB].Rows), spec.RowSize))})
	})
	refused := func(name, comment string, class spec.Class, change func(*shares)) {
		f.Case("combine/"+name, "Algorithm 67", comment, func(c *suite.Case) {
			s := newShares(c)
			change(&s)
			boardCombine.Fail(c, class, s.input())
		})
	}
	for _, b := range servers {
		at := "-" + b.String()
		refused("altered"+at, "A server changes the last bit of its share after committing (D1).", spec.ErrDiverged, func(s *shares) { s.replies[b].Rows[511] ^= 1 })
		refused("recommitted"+at, "A server changes its share, and alone reports a commitment to that (D2).", spec.ErrDiverged, func(s *shares) {
			s.replies[b].Rows[0] ^= 1
			s.pledge(b, b)
		})
		refused("epoch"+at, "A server sends a valid share of another epoch.", spec.ErrMismatch, func(s *shares) {
			s.replies[b].Epoch--
			s.pledge(b, serverA, serverB)
		})
	}
	for _, edit := range []named[func(*spec.ShareReply)]{
		{"writes", func(r *spec.ShareReply) { r.Writes++ }}, {"head", func(r *spec.ShareReply) { r.Head[31] ^= 1 }},
	} {
		refused(edit.name, "Each share matches its commitment, and the two differ in their "+edit.name+".", spec.ErrDiverged, func(s *shares) {
			edit.value(s.replies[serverB])
			s.pledge(serverB, serverA, serverB)
		})
	}
	refused("blind", "A server's blind is not the one that it committed to.", spec.ErrDiverged, func(s *shares) { s.replies[serverA].Blind[0] ^= 1 })
	refused("mirrored", "Server B repeats A's commitment and A's share, which would blank the board.", spec.ErrDiverged, func(s *shares) {
		s.replies[serverA].Commitments[serverB] = s.replies[serverA].Commitments[serverA]
		s.replies[serverB] = s.replies[serverA]
	})
	refused("deployment", "The shares are of another deployment's board.", spec.ErrDiverged, func(s *shares) { s.board.Deployment[0] ^= 1 })
	refused("depth", "The shares are of a smaller board.", spec.ErrMismatch, func(s *shares) { s.board.Depth = 2 })
	refused("depth-17", "The board's depth is out of range.", spec.ErrLimit, func(s *shares) { s.board.Depth = 17 })
}

func boardRefusals(f *suite.File) {
	for _, bad := range []struct {
		name   string
		class  spec.Class
		config in
	}{
		{"depth-0", spec.ErrLimit, in{"board": spec.Board{}}}, {"depth-17", spec.ErrLimit, in{"board": spec.Board{Depth: 17}}},
		{"party-2", spec.ErrMalformed, in{"party": 2}}, {"quorum-0", spec.ErrLimit, in{"quorum": 0}},
		{"retained-0", spec.ErrLimit, in{"retained": 0}}, {"retained-bytes", spec.ErrLimit, in{"retained": 1<<21 + 1}},
		{"pending-0", spec.ErrLimit, in{"pending": 0}}, {"short-rand", spec.ErrRandomness, in{"rand": make([]byte, 31)}},
	} {
		f.Case("start/"+bad.name, "Algorithm 68", "One setting, or the random source, will not do.", func(c *suite.Case) {
			w := &boardWorld{world: &world{Case: c}, board: newBoard(c, 1)}
			boardStart.Fail(c, bad.class, with(w.startInput(serverA), bad.config))
		})
	}
	for _, bad := range []struct {
		name, comment string
		class         spec.Class
		request       func(*boardWorld) spec.Message
	}{
		{"party", "The request is for the other server.", spec.ErrMismatch, func(w *boardWorld) spec.Message { return w.shareRequests(1)[serverB] }},
		{"board", "The request is for a board of another depth.", spec.ErrMismatch, func(w *boardWorld) spec.Message {
			return &spec.EpochRequest{Board: spec.Board{Deployment: w.board.Deployment, Depth: 2}}
		}},
		{"key-depth", "The key has one level too many.", spec.ErrMismatch, func(w *boardWorld) spec.Message {
			w.board.Depth++
			return w.begin(0).keys[serverA]
		}},
		{"key-size", "The key's message is one byte short of a row.", spec.ErrMismatch, func(w *boardWorld) spec.Message {
			request := w.begin(0).keys[serverA]
			request.Key.W = request.Key.W[1:]
			return request
		}},
		{"current-epoch", "The epoch is still taking writes.", spec.ErrEarly, func(w *boardWorld) spec.Message { return w.shareRequests(1)[serverA] }},
		{"epoch-0", "Epochs count from 1.", spec.ErrExpired, func(w *boardWorld) spec.Message { return w.shareRequests(0)[serverA] }},
		{"register", "A board has no registrations.", spec.ErrOrder, func(w *boardWorld) spec.Message {
			return &spec.RegisterRequest{Table: spec.Table{Deployment: w.board.Deployment, Size: spec.RowSize}}
		}},
		{"read", "A row cannot be read as a mailbox.", spec.ErrOrder, func(w *boardWorld) spec.Message {
			return &spec.ReadRequest{Table: spec.Table{Deployment: w.board.Deployment, Size: spec.RowSize}, Address: spec.Address{15: 1}, Counter: 1}
		}},
		{"close", "Only a server itself can ask to close an epoch.", spec.ErrOrder, func(w *boardWorld) spec.Message { return &spec.CloseRequest{Board: w.board, Epoch: 1} }},
		{"open", "Only a server itself can ask to open an epoch.", spec.ErrOrder, func(w *boardWorld) spec.Message { return &spec.OpenRequest{Board: w.board, Epoch: 1} }},
	} {
		f.Case("request/"+bad.name, "Algorithm 69", bad.comment, func(c *suite.Case) {
			w := newBoardWorld(c, 1, nil)
			w.refuses(serverA, bad.class, bad.request(w))
		})
	}
}

func epochVectors(f *suite.File) {
	add := func(name, section, comment string, config in, run func(*boardWorld)) {
		f.Case("epoch/"+name, section, comment, func(c *suite.Case) {
			w := newBoardWorld(c, 1, config)
			w.post(1)
			run(w)
		})
	}
	// unclosed has A offer the close of the current epoch, which B must not hold.
	unclosed := func(w *boardWorld) {
		id := hash("close id", w.board.Bytes(), bigEndian(int(w.epoch), 8))
		w.refusesPeer(serverB, spec.ErrUnknown, &spec.Offer{ID: spec.ID(id)})
	}
	f.Case("epoch/whole", "section 17.5", "Every party's steps in an epoch with three posts, of which two collide.", func(c *suite.Case) {
		w := newBoardWorld(c, 2, in{"quorum": 3})
		w.verbose = true
		w.stands(spec.EpochReply{Epoch: 1, Oldest: 1})
		for _, x := range []int{1, 2, 2} {
			w.post(x)
		}
		w.stands(spec.EpochReply{Epoch: 1, Writes: 3, Oldest: 1})
		w.open(w.close())
		w.stands(spec.EpochReply{Epoch: 2, Opened: 1, Oldest: 1})
	})
	add("below-quorum", "Algorithm 70", "Neither server closes an epoch below its quorum (D3). Its write is on the board once another has joined it.", in{"quorum": 2}, func(w *boardWorld) {
		w.tend(serverA, true, 0)
		w.tend(serverB, true, 0)
		unclosed(w)
		w.post(0)
		w.open(w.close())
	})
	add("not-due", "Algorithm 70", "B does not close an epoch that is due by A's clock alone (D4).", nil, func(w *boardWorld) {
		w.tend(serverA, false, 0)
		w.tend(serverB, false, 0)
		w.refusesPeer(serverB, spec.ErrUnknown, w.tend(serverA, true, 1)[0])
	})
	add("write-across-close", "Algorithm 72", "A write that follows the close in one proposal belongs to the next epoch, which cannot close before the last is opened.", nil, func(w *boardWorld) {
		w.pairClose()
		late := w.audited(0)
		w.commit(true, true)
		first := w.closed()
		w.add(0, late)
		w.stands(spec.EpochReply{Epoch: 2, Writes: 1, Oldest: 1})
		w.tend(serverB, true, 0)
		unclosed(w)
		w.open(first)
		w.open(w.close())
	})
	add("retained", "Algorithm 72", "A server discards a board once it has more than it retains.", nil, func(w *boardWorld) {
		w.open(w.close())
		w.post(0)
		w.open(w.close())
		w.stands(spec.EpochReply{Epoch: 3, Opened: 2, Oldest: 2})
		bothRefuse(w.world, spec.ErrExpired, w.shareRequests(1))
	})
	add("share-before-open", "Algorithm 69", "A share stays secret until the peer's commitment is in the log, where a restart cannot lose it (D1).", nil, func(w *boardWorld) {
		w.close()
		w.pairOpen()
		bothRefuse(w.world, spec.ErrEarly, w.shareRequests(1))
	})
	add("second-pledge", "Algorithm 71", "A pledges two different commitments.", nil, func(w *boardWorld) {
		w.close()
		w.pairOpen()
		w.refusesPeer(serverB, spec.ErrConflict, &spec.Pledge{Epoch: 1})
	})
	add("stray-pledge", "Algorithm 71", "A pledge counts only for the epoch that is closed and not yet opened (D1).", nil, func(w *boardWorld) {
		w.refusesPeer(serverB, spec.ErrUnknown, &spec.Pledge{Epoch: 1})
		rows := w.close()
		w.refusesPeer(serverB, spec.ErrUnknown, &spec.Pledge{Epoch: 2})
		w.open(rows)
		w.refusesPeer(serverA, spec.ErrUnknown, &spec.Pledge{Epoch: 1})
	})
	add("restarts", "section 17.5", "B restarts before it decides the close, and before it decides the open. Each is skipped and tried again.", nil, func(w *boardWorld) {
		w.pairClose()
		w.restart(serverB)
		w.commit(false)
		rows := w.close()
		w.pairOpen()
		w.restart(serverB)
		w.commit(false)
		w.restart(serverA)
		w.open(rows)
	})
	add("crowded", "section 17.5", "An epoch ends although a stalled client holds the only place for a pending operation.", in{"pending": 1}, func(w *boardWorld) {
		w.begin(0).held()
		w.open(w.close())
	})
	add("wrong-row", "section 17.5", "The proof is for the other row. The write changes nothing, and does not count towards the quorum.", nil, func(w *boardWorld) {
		post := w.begin(0).held().paired()
		post.claiming(post.statementAt(spec.Point{}, spec.Address{15: 1})).proved().queried().answered()
		bothRefuse(w.world, spec.ErrAudit, post.proofs)
		w.stands(spec.EpochReply{Epoch: 1, Writes: 1, Oldest: 1})
		w.open(w.close())
	})
}
