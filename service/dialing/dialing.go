// Package dialing is the source's and the journalist's side of dialing (section
// 17.6). Both fetch every board and post one row in each epoch, whether or not they
// have a dial to make or have found one. Neither waits for its disk or its output
// while it talks to the servers.
//
// Their state is in a [home.Home], so either can be stopped at any moment:
//
//	dialing/source-DEPLOYMENT.json               the next board, and the unfinished dials
//	dialing/identities/NAME/identity.json        a journalist's private key, and the seed of its mailbox keys
//	dialing/identities/NAME/listener.json        the next board, and the dials under way
//	dialing/identities/NAME/dials/MAILBOX.json   each card taken up, with its introduction
package dialing

import (
	"context"

	"github.com/express/express/fast"
	"github.com/express/express/service/deployment"
	"github.com/express/express/spec"
)

var express interface {
	spec.Client
	spec.Dialing
	spec.DialRecovery
	spec.Positional
} = fast.Default()

// servers are a deployment's two servers, as a client reaches them.
type servers interface {
	Deployment() *deployment.Deployment
	Epochs(context.Context) ([2]*spec.EpochReply, error)
	Post(context.Context, spec.Row) error
	Board(context.Context, uint64) ([]spec.Row, error)
	Status(context.Context, spec.Party) (*deployment.Status, error)
	Submit(context.Context, [][2]*spec.RegisterRequest) ([]spec.Mailbox, error)
	SubmitRun(context.Context, [2]*spec.RunRequest) ([]spec.Mailbox, error)
	ExchangeIn(ctx context.Context, b spec.Party, table spec.Table, request spec.Message) (spec.Message, error)
	Close()
}
