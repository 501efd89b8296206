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
package home

import (
	"context"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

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

// Variable is the environment variable that names the home.
const Variable = "EXPRESS_HOME"

// A Home is a directory of client state. It is made when first written to, and
// several processes may use it at once.
type Home struct {
	dir   string
	write func(path string, data []byte, mode fs.FileMode) error // durably
	pause time.Duration                                          // see [ledger.warmUp]
}

// At returns the home in dir.
func At(dir string) *Home { return &Home{dir, files.Write, 100 * time.Millisecond} }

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
