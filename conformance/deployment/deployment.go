// Package deployment checks a running pair of servers from outside, as any
// client could, against sections 11, 16, 20 and 21. Its client is package ref, and
// its HTTP is its own, so a port of the server meets nothing of ours but the bytes.
//
// A run leaves a few mailboxes behind in each table. It cannot see
// what servers do about crashes or about each other; the adapter protocol
// covers the state machine.
package deployment

import (
	"context"
	"fmt"
	"net/http"
	"slices"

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
	for _, b := range parties {
		servers.transports[b] = &http.Transport{TLSClientConfig: d.TLSConfig(b), MaxIdleConnsPerHost: 8}
		defer servers.transports[b].CloseIdleConnections()
	}
	var checks []runner.Check
	add := func(t *table, prefix string, list ...check) {
		for _, c := range list {
			checks = append(checks, runner.Check{
				ID: prefix + c.id, Section: c.section, Comment: c.comment,
				Run: func(ctx context.Context) error { return t.run(ctx, c.run) },
			})
		}
	}
	for _, suite := range []struct {
		id     spec.SuiteID
		prefix string
		own    []check
	}{{spec.Suite1, "deployment/", nil}, {spec.Suite2, "deployment/suite2/", suite2Checks}} {
		tables := slices.DeleteFunc(d.AllTables(), func(t spec.Table) bool { return t.Suite != suite.id })
		if len(tables) == 0 {
			add(&table{}, suite.prefix, check{"table", "16.1", "The deployment may have tables of this suite.", func(*probe) {
				fail("%w: the deployment has no table of %v", runner.ErrNotOffered, suite.id)
			}})
		}
		for i, id := range tables {
			t := &table{servers: servers, Table: id}
			if id == d.AllTables()[0] {
				add(t, "deployment/", serverChecks...)
			}
			if i == 0 {
				add(t, suite.prefix, slices.Concat(routeChecks, registerChecks, writeChecks, readChecks, suite.own, retireChecks)...)
			}
			add(t, suite.prefix, check{fmt.Sprint("table/", id.Size), "11.3", "A write reaches its mailbox and no other, and a read clears it.", deliver})
		}
	}
	return runner.RunChecks(ctx, fmt.Sprintf("deployment %x", d.ID()), checks, options)
}
