package paper

import (
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"time"

	"github.com/express/express/cmd/express/internal/bench"
	"github.com/express/express/conformance/local"
	"github.com/express/express/fast"
	"github.com/express/express/spec"
)

// A timedServer adds up the time that a server spends on messages.
type timedServer struct {
	*fast.Server
	busy time.Duration
}

func (s *timedServer) since(start time.Time) { s.busy += time.Since(start) }

func (s *timedServer) FromClient(request spec.Message) (spec.Message, error) {
	defer s.since(time.Now())
	return s.Server.FromClient(request)
}

func (s *timedServer) FromPeer(message spec.Message) (spec.Message, error) {
	defer s.since(time.Now())
	return s.Server.FromPeer(message)
}

func (s *timedServer) Flush() {
	defer s.since(time.Now())
	s.Server.Flush()
}

// A deployment is two real servers in this process, with one mailbox that is
// written and read. The servers take turns, each with all the threads.
type deployment struct {
	*local.Pair
	servers  [2]*timedServer
	mailbox  spec.Mailbox
	reads    uint64
	contents []byte
}

func newDeployment(impl *fast.Implementation, table spec.Table) (*deployment, error) {
	pair, err := local.New(impl, table, rand.Reader)
	if err != nil {
		return nil, err
	}
	d := &deployment{Pair: pair, contents: make([]byte, table.Size)}
	rand.Read(d.contents)
	for b, server := range pair.Servers {
		d.servers[b] = &timedServer{Server: server.(*fast.Server)}
		pair.Servers[b] = d.servers[b]
	}
	d.mailbox, err = pair.Register(nil)
	return d, err
}

// grow registers mailboxes until there are n, the dummy included.
func (d *deployment) grow(ctx context.Context, n int, progress func(int)) error {
	for left := n - d.Servers[spec.A].Status().Mailboxes; left > 0; left-- {
		if err := ctx.Err(); err != nil {
			return err
		}
		if _, err := d.Register(nil); err != nil {
			return err
		}
		progress(1)
	}
	return nil
}

// apart returns the seconds that f would take if each server had a machine like
// this one to itself: the time that it does take, less that of the quicker
// server. It also returns the slower server's time.
func (d *deployment) apart(f func() error) (elapsed, slower float64, err error) {
	a, b := d.servers[spec.A], d.servers[spec.B]
	a.busy, b.busy = 0, 0
	seconds, err := bench.Time(f)
	return max(seconds-min(a.busy, b.busy).Seconds(), 1e-9), max(a.busy, b.busy, 1).Seconds(), err
}

// write makes the given number of writes, and has the servers finish all their work.
func (d *deployment) write(ctx context.Context, writes int) error {
	for range writes {
		if err := errors.Join(ctx.Err(), d.WriteAt(d.mailbox.Address, d.mailbox.Position, d.contents)); err != nil {
			return err
		}
	}
	for _, server := range d.servers {
		server.Flush()
	}
	return nil
}

// deliver writes the contents and reads them back. The mailbox must be empty.
func (d *deployment) deliver(ctx context.Context) error {
	if err := d.write(ctx, 1); err != nil {
		return err
	}
	d.reads++
	got, err := d.Read(d.mailbox, d.reads)
	if err == nil && !slices.Equal(got, d.contents) {
		return errors.New("the message that was read is not the one that was written")
	}
	return err
}

// traffic returns the bytes that each party sends and receives for one write.
func (d *deployment) traffic(ctx context.Context) (map[spec.Party]int, error) {
	bytes := map[spec.Party]int{}
	d.Tap = func(hop *local.Hop) {
		bytes[hop.From] += len(hop.Bytes)
		bytes[hop.To] += len(hop.Bytes)
	}
	defer func() { d.Tap = nil }()
	return bytes, d.write(ctx, 1)
}
