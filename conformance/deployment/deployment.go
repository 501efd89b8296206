// Package deployment checks a running pair of servers from outside, as any
// client could, against sections 11 and 16. Its client is package ref, and its
// HTTP is its own, so a port of the server meets nothing of ours but the bytes.
//
// A run leaves a few mailboxes behind, since none is ever removed. It cannot see
// what servers do about crashes or about each other; the adapter protocol
// covers the state machine.
package deployment

import (
	"context"
	"fmt"
	"net/http"

	"github.com/express/express/conformance/runner"
	"github.com/express/express/ref"
	"github.com/express/express/service"
	"github.com/express/express/spec"
)

var express = ref.New()

// A check is run against one table.
type check struct {
	id, section, comment string
	run                  func(*probe)
}

// Run checks the servers of d. The tokens are those that A and B ask for at
// registration, if they do.
func Run(ctx context.Context, d *service.Deployment, tokens [2]string, options runner.Options) (*runner.Report, error) {
	servers := &servers{deployment: d, tokens: tokens}
	for b, endpoint := range d.Servers {
		servers.transports[b] = &http.Transport{TLSClientConfig: endpoint.TLSConfig(), MaxIdleConnsPerHost: 8}
		defer servers.transports[b].CloseIdleConnections()
	}
	var checks []runner.Check
	add := func(t *table, list ...check) {
		for _, c := range list {
			checks = append(checks, runner.Check{
				ID: "deployment/" + c.id, Section: c.section, Comment: c.comment,
				Run: func(ctx context.Context) error { return t.run(ctx, c.run) },
			})
		}
	}
	for i, size := range d.Sizes() {
		t := &table{servers: servers, Table: spec.Table{Deployment: d.ID(), Size: size}}
		if i == 0 {
			add(t, transportChecks...)
			add(t, registerChecks...)
			add(t, writeChecks...)
			add(t, readChecks...)
		}
		add(t, check{fmt.Sprint("table/", size), "11.3", "A write reaches its mailbox and no other, and a read clears it.", deliver})
	}
	return runner.RunChecks(ctx, fmt.Sprintf("deployment %x", d.ID()), checks, options)
}
