package layers

import (
	"fmt"
	"slices"

	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/spec"
)

type (
	postIn struct {
		Write suite.Handle[spec.Write]
		Board spec.Board
		Row   spec.Row
		Rand  suite.Tape `draws:"84"`
	}
	finishPostIn struct {
		Write      suite.Handle[spec.Write]
		Challenges [2]*spec.Challenge
		Rand       suite.Tape `draws:"224"`
	}
	combineBoardIn struct {
		Board   spec.Board
		Epoch   uint64
		Replies [2]*spec.ShareReply
	}
	combineBoardOut struct{ Rows []spec.Row }
	startBoardIn    struct {
		Server suite.Handle[*running]
		Config spec.BoardConfig `json:",inline"`
		Rand   suite.Tape       `draws:"32"`
	}
	tendIn struct {
		At   serverOnly `json:",inline"`
		Due  bool
		Rand suite.Tape `draws:"48"`
	}
	tendOut struct{ Messages []spec.Message }
)

var (
	boardBegin = suite.Define("board.begin", "Algorithm 65 (BeginPost)", func(e spec.Dialing, r postIn) (beginOut, error) {
		requests, write, err := e.BeginPost(r.Board, r.Row, r.Rand.Reader())
		if err == nil {
			r.Write.Set(write)
		}
		return beginOut{requests}, err
	})
	boardFinish = suite.Define("board.finish", "section 17.4 and Algorithm 32 (FinishWrite)", func(_ spec.Dialing, r finishPostIn) (out finishOut, err error) {
		write, err := r.Write.Get()
		if err == nil {
			out.Requests, err = write.Finish(r.Challenges, r.Rand.Reader())
		}
		return out, err
	})
	boardCombine = suite.Define("board.combine", "Algorithm 67 (CombineBoard)", func(e spec.Dialing, r combineBoardIn) (combineBoardOut, error) {
		rows, err := e.CombineBoard(r.Board, r.Epoch, r.Replies)
		return combineBoardOut{rows}, err
	})
	boardStart = suite.Define("board.start", "Algorithm 68 (StartBoard)", func(e spec.Dialing, r startBoardIn) (_ none, err error) {
		s := &running{tape: r.Rand.Reader()}
		if s.Server, err = e.NewBoardServer(r.Config, s); err == nil {
			r.Server.Set(s)
		}
		return none{}, err
	})
	boardTend = suite.Define("board.tend", "Algorithm 70 (Tend)", func(_ spec.Dialing, r tendIn) (tendOut, error) {
		return on(r.At, r.Rand, func(s spec.Server) (out tendOut, err error) {
			board, ok := s.(spec.BoardServer)
			if !ok {
				return out, fmt.Errorf("the server is a %T, and not a board's", s)
			}
			out.Messages, err = board.Tend(r.Due)
			return out, err
		})
	})
)

func init() {
	suite.Together(boardBegin, boardFinish)
	suite.Together(boardStart, boardTend)
	boardStart.Requires(serverClient)
	suite.Register(&suite.Layer{
		Name: "board", Order: 120,
		Description: "Posting to a dialing board, checking its shares, and whole epochs at both servers (sections 17.4 and 17.5).",
		Vectors:     func(f *suite.File) { postVectors(f); shareVectors(f); boardRefusals(f); epochVectors(f) },
		Random:      map[string]func(*suite.Case){"board": randomEpochs},
	})
}

// A boardWorld is a [world] whose servers are a board's, with a model of the
// current epoch's rows.
type boardWorld struct {
	*world
	board spec.Board
	epoch uint64
	rows  []spec.Row
}

func newBoard(c *suite.Case, depth int) spec.Board {
	return spec.Board{Deployment: spec.Deployment(c.Block()), Depth: depth}
}

func (w *boardWorld) startInput(b spec.Party) in {
	return w.at(b, in{"party": b, "board": w.board, "quorum": 1, "retained": 1, "pending": 4, "window": 16})
}

func newBoardWorld(c *suite.Case, depth int, config in) *boardWorld {
	w := &boardWorld{world: &world{Case: c}, board: newBoard(c, depth), epoch: 1, rows: make([]spec.Row, 1<<depth)}
	for _, b := range servers {
		boardStart.Call(c, with(w.startInput(b), config))
	}
	return w
}

// begin begins a post of random contents to row x.
func (w *boardWorld) begin(x int) *write {
	post := &write{w: w.world, name: "post", contents: w.Bytes(spec.RowSize)}
	w.tersely(func() {
		input := in{"write": post.name, "board": w.board, "row": post.contents, "rand": append(bigEndian(x, 4), w.Bytes(80)...)}
		post.keys = boardBegin.Call(w.client(), input).Requests
	})
	return post
}

// audited takes a post to row x as far as the servers' verdicts.
func (w *boardWorld) audited(x int) *write {
	post := w.begin(x).held().paired()
	w.tersely(func() {
		challenges := [2]*spec.Challenge{&post.start, &post.start}
		post.proofs = boardFinish.Call(w.client(), in{"write": post.name, "challenges": challenges}).Requests
	})
	return post.proved().queried().answered()
}

func (w *boardWorld) add(x int, post *write) { w.rows[x] = spec.Row(xor(w.rows[x][:], post.contents)) }

func (w *boardWorld) post(x int) {
	w.add(x, w.audited(x))
	w.commit(true)
}

// tend runs Algorithm 70, which must give n messages.
func (w *boardWorld) tend(b spec.Party, due bool, n int) []spec.Message {
	messages := boardTend.Call(w.Case, w.at(b, in{"due": due})).Messages
	w.Require(len(messages) == n, "Tend should give %d messages, and ref gives %d", n, len(messages))
	return messages
}

// pairClose makes the close ready at both servers.
func (w *boardWorld) pairClose() {
	w.tend(serverB, true, 0)
	w.toA(toB[*spec.Accept](w.world, w.tend(serverA, true, 1)[0]))
}

// closed moves the model to the next epoch, and returns the last one's rows.
func (w *boardWorld) closed() []spec.Row {
	rows := w.rows
	w.epoch, w.rows = w.epoch+1, make([]spec.Row, len(rows))
	return rows
}

func (w *boardWorld) close() []spec.Row {
	w.pairClose()
	w.commit(true)
	return w.closed()
}

// pairOpen exchanges the commitments, and makes the open ready at both servers.
func (w *boardWorld) pairOpen() {
	w.toA(toB[*spec.Pledge](w.world, w.tend(serverA, false, 1)[0]))
	w.toA(toB[*spec.Accept](w.world, w.tend(serverA, false, 2)[1]))
}

// open opens the closed epoch, whose board must be these rows.
func (w *boardWorld) open(want []spec.Row) {
	w.pairOpen()
	w.commit(true)
	replies := askBoth[*spec.ShareReply](w.world, w.shareRequests(w.epoch-1))
	w.tersely(func() {
		rows := boardCombine.Call(w.client(), in{"board": w.board, "epoch": w.epoch - 1, "replies": replies}).Rows
		w.Require(slices.Equal(rows, want), "the board is not the sum of its posts")
	})
}

func (w *boardWorld) shareRequests(epoch uint64) [2]*spec.ShareRequest {
	return [2]*spec.ShareRequest{{Board: w.board, Party: serverA, Epoch: epoch}, {Board: w.board, Party: serverB, Epoch: epoch}}
}

func (w *boardWorld) stands(want spec.EpochReply) {
	for _, b := range servers {
		got := ask[*spec.EpochReply](w.world, b, &spec.EpochRequest{Board: w.board, Party: b})
		w.Require(*got == want, "server %v stands at %+v, not %+v", b, *got, want)
	}
}

func randomEpochs(c *suite.Case) {
	w := newBoardWorld(c, c.Between(1, 3), nil)
	w.verbose = true
	for range suite.Pick(c, 1, 1, 1, 2) {
		for range c.Between(1, 2) {
			w.post(c.Between(0, len(w.rows)-1))
		}
		rows := w.close()
		if c.Between(0, 1) == 0 {
			w.restart(suite.Pick(c, serverA, serverB))
			w.post(c.Between(0, len(w.rows)-1))
		}
		w.open(rows)
	}
	c.Only(suite.Pick(c, client, "A", "B"))
}
