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
	target   spec.Mailbox
	choices  []spec.Mailbox // all that it could have written to
	contents []byte

	stop      context.CancelFunc
	receipt   client.Receipt
	resuming  bool  // whether it is asking what became of an earlier run
	outcome   error // of its last run
	confirmed bool  // whether that has ended, and well
	late      bool  // whether it had not, when its target's owner began to retire it
}

// write starts a writer, with the nth address that it knows as its target.
func (w *world) write(n int) {
	choices := w.boxes[:1:1]
	for _, o := range w.owners {
		if o.confirmed {
			choices = append(choices, o.public())
		}
	}
	if len(w.writers) < maxWriters && n < len(choices) {
		w.writers = append(w.writers, &writer{target: choices[n], choices: choices, contents: w.rand.Bytes(size)})
		w.markLate()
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
		defer func() { writer.confirmed = writer.outcome == nil }()
		if writer.resuming {
			writer.outcome = w.client.Inquire(ctx, writer.receipt)
			if writer.outcome == nil || errors.Is(writer.outcome, client.ErrInDoubt) {
				return
			}
			writer.resuming = false
		}
		writer.outcome = w.client.WriteTo(ctx, w.table, writer.target.Address, writer.target.Position, writer.contents, func(r client.Receipt) error {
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
	reading   bool // whether it may have sent a read that it has not finished
	retiring  bool // whether it has begun to retire the mailbox

	counter uint64   // of its next read
	misled  bool     // whether it lacks G18, and the rogue has answered replay
	noise   []byte   // the rogue's share in its last reply
	shares  [][]byte // the honest server's share in each read that it has stored
}

// public returns what a writer knows of the mailbox.
func (o *owner) public() spec.Mailbox {
	return spec.Mailbox{Table: o.box.Table, Address: o.box.Address, Position: o.box.Position}
}

// markLate notes the writes that a retirement may swallow (section 21.5).
func (w *world) markLate() {
	for _, writer := range w.writers {
		for _, o := range w.owners {
			writer.late = writer.late || (o.retiring && !writer.confirmed && writer.target.Address == o.box.Address)
		}
	}
}

func (w *world) newOwner() *owner {
	v := spec.Address(w.rand.Block())
	r := forge.Must(w.math.Register(w.table, &v, w.rand))
	o := &owner{requests: r, box: spec.Mailbox{Table: w.table, Address: v, Keys: [2]spec.MailboxKey{r[0].Key, r[1].Key}}, counter: 1}
	w.owners = append(w.owners, o)
	return o
}

// attend has the nth owner register its mailbox, or read it if it has done so. If it is
// to retire the mailbox and has no read to finish first, it does that now and from now on.
func (w *world) attend(n int, retire bool) {
	if n == len(w.owners) {
		w.newOwner()
	}
	o, ctx := w.owners[n], w.connect(w.ctx, maxWriters+n, nil)
	if o.busy {
		return
	}
	o.busy, o.misled = true, false
	o.retiring = o.retiring || (retire && o.confirmed && !o.reading)
	w.markLate()
	go func() {
		defer func() { o.busy = false }()
		if !o.confirmed {
			if boxes, err := w.register(ctx, o); err == nil {
				o.box.Position, o.confirmed = boxes[0].Position, true
			}
			return
		}
		read, ack := w.client.Read, w.client.Ack
		if o.retiring {
			read, ack = w.client.Retire, w.client.AckRetired
		}
		counter := o.counter
		o.reading = true
		switch contents, err := read(ctx, o.box, counter); {
		case err == nil:
			subtle.XORBytes(contents, contents, o.noise)
			o.shares, o.counter, o.reading = append(o.shares, contents), counter+1, false
			_ = ack(ctx, o.box, counter) // the next read acknowledges it too
		case errors.Is(err, spec.ErrReplay) || o.misled:
			o.counter, o.reading = counter+1, false
		}
	}()
}

// register registers an owner's mailbox, in suite 2 as a run.
func (w *world) register(ctx context.Context, o *owner) ([]spec.Mailbox, error) {
	if w.table.Suite == spec.Suite1 {
		return w.client.Submit(ctx, [][2]*spec.RegisterRequest{o.requests})
	}
	var runs [2]*spec.RunRequest
	for b, r := range o.requests {
		runs[b] = &spec.RunRequest{Table: r.Table, Party: r.Party, Mailboxes: []spec.RunItem{{Address: r.Name, Key: r.Key}}}
	}
	return w.client.SubmitRun(ctx, runs)
}
