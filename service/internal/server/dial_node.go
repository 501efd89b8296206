package server

import (
	"strconv"
	"time"

	"github.com/express/express/fast"
	"github.com/express/express/service/internal/store"
	"github.com/express/express/service/internal/wire"
	"github.com/express/express/spec"
)

// boardCheckpoints is how many times more writes a board's log holds than a
// table's. A post is quick to replay, and a checkpoint holds every retained board.
const boardCheckpoints = 16

// addBoard starts to serve the deployment's dialing board, if it has one.
func (s *Server) addBoard(db *store.DB, express *fast.Implementation) error {
	settings := s.deployment.Dialing
	if settings == nil {
		return nil
	}
	board, err := s.deployment.Board()
	if err != nil {
		return err
	}
	start, config := time.Now(), spec.BoardConfig{
		Party: s.party, Board: board,
		Quorum: settings.Quorum, Retained: settings.Retained, Pending: s.config.machinePending(), Window: window,
	}
	// Another number of rows is another board, which starts at epoch 1.
	stored, err := db.RestoreBoard(wire.BoardName+strconv.Itoa(settings.Rows), express, config)
	if err != nil {
		return err
	}
	n := s.addTable(wire.BoardName, config.Config(), stored, start)
	n.config.CheckpointWrites *= boardCheckpoints
	n.clock = &epochClock{length: settings.Epoch(), request: spec.EpochRequest{Board: config.Board, Party: s.party}}
	n.metrics.gauge("express_dialing_epoch", "The epoch that takes posts.", func() float64 { return float64(n.epochs().Epoch) })
	n.metrics.gauge("express_dialing_rows", "The rows of the board.", func() float64 { return float64(settings.Rows) })
	n.metrics.gauge("express_dialing_posts", "Posts in that epoch so far.", func() float64 { return float64(n.epochs().Writes) })
	return nil
}

// An epochClock tells a board's node when an epoch is due. Only the exchange
// with the other server uses it, and that runs one at a time.
type epochClock struct {
	length  time.Duration
	request spec.EpochRequest // never changes

	epoch uint64
	began time.Time // when this server first saw it

	// At A: when there last was progress in ending an epoch, and when to try again.
	position    uint64
	since, next time.Time
}

func (n *node) epochs() *spec.EpochReply {
	reply, _ := n.machine.FromClient(&n.clock.request) // a board answers its own request
	return reply.(*spec.EpochReply)
}

// tend runs Algorithm 70 if the node is a board's. It returns A's messages for
// B, and when, before latest, there may be more.
func (n *node) tend(latest time.Time) (messages []spec.Message, next time.Time) {
	c := n.clock
	if c == nil {
		return nil, latest
	}
	now := time.Now()
	if epoch := n.epochs().Epoch; epoch != c.epoch {
		c.epoch, c.began = epoch, now
	}
	next = c.began.Add(c.length)
	messages, err := n.machine.Tend(!now.Before(next))
	if err != nil {
		n.log.Error("cannot end the epoch", "error", err)
	}

	// B's clock may be far behind, if B has restarted. So A asks less and less often.
	if position := n.machine.Status().Position; len(messages) == 0 || position != c.position {
		c.position, c.since, c.next = position, now, now
	}
	if len(messages) > 0 {
		if now.Before(c.next) {
			messages = nil
		} else {
			c.next = now.Add(min(max(now.Sub(c.since)/4, time.Millisecond), heartbeat))
		}
		next = c.next
	}
	if !next.After(now) || next.After(latest) { // an overdue epoch waits for a post
		next = latest
	}
	return messages, next
}

// reserveShare takes room for a share of the board until the visit ends. Shares
// have a budget of their own, because all clients want one at the same moment.
func (v *visit) reserveShare() error {
	if v.node.clock == nil {
		return nil // the table will refuse the request
	}
	return v.reserve(&v.server.shares, v.node.spec.Capacity*spec.RowSize)
}
