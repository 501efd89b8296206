// Package webdemo serves the tip page and two real servers on loopback, and
// plays the journalist who reads what a browser sends.
package webdemo

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/dustin/go-humanize"

	"github.com/express/express/service"
	"github.com/express/express/service/home"
	"github.com/express/express/service/plain"
	"github.com/express/express/service/web"
	"github.com/express/express/spec"
)

const (
	// The card takes half a megabyte, which is enough to try an attachment.
	size  = 32 << 10
	count = 16

	// shown is the longest text that is printed.
	shown = 8 << 10
)

// Run runs the demo until ctx ends, and tells out about it.
func Run(ctx context.Context, out io.Writer) (err error) {
	say := log.New(out, "", 0) // it keeps the output of several goroutines apart
	dir, err := os.MkdirTemp("", "express-demo-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	trial, err := service.StartTrial(filepath.Join(dir, "servers"), []int{size}, service.Options{})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, trial.Close()) }()
	client, err := service.NewClient(trial.Deployment, service.ClientOptions{})
	if err != nil {
		return err
	}
	defer client.Close()

	journalist := home.At(filepath.Join(dir, "journalist"))
	card, err := journalist.Create(ctx, client, "tips", size, count)
	if err != nil {
		return err
	}
	cardText, err := spec.FormatCard(card)
	if err != nil {
		return err
	}

	var hosts loopback
	defer hosts.close()
	var origins [2]string
	for b, handler := range []http.Handler{narrate(say, trial.Servers[spec.A].Handler()), trial.Servers[spec.B].Handler()} {
		if origins[b], err = hosts.serve(handler); err != nil {
			return err
		}
	}
	site, err := web.NewSite("The Example Post", trial.Deployment, origins)
	if err != nil {
		return err
	}
	page, err := hosts.serve(site)
	if err != nil {
		return err
	}

	say.Printf("Open the tip page at %s/ and paste this card:\n\n%s\n\n", page, cardText)
	say.Printf("Opt in at %s/cover.html, and a cover write follows within 30 seconds.", page)
	say.Printf("Both servers run in this process, so this demo hides nothing. Stop it with Ctrl-C.\n\n")
	connect := func(*service.Deployment) (home.Servers, error) { return client, nil }
	err = journalist.Watch(ctx, connect, nil, home.Schedule{Every: time.Second}, func(event home.Event) {
		say.Print(describe(event))
	})
	if ctx.Err() != nil {
		return nil
	}
	return err
}

// narrate shows what server A sees of each write from a browser.
func narrate(say *log.Logger, server http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.ContentLength > size {
			say.Printf("Server A got a write of %s bytes, which may be a tip or cover.", humanize.Comma(r.ContentLength))
		}
		server.ServeHTTP(w, r)
	})
}

// describe tells what the journalist found. A tip's lines are marked, so that
// none can pose as the demo's own.
func describe(event home.Event) string {
	if event.Kind != home.EventMessage {
		return "The journalist's client says: " + event.Text
	}
	tip, err := os.ReadFile(event.Saved)
	if err != nil {
		return fmt.Sprintf("A tip arrived, and cannot be shown: %v", err)
	}
	heading := fmt.Sprintf("The journalist received %s bytes", humanize.Comma(int64(len(tip))))
	if len(tip) > shown || !utf8.Valid(tip) || bytes.ContainsRune(tip, 0) {
		return fmt.Sprintf("%s with SHA-256 %x.\nUntil the demo ends they are in %s", heading, sha256.Sum256(tip), event.Saved)
	}
	return heading + ":\n  | " + strings.ReplaceAll(plain.Text(string(tip)), "\n", "\n  | ")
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
