package layers

import (
	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/spec"
)

// A session is a random run over a network that loses, repeats and spoils
// messages, between servers that restart.
type session struct {
	*world
	tasks   []*task
	history []func() // each sends some earlier message again
}

// A task is a client in the middle of an operation.
type task struct {
	requests [2]spec.Message
	id       spec.ID
	// next takes a final reply from each server. It sets the next requests, if
	// there are any.
	next func(t *task, replies [2]spec.Message)
}

// randomSession keeps one party's steps, so the port plays that party and ref
// plays the others. Each of the port's messages must be ref's, byte for byte,
// so those are what the other parties go on with.
func randomSession(party string) func(*suite.Case) {
	return func(c *suite.Case) {
		config := in{"capacity": c.Between(3, 8), "pending": c.Between(2, 6), "window": c.Between(1, 8)}
		s := &session{world: newWorld(c, suite.Pick(c, c.Between(1, 40), c.Between(1, 400)), config)}
		s.verbose = true
		s.register(nil)
		for range 16 {
			if len(s.tasks) == 0 || len(s.tasks) < 3 && s.oneIn(2) {
				s.tasks = append(s.tasks, suite.Pick(c, s.newRegistration, s.newWrite, s.newWrite, s.newRead)())
			}
			s.turn(c.Between(0, len(s.tasks)-1))
			if s.oneIn(3) && len(s.history) > 0 {
				suite.Pick(c, s.history...)()
			}
			if b := suite.Pick(c, servers[:]...); s.oneIn(16) {
				s.restart(b)
			}
		}
		s.tasks = nil
		for _, box := range s.boxes {
			s.tasks = append(s.tasks, s.readOf(box))
			s.turn(len(s.tasks) - 1)
		}
		s.status(serverA)
		s.status(serverB)
		c.Only(party)
	}
}

func (s *session) oneIn(n int) bool { return s.Between(1, n) == 1 }

// carry takes a message to server b, and returns its reply or nil.
func (s *session) carry(try func(*suite.Case, in) (messageOut, error), b spec.Party, m spec.Message) spec.Message {
	if m == nil {
		return nil
	}
	x := encoded(s.Case, m)
	s.history = append(s.history, func() { _, _ = try(s.Case, s.at(b, in{"message": suite.Pick(s.Case, x, x, spoiled(s.Case, x))})) })
	if s.oneIn(30) {
		return nil
	}
	out, _ := try(s.Case, s.at(b, in{"message": x}))
	return out.Message
}

// relay takes A's message to B and the reply back.
func (s *session) relay(out messageOut, _ error) {
	s.carry(serverPeer.Try, serverA, s.carry(serverPeer.Try, serverB, out.Message))
}

// poll sends a task's requests, and returns the replies if both are final.
func (s *session) poll(t *task) (replies [2]spec.Message, final bool) {
	final = true
	for _, b := range servers {
		replies[b] = s.carry(serverClient.Try, b, t.requests[b])
		pending, waits := replies[b].(*spec.Pending)
		if waits {
			t.id = pending.ID
		}
		final = final && !waits && replies[b] != nil
	}
	return replies, final
}

// turn gives task i one round trip to each server.
func (s *session) turn(i int) {
	t := s.tasks[i]
	replies, final := s.poll(t)
	if !final {
		s.relay(serverAdvance.Try(s.Case, s.at(serverA, in{"id": t.id})))
		if !s.oneIn(5) {
			s.relay(serverPropose.Try(s.Case, s.at(serverA, nil)))
		}
		replies, final = s.poll(t)
	}
	switch next := t.next; {
	case final && next != nil:
		t.next = nil
		next(t, replies)
	case final || replies == [2]spec.Message{} || s.oneIn(4):
		s.drop(serverA, t.id)
		s.drop(serverB, t.id)
		t.requests[0] = nil
	}
	if t.requests[0] == nil {
		s.tasks = append(s.tasks[:i], s.tasks[i+1:]...)
	}
}

func messages[M spec.Message](pair [2]M) [2]spec.Message { return [2]spec.Message{pair[0], pair[1]} }

func (s *session) newRegistration() *task {
	if s.Suite() == spec.Suite2 && s.oneIn(2) {
		return s.newRun()
	}
	requests := s.registration(suite.Pick(s.Case, nil, new(spec.Address(s.Block()))))
	return &task{requests: messages(requests), next: func(t *task, replies [2]spec.Message) {
		t.requests[0] = nil
		if out, err := clientConfirm.Try(s.client(), in{"requests": requests, "replies": replies}); err == nil {
			s.boxes = append(s.boxes, &owned{Mailbox: out.Mailbox})
		}
	}}
}

// newRun asks for a few mailboxes, of which the last may be taken.
func (s *session) newRun() *task {
	addresses := someAddresses(s.Case, s.Between(1, 3))
	if s.oneIn(5) {
		addresses[len(addresses)-1] = suite.Pick(s.Case, s.boxes...).Address
	}
	requests := s.run(addresses...)
	return &task{requests: messages(requests), next: func(t *task, replies [2]spec.Message) {
		t.requests[0] = nil
		out, _ := runConfirm.Try(s.client(), in{"requests": requests, "replies": replies})
		for _, box := range out.Mailboxes {
			s.boxes = append(s.boxes, &owned{Mailbox: box})
		}
	}}
}

func (s *session) newWrite() *task {
	v := suite.Pick(s.Case, s.boxes...).Address
	if s.oneIn(8) {
		v = spec.Address(s.Block())
	}
	x := s.begin(v)
	return &task{requests: messages(x.keys), next: func(t *task, replies [2]spec.Message) {
		t.requests[0] = nil
		if out, err := clientFinish.Try(s.client(), in{"write": x.name, "challenges": replies}); err == nil {
			t.requests = messages(out.Requests)
		}
	}}
}

func (s *session) newRead() *task {
	box := suite.Pick(s.Case, s.boxes...)
	t := s.readOf(box)
	if s.Dialect().Has(suite.Retiring) && s.oneIn(2) {
		t.requests = messages(s.retiring(box, box.reads+1))
	}
	return t
}

func (s *session) readOf(box *owned) *task {
	counter := box.reads + 1
	return &task{requests: messages(s.reading(box, counter)), next: func(t *task, replies [2]spec.Message) {
		_, _ = clientCombine.Try(s.client(), in{"mailbox": box.Mailbox, "counter": counter, "replies": replies})
		box.reads, t.requests = max(box.reads, counter), messages(s.acking(box, counter))
	}}
}
