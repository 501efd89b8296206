package client

import (
	"context"
	"crypto/rand"

	"github.com/express/express/fast"
	"github.com/express/express/service/internal/wire"
	"github.com/express/express/spec"
)

// boardTarget is the board for a request whose reply holds this many rows.
func boardTarget(rows int) target { return target{name: wire.BoardName, size: rows * spec.RowSize} }

// Epochs asks both servers how far the dialing board has got. Their replies
// differ for a moment whenever something changes.
func (c *Client) Epochs(ctx context.Context) (none [2]*spec.EpochReply, _ error) {
	board, err := c.deployment.Board()
	if err != nil {
		return none, err
	}
	return settle[*spec.EpochReply](ctx, c, boardTarget(0), [2]*spec.EpochRequest{
		{Board: board, Party: spec.A}, {Board: board, Party: spec.B},
	})
}

// Post writes a row to the dialing board, once, at a random place. It fails as
// [Client.Write] does.
func (c *Client) Post(ctx context.Context, row spec.Row) error {
	board, err := c.deployment.Board()
	if err != nil {
		return err
	}
	return c.deliver(ctx, boardTarget(1), func() ([2]*spec.WriteRequest, spec.Write, error) {
		return fast.Default().BeginPost(board, row, rand.Reader)
	}, nil)
}

// Board returns the rows of an opened epoch, checked against both servers'
// commitments. It reports [spec.ErrEarly] before the epoch is opened,
// [spec.ErrExpired] once it is discarded, and [spec.ErrDiverged] if a server cheats.
func (c *Client) Board(ctx context.Context, epoch uint64) ([]spec.Row, error) {
	board, err := c.deployment.Board()
	if err != nil {
		return nil, err
	}
	shares, err := settle[*spec.ShareReply](ctx, c, boardTarget(board.Rows()), [2]*spec.ShareRequest{
		{Board: board, Party: spec.A, Epoch: epoch}, {Board: board, Party: spec.B, Epoch: epoch},
	})
	if err != nil {
		return nil, err
	}
	return fast.Default().CombineBoard(board, epoch, shares)
}
