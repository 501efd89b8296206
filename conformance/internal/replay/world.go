package main

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"

	"github.com/express/express/conformance/local"
	"github.com/express/express/fast"
	"github.com/express/express/spec"
)

// A step is one line of a trace: a name, some numbers, and perhaps an outcome.
type step struct {
	name, outcome string
	args          [4]int
}

func parse(line string) (s step) {
	for i, field := range strings.Fields(line) {
		if n, err := strconv.Atoi(field); i == 0 {
			s.name = field
		} else if err == nil && i <= len(s.args) {
			s.args[i-1] = n
		} else {
			s.outcome = field
		}
	}
	return s
}

// A world is the real counterpart of the model's state. Mailboxes have one
// byte, and the model's write number i writes bit i.
type world struct {
	express *fast.Implementation
	rand    *rand.ChaCha8
	servers [2]*server
	mailbox spec.Mailbox
	start   uint64 // the log's position when the model's is 0

	ids    map[int]spec.ID // of the model's operations
	writes map[int]*write
	last   spec.Message // the last reply to a client
	shares [2]*spec.ReadReply

	current, late []spec.Message // A's exchanges
	mark, lateAt  spec.Status    // A's marks in them
	replies       []spec.Message // B's to the current one
	handled       map[spec.ID]string
}

type write struct {
	requests   [2]*spec.WriteRequest
	state      spec.Write
	challenges [2]*spec.Challenge
	proofs     [2]*spec.ProofRequest
}

var table = spec.Table{Size: 1}

func newWorld(seed uint8) (w *world, err error) {
	w = &world{express: fast.Default(), rand: rand.NewChaCha8([32]byte{seed}), ids: map[int]spec.ID{}, writes: map[int]*write{}}
	pair := local.Pair{Table: table, Client: w.express, Rand: w.rand}
	for b := range w.servers {
		w.servers[b] = &server{party: spec.Party(b), retained: map[spec.Address]*spec.ReadReply{}}
		if err := w.servers[b].restart(w); err != nil {
			return nil, err
		}
		pair.Servers[b] = w.servers[b]
	}
	w.mailbox, err = pair.Register(nil)
	for _, s := range w.servers {
		s.store()
		w.start = s.Status().Position
	}
	return w, err
}

// A server is a state machine and its disk.
type server struct {
	*fast.Server
	party    spec.Party
	log      [][]byte
	retained map[spec.Address]*spec.ReadReply
}

func (s *server) store() {
	for _, change := range s.Changes() {
		s.log = append(s.log, change.Record)
		for _, r := range change.Retained {
			s.retained[r.Address] = r.Reply
		}
	}
}

// FromClient takes the reply to a read from the disk, as the service does.
func (s *server) FromClient(request spec.Message) (spec.Message, error) {
	reply, err := s.Server.FromClient(request)
	if _, ok := reply.(*spec.ReadReply); ok {
		s.store()
		return s.retained[request.(*spec.ReadRequest).Address], nil
	}
	return reply, err
}

func (s *server) restart(w *world) (err error) {
	config := spec.Config{Party: s.party, Table: table, Capacity: 2, Pending: 64, Window: 1024}
	s.Server, err = w.express.RestoreServer(config, w.rand, fast.Saved{Log: slices.Values(s.log)})
	return err
}

func expect[T comparable](what string, got, want T) error {
	if got != want {
		return fmt.Errorf("%s is %v, and the model has %v", what, got, want)
	}
	return nil
}

// outcome names a reply or a failure as the model does.
func outcome(reply spec.Message, err error) string {
	if err != nil {
		return spec.ClassOf(err).Error()
	}
	return map[string]string{
		"*spec.Pending": "pending", "*spec.Challenge": "challenge", "*spec.Written": "written",
		"*spec.ReadReply": "shared", "*spec.Acked": "acked", "*spec.Accept": "accepted", "*spec.Answer": "answered",
	}[fmt.Sprintf("%T", reply)]
}

func (w *world) do(s step) error {
	at, id := w.servers[s.args[0]&1], s.args[1] // for the steps that name them
	switch s.name {
	case "store":
		at.store()
	case "crash":
		return at.restart(w)
	case "drop":
		at.Drop(w.ids[id])
	case "status":
		status := at.Status()
		return errors.Join(expect("the position", int(status.Position-w.start), s.args[1]), expect("the number pending", status.Pending, s.args[2]))
	case "build":
		return w.build(s.args[0])
	case "delay":
		w.late, w.lateAt = w.current, w.mark
	case "handle":
		if s.args[0] == 0 {
			w.handle(w.late, w.lateAt)
		} else {
			w.replies = w.handle(w.current, w.mark)
		}
	case "reply":
		return expect("B's reply", w.handled[w.ids[s.args[0]]], s.outcome)
	case "take":
		return w.take()
	default:
		return w.client(s, at)
	}
	return nil
}

// build, handle and take are the steps of Algorithm 53 (Exchange).
func (w *world) build(want int) error {
	a := w.servers[spec.A]
	w.current, w.mark = nil, a.Status()
	if proposal, _ := a.Propose(); proposal != nil { // it fails only at B
		w.current = append(w.current, proposal)
	}
	for _, id := range slices.Sorted(maps.Keys(w.ids)) {
		if message, _ := a.Advance(w.ids[id]); message != nil { // it fails if A holds no such operation
			w.current = append(w.current, message)
		}
	}
	return expect("the number of messages", len(w.current), want)
}

func (w *world) handle(messages []spec.Message, mark spec.Status) (replies []spec.Message) {
	b := w.servers[spec.B]
	w.handled = map[spec.ID]string{}
	inStep := b.Status().Head == mark.Head
	for _, message := range messages {
		proposal, _ := message.(*spec.Proposal)
		if !inStep && proposal == nil {
			return nil
		}
		reply, err := b.FromPeer(message)
		switch m := message.(type) {
		case *spec.Proposal:
			if err != nil {
				return nil
			}
			inStep = true
			dropEntries(b, m)
		case *spec.Offer:
			w.handled[m.ID] = outcome(reply, err)
		case *spec.Query:
			w.handled[m.Attempt.ID] = outcome(reply, err)
		}
		if err != nil {
			reply = spec.Refuse(err)
		}
		replies = append(replies, reply)
	}
	return replies
}

func dropEntries(s *server, proposal *spec.Proposal) {
	for _, entry := range proposal.Entries {
		s.Drop(entry.ID)
	}
}

func (w *world) take() error {
	a := w.servers[spec.A]
	for i, reply := range w.replies {
		if refusal, ok := reply.(*spec.Refusal); ok {
			if query, ok := w.current[i].(*spec.Query); ok && refusal.Class != spec.ErrEarly {
				a.Drop(query.Attempt.ID)
			}
		} else if _, err := a.FromPeer(reply); err != nil && !errors.Is(err, spec.ErrUnknown) {
			return err
		} else if proposal, ok := w.current[i].(*spec.Proposal); ok {
			dropEntries(a, proposal)
		}
	}
	return nil
}
