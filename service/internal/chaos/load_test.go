//go:build linux && (amd64 || arm64)

package chaos

import (
	"bytes"
	"crypto/rand"
	"crypto/subtle"
	"errors"
	"fmt"
	"time"

	"github.com/express/express/fast"
	"github.com/express/express/service/client"
	"github.com/express/express/spec"
)

// sizes are those of the tables, which share a database.
var sizes = []int{160, 3000}

// An owner is the only client of its mailboxes, and so knows what each must hold.
// Contents are random: a write that is lost, applied twice or applied at one server
// shows in the next read, and so does a wrong byte anywhere in the mailbox's shares.
type owner struct {
	*world
	client *client.Client
	size   int
	boxes  []*box
}

type box struct {
	spec.Mailbox
	reads uint64
	holds []byte
}

// done counts an operation that has ended well, after which a fault may strike.
func (o *owner) done(what string, err error) error {
	if err != nil {
		return fmt.Errorf("%s: %w", what, err)
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	o.finished++
	o.armed.atReply(o.world)
	return nil
}

// step is one round of an owner's work. Now and then it leaves a message unread
// until the end, and goes on in a new mailbox.
func (o *owner) step(round int) error {
	if round%4 == 0 {
		mailbox, err := o.client.Register(o.ctx, o.size, nil)
		if err := o.done("a registration", err); err != nil {
			return err
		}
		o.boxes = append(o.boxes, &box{Mailbox: mailbox, holds: make([]byte, o.size)})
	}
	b, contents := o.boxes[len(o.boxes)-1], make([]byte, o.size)
	must(rand.Read(contents))
	subtle.XORBytes(b.holds, b.holds, contents)
	if err := o.done("a write", o.client.Write(o.ctx, b.Address, contents, nil)); err != nil || round%2 == 1 {
		return err
	}
	b.reads++
	// Until it is acknowledged, a read can be had again.
	if err := errors.Join(o.read(b), o.read(b)); err != nil {
		return err
	}
	clear(b.holds)
	if err := o.done("an acknowledgement", o.client.Ack(o.ctx, b.Mailbox, b.reads)); err != nil {
		return err
	}
	return o.forgotten(b)
}

func (o *owner) read(b *box) error {
	got, err := o.client.Read(o.ctx, b.Mailbox, b.reads)
	if err == nil && !bytes.Equal(got, b.holds) {
		err = fmt.Errorf("got %.8x, want %.8x", got, b.holds)
	}
	return o.done("a read", err)
}

// forgotten fails if a server still has the reply to a box's last read.
func (o *owner) forgotten(b *box) error {
	for _, request := range must(fast.Default().Read(b.Mailbox, b.reads)) {
		for ; ; time.Sleep(20 * time.Millisecond) {
			_, err := o.client.Exchange(o.ctx, request.Party, o.size, request)
			if err == nil {
				return fmt.Errorf("server %v has forgotten an acknowledgement", request.Party)
			} else if errors.Is(err, spec.ErrReplay) {
				break
			} else if o.ctx.Err() != nil || errors.Is(err, spec.ErrDiverged) {
				return err
			}
		}
	}
	return nil
}

// verify reads every mailbox.
func (o *owner) verify() (err error) {
	for i := 0; i < len(o.boxes) && err == nil; i++ {
		o.boxes[i].reads++
		err = o.read(o.boxes[i])
	}
	return err
}
