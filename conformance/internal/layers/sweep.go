package layers

import (
	"slices"

	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/spec"
	"github.com/express/express/vectors"
)

// A sweep takes one server's part in a run, and tries each of its messages, and
// near misses of every value in them, in each state that the run passes through.
//
// A probe that is refused changes nothing, so the run goes on after it. One that
// may have changed something is followed by the rest of the run, to see what it
// did, and the server is then started again and brought back to the same state.
type sweep struct {
	c      *suite.Case
	b      spec.Party
	setup  []vectors.Step // the steps before the first state that is probed
	extras []vectors.Step // probes that are no part of the run
}

// newSweep ends a run's set-up. The steps from here to [sweep.run] are probed.
func newSweep(c *suite.Case, b spec.Party) *sweep {
	s := &sweep{c: c, b: b}
	s.setup = s.take()
	return s
}

func (s *sweep) take() []vectors.Step {
	s.c.Only(s.b.String())
	return s.c.Take()
}

func (s *sweep) at(input in) in {
	s.c.Party = s.b.String()
	return with(in{"server": s.b.String()}, input)
}

func (s *sweep) replay(steps ...[]vectors.Step) {
	for _, step := range slices.Concat(steps...) {
		_, _ = s.c.Replay(step) // after a probe, any result may be the right one
	}
}

// run replaces the case's steps by the sweep. The steps of ending come last, and
// show the server's state. Those of extras are tried in every state too.
func (s *sweep) run(reach suite.Reach, ending func(), extras ...func()) {
	steps := s.take()
	ending()
	serverStatus.Call(s.c, s.at(nil))
	end := s.take()
	for _, extra := range extras {
		extra()
	}
	s.extras = s.take()

	var everywhere []vectors.Step
	for _, step := range distinct(slices.Concat(steps, s.extras)) {
		if reach != suite.Numbers {
			everywhere = append(append(everywhere, step), s.c.Variations(step, suite.Light)...)
		}
	}
	s.replay(s.setup)
	for i := range len(steps) + 1 {
		// A message is compared most closely when it is due, and when it is repeated.
		probes := slices.Clone(everywhere)
		for _, step := range steps[max(0, i-1):min(i+1, len(steps))] {
			if serverClient.Is(step.Op) && reach == suite.Full {
				probes = append(probes, s.c.Variations(step, suite.EveryByte)...)
			} else {
				probes = append(probes, s.c.Variations(step, reach)...)
			}
		}
		for _, probe := range distinct(probes) {
			if s.disturbs(probe) {
				s.replay(steps[i:], end, s.setup, steps[:i])
			}
		}
		s.replay(steps[i:min(i+1, len(steps))])
	}
	s.replay(end)
}

// disturbs records a probe, and reports whether it may have changed the server.
func (s *sweep) disturbs(probe vectors.Step) bool {
	pending := func() (n int) {
		s.c.Quietly(func() { n = serverStatus.Call(s.c, s.at(nil)).Pending })
		return n
	}
	before := pending()
	output, err := s.c.Replay(probe)
	after := pending()
	switch {
	case err != nil, serverDrop.Is(probe.Op), serverRestart.Is(probe.Op):
		return after != before
	case serverAdvance.Is(probe.Op), serverPropose.Is(probe.Op):
		return output.(messageOut).Message != nil
	case !serverClient.Is(probe.Op):
		return !serverStatus.Is(probe.Op)
	}
	switch reply := output.(messageOut).Message.(type) {
	case *spec.Pending:
		if after > before {
			serverDrop.Call(s.c, s.at(in{"id": reply.ID}))
			return false
		}
		return true
	case *spec.Acked:
		return true
	}
	return false
}

func distinct(steps []vectors.Step) []vectors.Step {
	seen := map[string]bool{}
	return slices.DeleteFunc(steps, func(step vectors.Step) bool {
		key := step.Op + string(step.In)
		defer func() { seen[key] = true }()
		return seen[key]
	})
}

// interruptions are the probes that any run may meet: the operation is advanced,
// proposed, dropped or lost at the wrong time, or asked about by Algorithm 52.
func (s *sweep) interruptions(attempt spec.Attempt, start uint64) func() {
	return func() {
		inquiry := &spec.ProofRequest{ID: attempt.ID, Challenge: spec.Challenge{Seed: attempt.Seed, Position: start}}
		_, _ = serverClient.Try(s.c, s.at(in{"message": inquiry}))
		if s.b == serverA {
			_, _ = serverPeer.Try(s.c, s.at(in{"message": &spec.Answer{Attempt: attempt}}))
		}
		_, _ = serverAdvance.Try(s.c, s.at(in{"id": attempt.ID}))
		_, _ = serverPropose.Try(s.c, s.at(nil))
		serverDrop.Call(s.c, s.at(in{"id": attempt.ID}))
		serverRestart.Call(s.c, s.at(nil))
	}
}

func sweepVectors(f *suite.File) {
	add := func(name, comment string, run func(*suite.Case, spec.Party)) {
		for _, b := range servers {
			f.Case("sweep/"+name+"/"+b.String(), "section 11", comment+" Each message and its near misses are tried in each state.", func(c *suite.Case) { run(c, b) })
		}
	}
	// The log is longer than the window, so that a proof can be too old.
	used := func(c *suite.Case) (*world, *owned) {
		w := newWorld(c, 24, in{"window": 1})
		box := w.register(nil)
		w.read(box)
		return w, box
	}
	for _, name := range []string{"chosen", "assigned"} {
		add("register-"+name, "An address is "+name+" and registered.", func(c *suite.Case, b spec.Party) {
			w := newWorld(c, 24, nil)
			s := newSweep(c, b)
			requests := w.registration(map[string]*spec.Address{"chosen": new(spec.Address(c.Block()))}[name])
			attempt := w.pair(submit(w, requests))
			w.commit(true)
			w.confirm(requests)
			s.run(suite.Full, w.check, s.interruptions(attempt, 0))
		})
	}
	add("read", "A mailbox is read for the second time, and the read is acknowledged.", func(c *suite.Case, b spec.Party) {
		w, box := used(c)
		s, requests := newSweep(c, b), w.reading(box, 2)
		askBoth[*spec.ReadReply](w, w.reading(box, 1))
		attempt := w.pair(submit(w, requests))
		w.commit(true)
		w.collect(box, requests)
		askBoth[*spec.Acked](w, w.acking(box, 2))
		s.run(suite.Full, func() { bothRefuse(w, spec.ErrReplay, requests) }, s.interruptions(attempt, 2), func() {
			askBoth[*spec.Acked](w, w.acking(box, 1))
			submit(w, w.reading(box, 3))
		})
	})
	add("write", "A write takes effect.", func(c *suite.Case, b spec.Party) {
		w, box := used(c)
		s, x := newSweep(c, b), w.write(box)
		s.run(suite.Full, w.check, s.interruptions(x.attempt, x.start.Position))
	})
	add("rejected", "A write fails the audit.", func(c *suite.Case, b spec.Party) {
		w := newWorld(c, 24, nil)
		x := w.begin(spec.Address(c.Block())).held()
		offer := w.advance(x.attempt.ID).Message
		x.paired().finished().proved().queried().answered()
		s := newSweep(c, b)
		bothRefuse(w, spec.ErrAudit, x.proofs)
		s.run(suite.Light, func() {}, func() {
			askBoth[*spec.Challenge](w, x.keys)
			toB[*spec.Answer](w, x.query)
			toB[*spec.Accept](w, offer)
		}, s.interruptions(x.attempt, 0))
	})
	add("batch", "Three registrations are proposed together, and a fourth is paired while their proposal is open.", func(c *suite.Case, b spec.Party) {
		w := newWorld(c, 24, nil)
		for range 3 {
			w.pair(submit(w, w.registration(nil)))
		}
		id := submit(w, w.registration(nil))
		s, proposal := newSweep(c, b), as[*spec.Proposal](w, w.propose())
		attempt := w.pair(id)
		w.toA(w.decide(proposal, true, true, true))
		s.run(suite.Full, func() { w.commit(true) }, s.interruptions(attempt, 0))
	})
	add("epoch", "A board's second epoch is closed and opened.", func(c *suite.Case, b spec.Party) {
		w := newBoardWorld(c, 1, nil)
		w.post(0)
		w.open(w.close())
		w.post(1)
		s := newSweep(c, b)
		w.open(w.close())
		w.stands(spec.EpochReply{Epoch: 3, Opened: 2, Oldest: 2})
		s.run(suite.Full, func() {}, func() {
			for _, label := range []string{"close id", "open id"} {
				s.interruptions(spec.Attempt{ID: spec.ID(hash(label, w.board.Bytes(), bigEndian(2, 8)))}, 0)()
			}
		})
	})
	add("post", "A post to a board takes effect.", func(c *suite.Case, b spec.Party) {
		w := newBoardWorld(c, 1, nil)
		s, x := newSweep(c, b), w.audited(1)
		w.add(1, x.committed(nil))
		s.run(suite.Light, func() { w.stands(spec.EpochReply{Epoch: 1, Writes: 1, Oldest: 1}) }, s.interruptions(x.attempt, 0))
	})
}
