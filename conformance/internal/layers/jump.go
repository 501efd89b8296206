package layers

import (
	"fmt"

	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/spec"
)

// A jumper can set the counters of the servers that it has made.
type jumper interface {
	Jump(s spec.Server, position uint64, head spec.Head, reads uint64)
	JumpBoard(s spec.BoardServer, epoch, writes uint64)
}

type (
	jumpIn struct {
		At       serverOnly `json:",inline"`
		Position uint64
		Head     spec.Head
		Reads    uint64
	}
	jumpBoardIn struct {
		At            serverOnly `json:",inline"`
		Epoch, Writes uint64
	}
)

var (
	serverJump = suite.Define("server.jump", "docs/adapter.md, Servers", func(e jumper, r jumpIn) (none, error) {
		return on(r.At, nil, func(s spec.Server) (none, error) { e.Jump(s, r.Position, r.Head, r.Reads); return none{}, nil })
	})
	boardJump = suite.Define("board.jump", "docs/adapter.md, Dialing", func(e jumper, r jumpBoardIn) (none, error) {
		return on(r.At, nil, func(s spec.Server) (none, error) {
			board, ok := s.(spec.BoardServer)
			if !ok {
				return none{}, fmt.Errorf("the server is a %T, and not a board's", s)
			}
			e.JumpBoard(board, r.Epoch, r.Writes)
			return none{}, nil
		})
	})
)

func init() {
	serverJump.Extends(serverStart)
	boardJump.Extends(boardStart)
}

// jumpVectors runs both kinds of server across the places where a narrow or
// signed integer wraps, and a float skips.
func jumpVectors(f *suite.File) {
	for _, k := range []int{8, 16, 31, 32, 53, 63} {
		edge := uint64(1) << k
		comment := fmt.Sprintf("cross 2^%d, and each integer in each message misses by a little or by a power of two.", k)
		for _, b := range servers {
			f.Case(fmt.Sprintf("jump/table/2e%d/%v", k, b), "section 11", "The position and a read counter "+comment, func(c *suite.Case) {
				w := newWorld(c, 8, in{"window": 3})
				box, head := w.register(nil), spec.Head(c.Bytes(32))
				for _, b := range servers {
					serverJump.Call(c, w.at(b, in{"position": edge - 2, "head": head, "reads": edge - 6}))
				}
				box.reads = edge - 6
				w.read(box)
				w.results(box)
				for range 5 {
					w.read(box)
					w.wrongCounters(box)
				}
				w.results(box)
				s, x := newSweep(c, b), w.upToProof(box)
				askBoth[*spec.Challenge](w, x.keys)
				x.completed(box)
				s.run(suite.Numbers, w.check)
			})
			f.Case(fmt.Sprintf("jump/board/2e%d/%v", k, b), "section 17.5", "The epoch and its count of writes "+comment, func(c *suite.Case) {
				w := newBoardWorld(c, 1, in{"quorum": 2, "retained": 3})
				w.epoch = edge - 1
				for _, b := range servers {
					boardJump.Call(c, w.at(b, in{"epoch": w.epoch, "writes": edge - 1}))
				}
				w.post(1)
				w.tend(serverB, true, 0)
				w.post(0)
				for range 3 {
					w.open(w.close())
					w.post(0)
					w.post(1)
				}
				s := newSweep(c, b)
				w.open(w.close())
				w.stands(spec.EpochReply{Epoch: edge + 3, Opened: edge + 2, Oldest: edge})
				for epoch := edge - 2; epoch <= edge+3; epoch++ {
					_, _ = serverClient.Try(c, w.at(b, in{"message": w.shareRequests(epoch)[b]}))
				}
				s.run(suite.Numbers, func() {})
			})
		}
		f.Case(fmt.Sprintf("jump/board/2e%d/writes", k), "Algorithms 70 and 72", fmt.Sprintf("An epoch closes with 2^%d + 1 writes.", k), func(c *suite.Case) {
			w := newBoardWorld(c, 1, in{"quorum": 2})
			for _, b := range servers {
				boardJump.Call(c, w.at(b, in{"epoch": 1, "writes": edge}))
			}
			w.post(1)
			w.stands(spec.EpochReply{Epoch: 1, Writes: edge + 1, Oldest: 1})
			w.open(w.close())
		})
	}
}
