// Package cluster spreads one server's tables over workers, on NATS with JetStream.
// docs/cluster.md says how to run one.
//
// An operator makes credentials with [Setup]. A server passes what [Connect] returns to
// service.Open, as the Cluster in its options, and each worker calls [Work]. Only a
// program that imports this package links NATS.
package cluster

import (
	"context"

	"github.com/express/express/service/internal/cluster"
)

type (
	// Bus says how to reach NATS.
	Bus = cluster.Bus
	// Options are a server's settings for its cluster. They may differ at each start.
	Options = cluster.Options
	// A Coordinator is one server's side of its cluster. It serves one call of
	// service.Open, and is closed after that server.
	Coordinator = cluster.Coordinator
	// WorkerOptions are a worker's settings.
	WorkerOptions = cluster.WorkerOptions
	// A Node is where one NATS server listens.
	Node = cluster.Node
)

// The defaults and limits of [Options].
const (
	DefaultShards = cluster.DefaultShards
	MaxShards     = cluster.MaxShards
	DefaultLease  = cluster.DefaultLease
)

// What [Setup] writes.
const (
	ServerCredentials = cluster.ServerCredentials
	WorkerCredentials = cluster.WorkerCredentials
	NodeConfig        = cluster.NodeConfig // in each node's directory
)

// Connect reaches NATS for a server. If ctx ends before the server has opened, that fails.
func Connect(ctx context.Context, options Options) (*Coordinator, error) {
	return cluster.Connect(ctx, options)
}

// Work runs a worker until ctx ends. It then goes on until other workers have taken
// over its shards, if there are any. It waits for a server that is not there.
func Work(ctx context.Context, options WorkerOptions) error { return cluster.Work(ctx, options) }

// Setup makes the credentials of one server's cluster and its NATS nodes' configuration,
// in dir, which must be missing or empty. It returns the URLs of the nodes.
func Setup(dir string, nodes []Node) (urls string, _ error) { return cluster.Setup(dir, nodes) }

// NodeDir returns the directory that [Setup] makes for node i, counted from 0.
func NodeDir(dir string, i int) string { return cluster.NodeDir(dir, i) }
