// Package cluster spreads one server's tables over workers, on NATS. Package
// service/cluster exports it, and docs/cluster.md is its manual.
//
// The workers are the server's memory and nothing more. The server keeps the
// protocol, the registry, the log and the checkpoint on its own disk, in the form
// that one machine does. Workers never see a mailbox key, and whatever NATS or a
// worker holds can be lost at any time.
//
// A table is dealt out into shards (see [layout]). A worker takes a shard by a lease
// in the key-value store, loads it from the object store, and applies the server's
// commits to it as a stream delivers them. The server asks it for three things: a
// write's sums, a row that a read has taken, and a copy for a checkpoint.
//
// Leases only share out the work. Safety rests on these checks:
//
//   - The commits form a hash chain that starts afresh with each run of the server.
//     A worker applies only a link that extends its chain, and asks the server for
//     any that the stream has lost or damaged.
//   - A worker uses a loaded shard only if it has the digest that the server gave.
//   - Each answer names the link at which it was computed, and the server takes it
//     only if that link is its own. So it does not matter who answers, or whether
//     their lease has ended.
//   - The server adds up sums only for the key, seed and count that it asked about,
//     and has a result only when it has each shard exactly once.
package cluster
