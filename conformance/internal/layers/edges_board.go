package layers

import (
	"fmt"
	"math"
	"slices"

	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/spec"
)

// repledge has both servers commit to their shares as they are now.
func (s shares) repledge() {
	for _, b := range servers {
		s.pledge(b, serverA, serverB)
	}
}

func boardEdges(f *suite.File) {
	f.Case("board/post", "Algorithm 65", "At each depth a post goes to the last row, and its proof is for that row's address.", func(c *suite.Case) {
		for depth := 1; depth <= spec.MaxBoardDepth; depth++ {
			boardBegin.Call(c, in{"write": "w", "board": newBoard(c, depth), "row": spec.Row{}, "rand": append(constant(0xff).Bytes(4), c.Bytes(80)...)})
			boardFinish.Call(c, in{"write": "w", "challenges": challenges(c, 1)})
		}
		post := in{"write": "w", "board": newBoard(c, 2), "row": c.Bytes(spec.RowSize)}
		boardBegin.Call(c, post)
		c.Vary(suite.Full, "board.depth", "rand")
		boardBegin.Fail(c, spec.ErrLimit, with(post, in{"board": spec.Board{}, "rand": noBytes}))
	})
	f.Case("board/combine", "Algorithm 67", "Each value of the input misses by a little. So does each commitment in both replies, and each field under a commitment that matches.", func(c *suite.Case) {
		s := newShares(c)
		boardCombine.Call(c, s.input())
		c.Vary(suite.Full)
		refused := func(class spec.Class, change func(s shares)) {
			s := newShares(c)
			change(s)
			boardCombine.Fail(c, class, s.input())
		}
		for _, b := range servers {
			for _, mask := range suite.Misses(make([]byte, 32), suite.EveryByte) {
				refused(spec.ErrDiverged, func(s shares) {
					wrong := spec.Commitment(xor(s.replies[b].Commitments[b][:], mask))
					s.replies[serverA].Commitments[b], s.replies[serverB].Commitments[b] = wrong, wrong
				})
			}
			for _, mask := range suite.Misses(make([]byte, 32), suite.Full) {
				refused(spec.ErrDiverged, func(s shares) {
					s.replies[b].Head = spec.Head(xor(s.replies[b].Head[:], mask))
					s.repledge()
				})
			}
			for _, writes := range suite.NearU64(2, suite.Full) {
				refused(spec.ErrDiverged, func(s shares) {
					s.replies[b].Writes = writes
					s.repledge()
				})
			}
			refused(spec.ErrDiverged, func(s shares) {
				s.replies[b].Writes, s.replies[1-b].Writes = 1<<53, 1<<53+1
				s.repledge()
			})
			for _, depths := range [][2]int{{1, 2}, {2, 1}} {
				s := newShares(c)
				s.board.Depth = depths[0]
				for _, r := range s.replies {
					r.Depth, r.Rows = depths[0], c.Bytes(spec.RowSize<<depths[0])
				}
				s.replies[b].Depth, s.replies[b].Rows = depths[1], c.Bytes(spec.RowSize<<depths[1])
				s.repledge()
				boardCombine.Fail(c, spec.ErrMismatch, s.input())
			}
		}
		for _, r := range s.replies {
			r.Epoch, r.Writes = 1<<63+1<<53, math.MaxUint64
		}
		s.repledge()
		boardCombine.Call(c, with(s.input(), in{"epoch": s.replies[0].Epoch}))
		c.Vary(suite.Numbers)
	})
	f.Case("board/start", "Algorithm 68", "Each setting is at a boundary. The depth is checked first, then the party, then the limits.", func(c *suite.Case) {
		w := &boardWorld{world: &world{Case: c}, board: newBoard(c, 1)}
		boardStart.Call(c, w.startInput(serverB))
		c.Vary(suite.Numbers)
		for _, depth := range []int{1, 4, 8, 16} {
			most := in{"board": newBoard(c, depth), "retained": 1 << (22 - depth)}
			if depth < 8 {
				boardStart.Call(c, with(w.startInput(serverA), most))
			}
			boardStart.Fail(c, spec.ErrLimit, with(with(w.startInput(serverA), most), in{"retained": 1<<(22-depth) + 1}))
		}
		boardStart.Fail(c, spec.ErrLimit, with(w.startInput(serverA), in{"board": spec.Board{}, "party": 2}))
		boardStart.Fail(c, spec.ErrMalformed, with(w.startInput(serverA), in{"party": 2, "quorum": 0, "retained": 0, "window": 0}))
		boardStart.Fail(c, spec.ErrLimit, with(w.startInput(serverA), in{"quorum": 0, "rand": noBytes}))
	})

	add := func(name, section, comment string, config in, run func(*boardWorld)) {
		f.Case("board/"+name, section, comment, func(c *suite.Case) {
			w := newBoardWorld(c, 2, config)
			w.post(3)
			run(w)
		})
	}
	add("strays", "Algorithm 69", "Every type of message comes from a client and from the peer. A key has the depth of a table's.", nil, func(w *boardWorld) {
		w.strays(slices.Concat(messageTypes, dialTypes), "EpochRequest", "ShareRequest")
		w.table = spec.Table{Deployment: w.board.Deployment, Size: spec.RowSize}
		bothRefuse(w.world, spec.ErrMismatch, w.world.begin(spec.Address{}).keys)
		w.open(w.close())
	})
	for _, n := range []int{1<<8 + 1, 1<<16 + 1, math.MaxInt32} {
		add(fmt.Sprint("quorum-", n), "Algorithm 70", "The quorum would be met in a narrow or signed integer.", in{"quorum": n}, func(w *boardWorld) {
			w.tend(serverA, true, 0)
			w.tend(serverB, true, 0)
			w.Require(w.status(serverB).Pending == 0, "B has raised a close")
		})
	}
	add("quorum-each-epoch", "Algorithms 70 and 72", "Each epoch needs its own quorum, and a skipped write does not count towards it.", in{"quorum": 2}, func(w *boardWorld) {
		w.post(0)
		w.post(1)
		w.open(w.close())
		w.post(2)
		w.drop(serverB, w.audited(2).attempt.ID)
		w.commit(false)
		w.stands(spec.EpochReply{Epoch: 2, Writes: 1, Opened: 1, Oldest: 1})
		w.tend(serverA, true, 0)
		w.post(0)
		w.open(w.close())
	})
	add("writes-around-close", "Algorithms 70 and 72", "Writes come after the close is raised, and before the open. A makes no new close while a share is closed.", nil, func(w *boardWorld) {
		w.tend(serverA, true, 1)
		w.tend(serverB, true, 0)
		w.post(0)
		rows := w.close()
		w.post(1)
		w.tend(serverA, true, 1)
		w.Require(w.status(serverA).Pending == 0, "A has raised a close")
		w.open(rows)
		w.open(w.close())
	})
	for _, retained := range []int{3, 1<<8 + 1, 1<<16 + 1} {
		add(fmt.Sprint("retained-", retained), "Algorithms 69 and 72", "After each of five epochs and a restart, every board is asked for.", in{"retained": retained}, func(w *boardWorld) {
			for range 5 {
				w.open(w.close())
				w.post(0)
				for _, b := range servers {
					w.restart(b)
					for epoch := range w.epoch + 1 {
						_, _ = serverClient.Try(w.Case, w.at(b, in{"message": w.shareRequests(epoch)[b]}))
					}
				}
			}
		})
	}
	add("raised-is-pending", "section 17.5", "A raised close takes the only place for a pending operation.", in{"pending": 1}, func(w *boardWorld) {
		w.pairClose()
		bothRefuse(w.world, spec.ErrBusy, w.begin(0).keys)
	})
	add("window", "section 17.5", "A post's result outlasts its epoch, and leaves the window as in a table.", in{"window": 3}, func(w *boardWorld) {
		x := w.audited(1).committed(nil)
		w.add(1, x)
		w.open(w.close())
		x.written(nil)
		bothRefuse(w.world, spec.ErrReplay, x.keys)
		w.post(0)
		bothRefuse(w.world, spec.ErrExpired, x.proofs)
	})
}
