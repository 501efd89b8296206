// Package search plays any script of protocol moves as one malicious server, the
// rogue, against the real client and a real honest server. It knows no attack.
// It only checks the promise:
//
//   - What the rogue has seen of a write fits every mailbox that the writer could
//     have chosen.
//   - A confirmed write reaches its owner once, as a message or as damage that the
//     rogue cannot remove, unless the owner had begun to retire the mailbox by then.
//     A write that has failed never does.
//
// A fuzzer supplies the scripts. docs/fuzzing.md describes the search.
package search

import (
	"context"
	"errors"
	"slices"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/express/express/conformance/games/internal/game"
	"github.com/express/express/conformance/games/internal/variant"
	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/fast"
	"github.com/express/express/service/client"
	"github.com/express/express/service/deployment"
	"github.com/express/express/spec"
)

// The limits of one play.
const (
	maxMoves     = 64
	maxWriters   = 3
	maxMailboxes = 3  // of honest owners
	maxFollowing = 48 // steps in which the rogue finishes what is under way

	// size leaves a mailbox more bits than a play has keys, so that no message is
	// an XOR of their payloads by chance.
	size = 32
)

// A Result is what came of a script.
type Result struct {
	Broken    error // how the promise was broken, or nil
	Confirmed int   // the writes that the real client reported as done
	Openings  int   // the honest server's openings that depend on a writer's secrets
}

// A world is the parties of one play. Only the real client's goroutines run beside
// the script. They touch it under mu, or while the script waits for them.
type world struct {
	lacks []variant.Rule
	loose *variant.Scheme // for the rogue and the judges; it opens at any point
	math  game.Scheme     // that, in the table's suite
	rand  forge.Rand
	table spec.Table

	rogue, honest spec.Party
	server        spec.Server    // the honest one
	boxes         []spec.Mailbox // its mailboxes, in order and without keys
	retired       []spec.Address

	client  *client.Client
	ctx     context.Context
	writers []*writer
	owners  []*owner

	mu      sync.Mutex
	arrived []*call // since the script last looked
	held    []*call // for the honest server
	stalled bool    // whether the network keeps clients from the honest server
	losing  bool    // whether it loses that server's next reply
	upset   bool    // whether a client may be waiting to try again

	operations []*operation
	focus      int          // the operation that moves apply to
	bend       int          // if not 0, the byte of the rogue's next message that it alters
	last       spec.Message // the rogue's last message to the honest server
}

// Play plays a script on a simulated clock. With no rules to leave out, the honest
// server is fast's. Otherwise it is the variant that lacks them.
func Play(t *testing.T, script Script, lacks ...variant.Rule) (result Result) {
	synctest.Test(t, func(t *testing.T) {
		ctx, stop := context.WithCancel(t.Context())
		defer stop()
		w := newWorld(ctx, script, lacks)
		for _, step := range script.steps {
			step.play(w)
			w.settle()
		}
		w.stalled, w.bend = false, 0
		w.finish()
		stop()
		synctest.Wait()
		w.collect()
		result = w.judge()
	})
	return result
}

func newWorld(ctx context.Context, script Script, lacks []variant.Rule) *world {
	d := forge.Must(deployment.New([2]deployment.Endpoint{
		{Address: "a.invalid:1", Key: deployment.Pin{1}}, {Address: "b.invalid:1", Key: deployment.Pin{2}},
	}, []int{size}))
	d.AddTable(spec.Suite2, size)
	w := &world{
		lacks: lacks, loose: variant.Without(fast.Default(), append(slices.Clip(lacks), variant.RefuseNodes)...),
		rand: forge.NewRand(1, "search"), table: forge.Must(d.Choose(script.suite.Number(), size)),
		rogue: script.rogue, honest: 1 - script.rogue,
		client: forge.Must(client.New(d, client.Options{})), ctx: ctx,
	}
	w.math = game.In(script.suite, w.loose)
	var scheme spec.Implementation = fast.Default()
	if len(lacks) > 0 {
		scheme = variant.Without(scheme, lacks...)
	}
	w.server = forge.Must(scheme.NewServer(spec.Config{
		Party: w.honest, Table: w.table, Capacity: 16, Pending: 8, Window: script.window,
	}, w.rand.Fork()))
	w.boxes = []spec.Mailbox{w.math.Dummy(w.table)}
	for range maxMailboxes - 1 {
		o := w.newOwner()
		reply := forge.Must(forge.As[*spec.Registered](w.peer().Serve(o.requests[w.honest])))
		o.box.Position, o.confirmed = reply.Position, true
		w.list(o.box.Address)
	}
	return w
}

// list notes that the honest server has added a mailbox.
func (w *world) list(v spec.Address) {
	w.boxes = append(w.boxes, game.Listed(w.table, v, len(w.boxes)))
}

func (w *world) lacking(rule variant.Rule) bool { return slices.Contains(w.lacks, rule) }

// peer is a rogue that behaves, for the steps before and after the script.
func (w *world) peer() forge.Peer {
	return forge.Peer{Server: w.server, Party: w.honest, Rand: w.rand, Suite: w.table.Suite}
}

func (w *world) judge() (result Result) {
	for _, o := range w.operations {
		n, err := w.judgeHiding(o)
		result.Openings, result.Broken = result.Openings+n, errors.Join(result.Broken, err)
	}
	for _, writer := range w.writers {
		if writer.outcome == nil {
			result.Confirmed++
		}
	}
	result.Broken = errors.Join(result.Broken, w.judgeDelivery())
	return result
}
