package local

import (
	"io"

	"github.com/express/express/spec"
)

// A Board is two servers for one dialing board (section 17), and a client to use
// them with. It is not safe for concurrent use.
type Board struct {
	// Pair moves the messages. Its Servers must be [spec.BoardServer]s, and its
	// Client is not used.
	Pair   *Pair
	Board  spec.Board
	Client spec.Dialing
}

// NewBoard returns a board on which impl plays every party and rand serves them
// all. The configuration's party is ignored.
func NewBoard(impl spec.Dialing, config spec.BoardConfig, rand io.Reader) (*Board, error) {
	p := &Pair{Rand: rand}
	for b := range p.Servers {
		config.Party = spec.Party(b)
		server, err := impl.NewBoardServer(config, rand)
		if err != nil {
			return nil, err
		}
		p.Servers[b] = server
	}
	return &Board{Pair: p, Board: config.Board, Client: impl}, nil
}

// Post writes a row to the board, at a random place.
func (d *Board) Post(row spec.Row) error {
	keys, write, err := d.Client.BeginPost(d.Board, row, d.Pair.Rand)
	if err != nil {
		return err
	}
	return d.Pair.Deliver(keys, write)
}

// Tend has each server tend the board once, with its own idea of whether the
// epoch is due, and carries the messages that follow from that. It takes one
// call to close an epoch, and two more to open it.
func (d *Board) Tend(due [2]bool) error {
	var messages [2][]spec.Message
	for b, server := range d.Pair.Servers {
		var err error
		if messages[b], err = server.(spec.BoardServer).Tend(due[b]); err != nil {
			return err
		}
	}
	for _, message := range messages[spec.A] {
		if err := d.Pair.ask(message); err != nil {
			return err
		}
	}
	return d.Pair.propose()
}

// Turn ends the current epoch, opens it and returns its rows. If it has too few
// writes, the error is [spec.ErrEarly] and the epoch goes on.
func (d *Board) Turn() (epoch uint64, rows []spec.Row, err error) {
	now, err := d.Epoch()
	if err != nil {
		return 0, nil, err
	}
	for range 3 {
		if err := d.Tend([2]bool{true, true}); err != nil {
			return 0, nil, err
		}
	}
	rows, err = d.Fetch(now[spec.A].Epoch)
	return now[spec.A].Epoch, rows, err
}

// Epoch asks each server how far it has got.
func (d *Board) Epoch() ([2]*spec.EpochReply, error) {
	return Exchange[*spec.EpochReply](d.Pair, [2]*spec.EpochRequest{
		{Board: d.Board, Party: spec.A}, {Board: d.Board, Party: spec.B},
	})
}

// Shares returns each server's share of an opened epoch.
func (d *Board) Shares(epoch uint64) ([2]*spec.ShareReply, error) {
	return Exchange[*spec.ShareReply](d.Pair, [2]*spec.ShareRequest{
		{Board: d.Board, Party: spec.A, Epoch: epoch}, {Board: d.Board, Party: spec.B, Epoch: epoch},
	})
}

// Fetch returns the rows of an opened epoch, checked against both commitments.
func (d *Board) Fetch(epoch uint64) ([]spec.Row, error) {
	shares, err := d.Shares(epoch)
	if err != nil {
		return nil, err
	}
	return d.Client.CombineBoard(d.Board, epoch, shares)
}
