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
	express *fast.Implementation
	servers *servers
	client  *service.Client
	table   spec.Table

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
	d.servers = new(servers)
	defer func() { err = errors.Join(err, d.servers.close()) }()
	if err := d.servers.start(ctx, dir, d.plan); err != nil {
		return err
	}
	deployment := d.servers.deployment
	if d.client, err = service.NewClient(deployment, service.ClientOptions{}); err != nil {
		return err
	}
	defer d.client.Close()
	d.table = deployment.AllTables()[0]

	fmt.Fprintf(out, "Server A is at %s and server B at %s, over TLS 1.3, in %v. Kernel: %s.\n",
		deployment.Servers[spec.A].Address, deployment.Servers[spec.B].Address, d.suite, fast.Kernels()[0])
	if d.workers > 0 {
		fmt.Fprintln(out, "Each has its own NATS, over mutual TLS, and its own worker processes, which hold the mailboxes.")
		fmt.Fprintln(out, "The times below leave out the work that those put off.")
		d.showWorkers(spec.A, spec.B)
	}
	for _, step := range []func(context.Context) error{d.register, d.write, d.cover, d.attack, d.crash, d.read} {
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
	for _, server := range d.servers.both {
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
		err = d.client.RegisterIn(ctx, d.table, d.mailboxes-1, func(batch []spec.Mailbox) {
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
	d.card = &spec.Card{Table: d.target.Table, Count: 1, Assigned: &d.target.Address, Position: d.target.Position}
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

func (d *demo) showWorkers(parties ...spec.Party) {
	for _, b := range parties {
		for _, worker := range d.servers.both[b].Status().Cluster.Workers {
			d.say("%v's %s has the shards %v.", b, worker.Name, worker.Shards)
		}
	}
}

// crash shows that the message outlasts the workers that held it.
func (d *demo) crash(ctx context.Context) error {
	if d.workers < 2 {
		return nil
	}
	d.heading("One of server A's workers is killed, and the others take its shards")
	if err := d.servers.killWorker(ctx, spec.A); err != nil {
		return err
	}
	d.showWorkers(spec.A)
	return nil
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
