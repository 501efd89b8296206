// Package webdemo runs a whole newsroom on loopback: two real servers with a dialing
// board, the tip page, the journalist's listen, watch and inbox, and some cover.
package webdemo

import (
	"context"
	"errors"
	"io"
	"log"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/express/express/cmd/express/internal/inbox"
	"github.com/express/express/service"
	"github.com/express/express/service/deployment"
	"github.com/express/express/service/dialing"
	"github.com/express/express/service/home"
	"github.com/express/express/service/web"
	"github.com/express/express/spec"
)

const (
	// A card takes half a megabyte, which is enough to try an attachment.
	size  = 32 << 10
	count = 16

	epoch    = 2 * time.Second
	visit    = 5 // the epochs in which the tip page takes part
	lifetime = 90 * 24 * time.Hour

	// Each desk and each reader posts in every epoch, so the quorum holds with one of them late.
	readers = 2
	quorum  = 3
)

// desks are the newsroom's contacts: each one's name in the home, and on the page.
var desks = [][2]string{{"investigations", "Investigations desk"}, {"business", "Business desk"}}

// A newsroom is the running demo.
type newsroom struct {
	dir        string
	say        *log.Logger // it keeps the output of several goroutines apart
	trial      *service.Trial
	table      spec.Table
	journalist *home.Home
	identities []*dialing.Identity
}

// Run runs the demo in a suite until ctx ends, and tells out about it.
func Run(ctx context.Context, suite spec.SuiteID, out io.Writer) (err error) {
	n := &newsroom{say: log.New(out, "", 0)}
	if n.dir, err = os.MkdirTemp("", "express-demo-"); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(n.dir)) }()
	n.trial, err = service.StartTrial(filepath.Join(n.dir, "servers"), nil, service.Options{}, func(d *service.Deployment) {
		d.AddTable(suite, size)
		d.Dialing = &deployment.DialingSettings{Rows: 256, EpochMS: int(epoch.Milliseconds()), Quorum: quorum, Retained: 300}
	})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, n.trial.Close()) }()
	n.table, n.journalist = n.trial.Deployment.AllTables()[0], home.At(filepath.Join(n.dir, "journalist"))

	var hosts loopback
	defer hosts.close()
	if err = n.publish(ctx, &hosts); err == nil {
		err = n.work(ctx)
	}
	if ctx.Err() != nil {
		return nil
	}
	return err
}

// withClient calls use with a client of its own, as each command has.
func (n *newsroom) withClient(use func(*service.Client) error) error {
	client, err := service.NewClient(n.trial.Deployment, service.ClientOptions{})
	if err != nil {
		return err
	}
	defer client.Close()
	return use(client)
}

// publish makes the contacts and a card, and serves the tip page.
func (n *newsroom) publish(ctx context.Context, hosts *loopback) error {
	var card string
	err := n.withClient(func(client *service.Client) error {
		made, err := n.journalist.CreateShaped(ctx, client, "in-person", home.Shape{Table: n.table, Count: count})
		if err == nil {
			card, err = spec.FormatCard(made)
		}
		return err
	})
	if err != nil {
		return err
	}
	options := web.Options{Epochs: visit}
	for _, desk := range desks {
		id, err := dialing.NewIdentityIn(n.journalist, n.trial.Deployment, desk[0], n.table, count, lifetime)
		if err != nil {
			return err
		}
		n.identities, options.Contacts = append(n.identities, id), append(options.Contacts, web.Contact{Name: desk[1], Contact: id.Contact})
	}

	var origins [2]string
	for b, handler := range []http.Handler{narrate(n.say, n.trial.Servers[spec.A].Handler()), n.trial.Servers[spec.B].Handler()} {
		if origins[b], err = hosts.serve(handler); err != nil {
			return err
		}
	}
	site, err := web.NewSiteWith("The Example Post", n.trial.Deployment, origins, options)
	if err != nil {
		return err
	}
	page, err := hosts.serve(site)
	if err != nil {
		return err
	}
	n.say.Printf("As a source, open the tip page at %s/ and pick a desk. Dialing takes about %v here.", page, visit*epoch)
	n.say.Printf("Or paste this card, as a source who has met the journalist would:\n\n%s\n\n", card)
	n.say.Printf("As a reader, opt in at %s/cover.html to send cover.", page)
	return nil
}

// work runs what a newsroom and its readers leave running, until ctx ends or one of them fails.
func (n *newsroom) work(ctx context.Context) error {
	group, ctx := errgroup.WithContext(ctx)
	start := func(run func(*service.Client) error) { group.Go(func() error { return n.withClient(run) }) }
	for _, id := range n.identities {
		start(func(client *service.Client) error {
			return id.Listen(ctx, client, dialing.ListenOptions{Accept: 4}, func(call dialing.Call) error {
				n.say.Printf("A source dialed, and got the card %s.", call.Mailbox)
				return nil
			})
		})
	}
	for i := range readers {
		reader := home.At(filepath.Join(n.dir, "reader"+strconv.Itoa(i)))
		start(func(client *service.Client) error {
			return dialing.Dial(ctx, reader, client, dialing.DialOptions{Stay: true}, nil)
		})
	}
	start(func(client *service.Client) error {
		connect := func(*service.Deployment) (home.Servers, error) { return client, nil }
		return n.journalist.Watch(ctx, connect, nil, home.Schedule{Every: time.Second}, func(event home.Event) { n.say.Print(describe(event)) })
	})
	group.Go(func() error {
		var invited atomic.Bool
		return inbox.Serve(ctx, n.journalist, inbox.Options{Invite: func(link string) {
			if invited.Swap(true) {
				n.say.Printf("That link to the inbox is used up. The next is %s", link)
				return
			}
			n.say.Printf("As the journalist, open the inbox at %s", link)
			n.say.Printf("Everything runs in this process, so this demo hides nothing. Stop it with Ctrl-C.\n\n")
		}})
	})
	return group.Wait()
}

// loopback is a set of web servers. They use plain HTTP, since no authority
// certifies 127.0.0.1 and browsers trust it as it is.
type loopback []*http.Server

// serve starts a server on a free port, and returns its origin.
func (l *loopback) serve(handler http.Handler) (string, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	server := &http.Server{Handler: handler, ReadHeaderTimeout: time.Minute}
	*l = append(*l, server)
	go func() { _ = server.Serve(listener) }() // it returns when closed
	return "http://" + listener.Addr().String(), nil
}

func (l *loopback) close() {
	for _, server := range *l {
		_ = server.Close() // the demo is over either way
	}
}
