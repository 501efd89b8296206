// Package service is Express as two organisations run it: a server that keeps
// its state on disk, and a client that reaches a pair of them over HTTPS.
// Section 16 of the specification describes what passes between them, and
// docs/operating.md how to run them.
//
// An operator makes a server's directory with [CreateServer] and [Join], and
// runs it with [Open] and [Server.Serve]. [StartTrial] does all of that for
// both servers in one process. A [Client] needs only the [Deployment]. It keeps
// nothing on disk; package home adds that.
package service
