package search

import (
	"context"
	"crypto/subtle"
	"errors"
	"testing/synctest"

	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/service/client"
	"github.com/express/express/spec"
)

// A writer has one message for one mailbox, and uses the real client as
// "express send" does.
type writer struct {
	target   spec.Address
	choices  []spec.Address // all that it could have written to
	contents []byte

	stop     context.CancelFunc
	receipt  client.Receipt
	resuming bool  // whether it is asking what became of an earlier run
	outcome  error // of its last run
}

// write starts a writer, with the nth address that it knows as its target.
func (w *world) write(n int) {
	choices := w.addresses[:1:1]
	for _, o := range w.owners {
		if o.confirmed {
			choices = append(choices, o.box.Address)
		}
	}
	if len(w.writers) < maxWriters && n < len(choices) {
		w.writers = append(w.writers, &writer{target: choices[n], choices: choices, contents: w.rand.Bytes(size)})
		w.run(len(w.writers) - 1)
	}
}

// rerun interrupts the newest writer, and runs it again unless it has succeeded.
func (w *world) rerun() {
	if i := len(w.writers) - 1; i >= 0 {
		w.writers[i].stop()
		if synctest.Wait(); w.writers[i].outcome != nil {
			w.run(i)
		}
	}
}

func (w *world) run(i int) {
	writer := w.writers[i]
	ctx := w.connect(w.ctx, i, writer)
	ctx, writer.stop = context.WithCancel(ctx)
	writer.resuming = errors.Is(writer.outcome, client.ErrInDoubt)
	go func() {
		if writer.resuming {
			writer.outcome = w.client.Inquire(ctx, writer.receipt)
			if writer.outcome == nil || errors.Is(writer.outcome, client.ErrInDoubt) {
				return
			}
			writer.resuming = false
		}
		writer.outcome = w.client.Write(ctx, writer.target, writer.contents, func(r client.Receipt) error {
			writer.receipt = r
			return nil
		})
	}()
}

// An owner has one mailbox.
type owner struct {
	requests  [2]*spec.RegisterRequest
	box       spec.Mailbox
	confirmed bool // whether writers have its address
	busy      bool

	counter uint64   // of its next read
	misled  bool     // whether it lacks G18, and the rogue has answered replay
	noise   []byte   // the rogue's share in its last reply
	shares  [][]byte // the honest server's share in each read that it has stored
}

func (w *world) newOwner() *owner {
	v := spec.Address(w.rand.Block())
	r := forge.Must(w.math.Register(w.table, &v, w.rand))
	o := &owner{requests: r, box: spec.Mailbox{Table: w.table, Address: v, Keys: [2]spec.MailboxKey{r[0].Key, r[1].Key}}, counter: 1}
	w.owners = append(w.owners, o)
	return o
}

// attend has the nth owner register its mailbox, or read it if it has done so.
func (w *world) attend(n int) {
	if n == len(w.owners) {
		w.newOwner()
	}
	o, ctx := w.owners[n], w.connect(w.ctx, maxWriters+n, nil)
	if o.busy {
		return
	}
	o.busy, o.misled = true, false
	go func() {
		defer func() { o.busy = false }()
		if !o.confirmed {
			if _, err := w.client.Submit(ctx, [][2]*spec.RegisterRequest{o.requests}); err == nil {
				o.confirmed = true
			}
			return
		}
		counter := o.counter
		switch contents, err := w.client.Read(ctx, o.box, counter); {
		case err == nil:
			subtle.XORBytes(contents, contents, o.noise)
			o.shares, o.counter = append(o.shares, contents), counter+1
			_ = w.client.Ack(ctx, o.box, counter) // the next read acknowledges it too
		case errors.Is(err, spec.ErrReplay) || o.misled:
			o.counter = counter + 1
		}
	}()
}
