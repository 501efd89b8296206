// Package demo sends a file through two real servers on loopback, and narrates
// what happens. Every figure that it prints is measured as it runs.
package demo

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/express/express/fast"
	"github.com/express/express/service"
	"github.com/express/express/spec"
)

// shown is how many mailboxes the demo looks into, beside the target.
const shown = 3

type demo struct {
	plan
	out     io.Writer
	express spec.Implementation
	trial   *service.Trial
	client  *service.Client

	target     spec.Mailbox
	card       *spec.Card
	bystanders []spec.Mailbox
	received   []byte
}

// Run runs the demo, and writes its narration to out.
func Run(ctx context.Context, options Options, stdin io.Reader, out io.Writer) (err error) {
	d := &demo{out: out, express: fast.Default()}
	if d.plan, err = newPlan(options, stdin); err != nil {
		return err
	}
	var saved *output
	if options.Out != "" {
		if saved, err = openOutput(options.Out); err != nil {
			return err
		}
		defer saved.abandon()
	}

	dir, err := os.MkdirTemp("", "express-demo-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	config := service.DefaultConfig()
	config.MaxMailboxes, config.MaxTableMiB = d.mailboxes+1, int(int64(d.mailboxes+1)*int64(d.size)>>20)+1
	if d.trial, err = service.StartTrial(dir, []int{d.size}, service.Options{Config: &config}); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, d.trial.Close()) }()
	if d.client, err = service.NewClient(d.trial.Deployment, service.ClientOptions{}); err != nil {
		return err
	}
	defer d.client.Close()

	servers := d.trial.Deployment.Servers
	fmt.Fprintf(out, "Server A is at %s and server B at %s, over TLS 1.3. Kernel: %s.\n",
		servers[spec.A].Address, servers[spec.B].Address, fast.Kernels()[0])
	for _, step := range []func(context.Context) error{d.register, d.write, d.cover, d.attack, d.read} {
		if err := step(ctx); err != nil {
			return err
		}
	}
	if saved != nil {
		if err := saved.save(d.received); err != nil {
			return err
		}
		d.say("Saved in %q.", options.Out)
	} else if options.File == "" {
		d.say("It says: %q", d.received)
	}
	return nil
}

func (d *demo) heading(format string, args ...any) { fmt.Fprintf(d.out, "\n"+format+"\n", args...) }

func (d *demo) say(format string, args ...any) { fmt.Fprintf(d.out, "   "+format+"\n", args...) }

func count[N int | int64](n N) string { return humanize.Comma(int64(n)) }

// measure runs a step, then the work that the servers have put off, and reports
// what it all cost.
func (d *demo) measure(step func() error) error {
	sent, received := d.client.Traffic()
	start := time.Now()
	if err := step(); err != nil {
		return err
	}
	for _, server := range d.trial.Servers {
		server.Flush()
	}
	took := time.Since(start)
	sentAfter, receivedAfter := d.client.Traffic()
	d.say("%v; the client sent %s bytes and received %s.", took.Round(100*time.Microsecond), count(sentAfter-sent), count(receivedAfter-received))
	return nil
}

func (d *demo) register(ctx context.Context) error {
	d.heading("1. Register %s mailboxes of %s bytes", count(d.mailboxes), count(d.size))
	if d.fewer {
		d.say("That is fewer than %s, to keep each table within 1 GiB. --mailboxes sets it.", count(DefaultMailboxes))
	}
	err := d.measure(func() (err error) {
		err = d.client.RegisterMany(ctx, d.size, d.mailboxes-1, func(batch []spec.Mailbox) {
			d.bystanders = append(d.bystanders, batch[:min(len(batch), shown-len(d.bystanders))]...)
		})
		if err == nil {
			d.target, err = d.client.Register(ctx, d.size, nil)
		}
		return err
	})
	if err != nil {
		return err
	}
	d.card = &spec.Card{Table: d.target.Table, Count: 1, Assigned: &d.target.Address}
	_, err = rand.Read(d.card.Secret[:])
	d.say("The last is the journalist's. She gives its card to a source.")
	return err
}

func (d *demo) cover(ctx context.Context) error {
	d.heading("4. Someone else makes a cover write, which looks the same")
	card, err := d.client.CoverCard(d.size)
	if err != nil {
		return err
	}
	return d.measure(func() error { return d.client.Send(ctx, card, 0, nil, nil) })
}

func (d *demo) read(ctx context.Context) error {
	d.heading("6. The journalist reads her mailbox")
	err := d.measure(func() error {
		contents, err := d.client.Read(ctx, d.target, 1)
		if err == nil {
			d.received, err = d.express.Open(d.card, 0, contents)
		}
		return err
	})
	if err != nil {
		return err
	}
	if !bytes.Equal(d.received, d.message) {
		return errors.New("the message that arrived is not the one that was sent")
	}
	for _, mailbox := range d.bystanders {
		contents, err := d.client.Read(ctx, mailbox, 1)
		if err != nil {
			return err
		}
		if !bytes.Equal(contents, make([]byte, d.size)) {
			return errors.New("a mailbox that nobody wrote to is not empty")
		}
	}
	if len(d.bystanders) > 0 {
		d.say("The owners of the other mailboxes shown above find them empty.")
	}
	d.say("%s bytes arrived intact, with SHA-256 %x.", count(len(d.received)), sha256.Sum256(d.received))
	return nil
}
