package demo

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"

	"golang.org/x/sync/errgroup"

	"github.com/express/express/spec"
)

// write sends the message one protocol step at a time, so that it can show the
// very key that server A received.
func (d *demo) write(ctx context.Context) error {
	d.heading("2. The source writes %s bytes to the journalist's mailbox", count(len(d.message)))
	var keys [2]*spec.WriteRequest
	err := d.measure(func() error {
		contents, err := d.express.Seal(d.card, 0, d.message, rand.Reader)
		if err != nil {
			return err
		}
		var write spec.Write
		if keys, write, err = d.express.BeginWriteAt(d.table, d.target.Address, d.target.Position, contents, rand.Reader); err != nil {
			return err
		}
		return d.submit(ctx, keys, write)
	})
	if err != nil {
		return err
	}

	d.heading("3. What server A sees")
	encoding, err := d.suite.Encode(keys[spec.A])
	if err != nil {
		return err
	}
	payloads, err := d.payloads(keys)
	if err != nil {
		return err
	}
	d.say("A request of %s bytes with a key that looks random, ending in %x.", count(len(encoding)), encoding[len(encoding)-12:])
	d.say("The key adds noise to its share of every mailbox. Only with B's does the noise cancel:")
	d.say("  %-20s %-20s %-20s %s", "mailbox", "A adds", "B adds (A can't see)", "together")
	for i, mailbox := range d.mailboxesShown() {
		a, b := payloads[spec.A][i][:8], payloads[spec.B][i][:8]
		sum := make([]byte, len(a))
		for j := range sum {
			sum[j] = a[j] ^ b[j]
		}
		d.say("  %x..   %x..   %x..   %x..", mailbox.Address[:8], a, b, sum)
	}
	return nil
}

// attack sends two keys with unrelated roots. They agree nowhere, so together
// they would fill every mailbox with noise.
func (d *demo) attack(ctx context.Context) error {
	d.heading("5. A malicious client tries to overwrite every mailbox")
	dummy, err := d.express.DummyAddress(d.card.Table)
	if err != nil {
		return err
	}
	keys, write, err := d.express.BeginWriteAt(d.table, dummy, 0, make([]byte, d.size), rand.Reader)
	if err != nil {
		return err
	}
	keys[spec.B].Key.Root[1] ^= 1
	payloads, err := d.payloads(keys)
	if err != nil {
		return err
	}
	spoiled := 0
	for i, a := range payloads[spec.A] {
		if !bytes.Equal(a, payloads[spec.B][i]) {
			spoiled++
		}
	}
	d.say("Its keys would change %d of the %d mailboxes shown above.", spoiled, len(payloads[spec.A]))
	return d.measure(func() error {
		switch err := d.submit(ctx, keys, write); {
		case err == nil:
			return errors.New("the servers accepted a malicious write")
		case !errors.Is(err, spec.ErrAudit):
			return err
		}
		d.say("Rejected by the audit.")
		return nil
	})
}

func (d *demo) mailboxesShown() []spec.Mailbox {
	return append(d.bystanders[:len(d.bystanders):len(d.bystanders)], d.target)
}

// payloads returns what each key adds to the mailboxes that the demo shows.
func (d *demo) payloads(keys [2]*spec.WriteRequest) (payloads [2][][]byte, err error) {
	var points []spec.Point
	for _, mailbox := range d.mailboxesShown() {
		point := d.express.Locate(mailbox.Address)
		if d.suite == spec.Suite2 {
			point = spec.Point(binary.BigEndian.AppendUint32(make([]byte, 12), uint32(mailbox.Position)))
		}
		points = append(points, point)
	}
	for b := 0; b < len(keys) && err == nil; b++ {
		_, payloads[b], err = d.express.PrimitivesOf(d.suite).Eval(&keys[b].Key, points)
	}
	return payloads, err
}

// submit takes a write from its keys to its outcome.
func (d *demo) submit(ctx context.Context, keys [2]*spec.WriteRequest, write spec.Write) error {
	challenges, err := exchange[*spec.Challenge](ctx, d, keys)
	if err != nil {
		return err
	}
	proofs, err := write.Finish(challenges, rand.Reader)
	if err != nil {
		return err
	}
	_, err = exchange[*spec.Written](ctx, d, proofs)
	return err
}

// exchange sends each server its request, until neither says Pending.
func exchange[Reply, Request spec.Message](ctx context.Context, d *demo, requests [2]Request) (replies [2]Reply, _ error) {
	group, ctx := errgroup.WithContext(ctx)
	for b, request := range requests {
		group.Go(func() error {
			for {
				reply, err := d.client.ExchangeIn(ctx, spec.Party(b), d.table, request)
				if errors.Is(err, spec.ErrBusy) { // a worker is slow
					continue
				} else if err != nil {
					return err
				}
				switch reply := reply.(type) {
				case Reply:
					replies[b] = reply
					return nil
				case *spec.Pending: // the server held it for as long as it would
				default:
					return fmt.Errorf("server %v replied with a %T", spec.Party(b), reply)
				}
			}
		})
	}
	err := group.Wait()
	return replies, err
}
