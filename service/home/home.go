// Package home keeps a client's state on disk, so that a registration, a write
// or a read that is interrupted can be run again and loses nothing. It also has
// the clients that keep to a schedule: [Home.Cover], [Home.Watch] and [Chat].
//
// Every file is private to its user and replaced atomically, and each JSON file has
// a checksum:
//
//	mailboxes/NAME/mailbox.json  the card, the mailbox keys and the read counters
//	mailboxes/NAME/unfiled/      what was read and has not been opened yet
//	mailboxes/NAME/inbox.json    unfinished documents, and a conversation's state
//	mailboxes/NAME/messages/     each whole document, as NUMBER.msg
//	mailboxes/NAME/scraps/       abandoned parts, and messages that were not parts
//	sending/DIGEST.json          a writer's place on a card, and its unfinished writes
//	sending/DIGEST.*.mark        shows that this place was not restored from a backup
//	queue/TABLE/                 documents that wait for the cover schedule
//	watch.json                   when the last round of watching began
//
// A retired card's mailbox.json is called retired.json. After [Home.Lock], mailboxes/ and
// sending/ are under locked/, all that was read is encrypted with age, and there is no queue.
package home

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"filippo.io/age"

	"github.com/express/express/fast"
	"github.com/express/express/service/client"
	"github.com/express/express/service/deployment"
	"github.com/express/express/service/internal/files"
	"github.com/express/express/spec"
)

var express = fast.Default()

// Servers are a deployment's two servers, as a [client.Client] reaches them.
//
// If they have the method of [client.Client.Disconnect], a home calls it before any
// work that depends on a secret (G20). A wrapper around a client must pass it on.
// Suite 2 needs [client.Client.WriteTo] too, retiring needs [client.Client.Retire] and
// [client.Client.AckRetired], and a card from [Home.Request] needs [client.Client.Submit]
// and [client.Client.SubmitRun].
type Servers interface {
	Deployment() *deployment.Deployment
	Write(ctx context.Context, address spec.Address, contents []byte, keep func(client.Receipt) error) error
	Inquire(ctx context.Context, receipt client.Receipt) error
	Read(ctx context.Context, mailbox spec.Mailbox, counter uint64) ([]byte, error)
	Ack(ctx context.Context, mailbox spec.Mailbox, counter uint64) error
}

// disconnect closes the connections to the servers.
func disconnect(servers Servers) {
	if connected, ok := servers.(interface{ Disconnect() }); ok {
		connected.Disconnect()
	}
}

// optional returns the servers as a T, which has the methods named.
func optional[T any](servers Servers, methods string) (T, error) {
	with, ok := servers.(T)
	if !ok {
		return with, fmt.Errorf("this needs servers that have a client's %s, and a %T does not: %w", methods, servers, errors.ErrUnsupported)
	}
	return with, nil
}

// A writeFunc writes to a table, as [client.Client.WriteTo] does.
type writeFunc func(ctx context.Context, table spec.Table, address spec.Address, position int, contents []byte, keep func(client.Receipt) error) error

// writerFor returns the way to write to the servers' tables of a suite.
func writerFor(servers Servers, suite spec.SuiteID) (writeFunc, error) {
	if suite == spec.Suite1 {
		return func(ctx context.Context, _ spec.Table, address spec.Address, _ int, contents []byte, keep func(client.Receipt) error) error {
			return servers.Write(ctx, address, contents, keep)
		}, nil
	}
	positional, err := optional[interface {
		WriteTo(context.Context, spec.Table, spec.Address, int, []byte, func(client.Receipt) error) error
	}](servers, "WriteTo")
	if err != nil {
		return nil, err
	}
	return positional.WriteTo, nil
}

// Variable is the environment variable that names the home.
const Variable = "EXPRESS_HOME"

// A Home is a directory of client state. It is made when first written to, and
// several processes may use it at once.
type Home struct {
	dir   string
	write func(path string, data []byte, mode fs.FileMode) error // durably
	pause time.Duration                                          // see [ledger.warmUp]

	known    *atomic.Pointer[keyFile] // as last loaded
	opened   *keyFile                 // the one that [Home.WithKey] opened, if any
	identity *age.HybridIdentity      // what that held
	fixed    *tree                    // see [Home.over]
}

// At returns the home in dir.
func At(dir string) *Home {
	return &Home{dir: dir, write: files.Write, pause: 100 * time.Millisecond, known: new(atomic.Pointer[keyFile])}
}

// Default returns the home that [Variable] names, or else "express" in the
// user's configuration directory.
func Default() (*Home, error) {
	if dir := os.Getenv(Variable); dir != "" {
		return At(dir), nil
	}
	config, err := os.UserConfigDir()
	if err != nil {
		return nil, fmt.Errorf("%w; set %s to a directory for Express's state", err, Variable)
	}
	return At(filepath.Join(config, "express")), nil
}

// Dir returns the home's directory.
func (h *Home) Dir() string { return h.dir }

// path returns the path of something in the home's directory.
func (h *Home) path(names ...string) string { return filepath.Join(h.dir, filepath.Join(names...)) }
