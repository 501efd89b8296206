package main

import (
	"errors"

	"github.com/express/express/conformance/local"
	"github.com/express/express/spec"
)

// client does a step of a writer or of the owner, at one server if it names one.
func (w *world) client(s step, at *server) (err error) {
	id := s.args[1]
	switch s.name {
	case "write":
		if w.writes[id] == nil {
			next := &write{}
			if next.requests, next.state, err = w.express.BeginWrite(table, w.mailbox.Address, []byte{1 << id}, w.rand); err != nil {
				return err
			}
			w.writes[id] = next
		}
		return w.send(at, id, w.writes[id].requests[at.party], s.outcome)
	case "finish":
		write := w.writes[s.args[0]]
		write.proofs, err = write.state.Finish(write.challenges, w.rand)
		return expect("whether the challenges agree", err == nil, s.args[1] == 1)
	case "proof":
		proof := w.writes[id].proofs[at.party]
		if s.args[2] == 0 { // Algorithm 52 (Inquire)
			proof = &spec.ProofRequest{ID: proof.ID, Challenge: proof.Challenge}
		}
		err := w.send(at, id, proof, s.outcome)
		if written, ok := w.last.(*spec.Written); ok && err == nil {
			return expect("the write's position", int(written.Position-w.start), s.args[3])
		}
		return err
	case "read":
		requests, err := w.express.Read(w.mailbox, uint64(s.args[2]))
		return errors.Join(err, w.send(at, id, requests[at.party], s.outcome))
	case "ack":
		requests, err := w.express.Ack(w.mailbox, uint64(s.args[1]))
		return errors.Join(err, w.send(at, id, requests[at.party], s.outcome))
	case "keep": // the client has the last reply
		switch reply := w.last.(type) {
		case *spec.Challenge:
			w.writes[id].challenges[at.party] = reply
		case *spec.ReadReply:
			w.shares[at.party] = reply
		}
		return nil
	case "combine":
		contents, err := w.express.Combine(w.mailbox, uint64(s.args[0]), w.shares)
		return expectContents(contents, err, s.args[1])
	case "finished":
		return w.finish(s.args[0])
	}
	return errors.New("no such step")
}

func (w *world) send(to *server, id int, request spec.Message, want string) (err error) {
	w.last, err = to.FromClient(request)
	if pending, ok := w.last.(*spec.Pending); ok {
		w.ids[id] = pending.ID
	}
	return expect("the reply", outcome(w.last, err), want)
}

func expectContents(contents []byte, err error, want int) error {
	if err != nil {
		return err
	}
	return expect("the mailbox", int(contents[0]), want)
}

// finish restarts both servers from their disks, and reads what the mailbox
// still holds.
func (w *world) finish(want int) error {
	pair := &local.Pair{Table: table}
	for b, s := range w.servers {
		if err := s.restart(w); err != nil {
			return err
		}
		pair.Servers[b] = s
	}
	if proposal, _ := w.servers[spec.A].Propose(); proposal != nil { // one that an abandoned write left open
		w.current = []spec.Message{proposal}
		w.replies = w.handle(w.current, w.servers[spec.A].Status())
		if err := w.take(); err != nil {
			return err
		}
	}
	counter := w.shares[spec.A].Counter + 1
	requests, err := w.express.Read(w.mailbox, counter)
	if err == nil {
		w.shares, err = local.Exchange[*spec.ReadReply](pair, requests)
	}
	if err != nil {
		return err
	}
	contents, err := w.express.Combine(w.mailbox, counter, w.shares)
	return expectContents(contents, err, want)
}
