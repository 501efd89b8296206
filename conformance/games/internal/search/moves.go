package search

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/spec"
)

// A move sends one message, makes one thing happen to an honest party, or follows
// the protocol.
type move struct {
	name string
	play func(*world)
}

// moves are all that a rogue can do, as A and as B. A script's byte picks one.
var moves = [2][]move{
	slices.Concat(following(), schedule(), asClient(), asServer(), asA()),
	slices.Concat(following(), schedule(), asClient(), asServer(), asB()),
}

// on makes a move about the operation that has the focus.
func on(name string, play func(*world, *operation)) move {
	return move{name, func(w *world) {
		if len(w.operations) > 0 {
			play(w, w.operations[w.focus])
		}
	}}
}

// following is about a third of all moves, so that scripts get deep into the protocol.
func following() []move {
	return slices.Concat(
		slices.Repeat([]move{{"follow", func(w *world) { w.follow() }}}, 22),
		slices.Repeat([]move{{"follow to the end", (*world).finish}}, 4))
}

// schedule has the moves of the network and of chance, which the rogue controls too.
func schedule() []move {
	list := []move{
		{"focus back", func(w *world) { w.focus = max(w.focus-1, 0) }},
		{"focus newest", func(w *world) { w.focus = max(len(w.operations)-1, 0) }},
		{"repeat", (*world).repeat},
		{bend, nil},
		{"time passes", (*world).wait},
		{"network stalls", func(w *world) { w.stalled = true }},
		{"network resumes", func(w *world) { w.stalled = false }},
		{"network loses a reply", func(w *world) { w.losing = true }},
		{"network resets", func(w *world) { w.interrupt(nil) }},
		{"server answers pending", func(w *world) { w.interrupt(&spec.Pending{}) }},
		{"server restarts with window 1", func(w *world) { w.restart(1) }},
		{"server restarts with window 64", func(w *world) { w.restart(64) }},
		on("server drops", func(w *world, o *operation) { w.server.Drop(o.id) }),
		{"writer reruns", (*world).rerun},
		{"writer covers", func(w *world) { w.write(0) }},
	}
	for n := range maxMailboxes {
		list = append(list,
			move{fmt.Sprint("writer sends to ", n+1), func(w *world) { w.write(n + 1) }},
			move{fmt.Sprintf("owner %d attends", n+1), func(w *world) { w.attend(n, false) }},
			move{fmt.Sprintf("owner %d retires", n+1), func(w *world) { w.attend(n, true) }})
	}
	return list
}

func asClient() []move {
	return []move{
		on("forward", (*world).forward),
		on("prove with zeros", func(w *world, o *operation) { w.prove(o, spec.ProofShare{}) }),
		on("inquire", func(w *world, o *operation) {
			w.request(&spec.ProofRequest{ID: o.id, Challenge: *o.attempt(0).challenge()})
		}),
		{"write to 1", func(w *world) { w.writeOwn(w.boxes[1]) }},
		{"register anew", func(w *world) { w.registerOwn(w.rand.Block()) }},
		{"register the dummy", func(w *world) { w.registerOwn(w.boxes[0].Address) }},
		{"register 1", func(w *world) { w.registerOwn(w.boxes[1].Address) }},
		{"register a run", func(w *world) { w.registerRun(w.rand.Block(), w.rand.Block()) }},
		{"register a run with 1", func(w *world) { w.registerRun(w.rand.Block(), w.boxes[1].Address) }},
		{"retire 1", func(w *world) {
			w.request(forge.Must(w.loose.Retire(w.guess(w.owners[0]), w.owners[0].counter))[w.honest])
		}},
		{"read 1", func(w *world) {
			w.request(forge.Must(w.math.Read(w.guess(w.owners[0]), w.owners[0].counter))[w.honest])
		}},
		{"acknowledge 1", func(w *world) {
			w.request(forge.Must(w.math.Ack(w.guess(w.owners[0]), w.owners[0].counter))[w.honest])
		}},
	}
}

func asServer() []move {
	list := []move{
		on("reply alike", func(w *world, o *operation) { w.echo(o) }),
		on("reply with success", (*world).succeed),
		on("reply pending", func(w *world, o *operation) { w.reply(o, &spec.Pending{ID: o.id}) }),
		on("hang up", func(w *world, o *operation) { w.reply(o, nil) }),
	}
	// A client treats every other class like one of these.
	for _, class := range []spec.Class{
		spec.ErrBusy, spec.ErrUnavailable, spec.ErrUnauthorized, spec.ErrAudit, spec.ErrAborted, spec.ErrExpired, spec.ErrReplay, spec.ErrOrder,
		spec.ErrConflict,
	} {
		list = append(list, on("reply "+class.Error(), func(w *world, o *operation) { w.reply(o, &spec.Refusal{Class: class}) }))
	}
	return list
}

func audits(verb string) (list []move) {
	for how, name := range []string{truthful: "truthfully", cancelling: "to cancel", tampered: "with another leaf", blank: "with zeros"} {
		list = append(list, on(verb+" "+name, func(w *world, o *operation) { w.audit(o, w.rand.Element(), claim(how)) }))
	}
	return list
}

func asA() []move {
	list := append(audits("query"),
		on("offer", func(w *world, o *operation) { w.pair(o, 0, 0) }),
		on("offer an old nonce", func(w *world, o *operation) {
			w.tell(&spec.Offer{ID: o.id, Nonce: o.attempt(1).accept.Offer.Nonce})
		}),
		on("propose", func(w *world, o *operation) { w.propose(o.attempt(0).Attempt) }),
		on("propose twice", func(w *world, o *operation) { w.propose(o.attempt(0).Attempt, o.attempt(0).Attempt) }),
		on("propose an old attempt", func(w *world, o *operation) { w.propose(o.attempt(1).Attempt) }),
		move{"propose all", func(w *world) { w.propose(w.undecided()...) }},
	)
	for t := range uint8(4) {
		list = append(list, on(fmt.Sprint("query at ", t), func(w *world, o *operation) { w.audit(o, forge.Small(t), truthful) }))
	}
	return list
}

func asB() []move {
	list := append(audits("answer"),
		on("accept at position 0", func(w *world, o *operation) { w.pair(o, len(w.boxes), 0) }),
		on("accept at a later position", func(w *world, o *operation) { w.pair(o, len(w.boxes), w.server.Status().Position+1) }),
		move{"leave undecided", func(w *world) { _, _ = w.server.Propose() }},
		move{"apply all", func(w *world) { w.decide(func(spec.Attempt) bool { return true }) }},
		move{"skip all", func(w *world) { w.decide(func(spec.Attempt) bool { return false }) }},
		on("apply only this", func(w *world, o *operation) { w.decide(func(a spec.Attempt) bool { return a.ID == o.id }) }),
	)
	for count := 1; count <= 1+maxMailboxes; count++ {
		list = append(list, on(fmt.Sprint("accept with count ", count), func(w *world, o *operation) {
			w.pair(o, count, w.server.Status().Position)
		}))
	}
	return list
}

// bend is the one move with an operand: the place of a byte to alter in the next message.
const bend = "bend"

func bendAt(place int) move {
	return move{fmt.Sprint(bend, " ", place), func(w *world) { w.bend = 1 + place }}
}

// A Script is the rogue's party, the table's suite, the honest server's window and a list of moves.
type Script struct {
	rogue  spec.Party
	suite  spec.SuiteID
	window int
	steps  []move
}

// Decode reads any bytes as a script.
func Decode(input []byte) (s Script) {
	if s.window = 64; len(input) == 0 {
		return s
	}
	s.rogue, s.window = spec.Party(input[0]&1), []int{64, 64, 2, 1}[input[0]>>1&3]
	s.suite = input[0]&8 != 0
	for i := 1; i < len(input) && len(s.steps) < maxMoves; i++ {
		step := moves[s.rogue][int(input[i])%len(moves[s.rogue])]
		if step.name == bend {
			if i++; i == len(input) {
				break
			}
			step = bendAt(int(input[i]))
		}
		s.steps = append(s.steps, step)
	}
	return s
}

const (
	heading  = "as %s with window %d"
	inSuite2 = " in suite 2" // ends the heading
)

// String returns the script in words, which keep their meaning when moves are added.
func (s Script) String() string {
	words := []string{fmt.Sprintf(heading, s.rogue, s.window)}
	if s.suite == spec.Suite2 {
		words[0] += inSuite2
	}
	for _, step := range s.steps {
		words = append(words, step.name)
	}
	return strings.Join(words, "; ")
}

// Parse undoes [Script.String].
func Parse(text string) (s Script, _ error) {
	words := strings.Split(text, "; ")
	var party string
	if _, err := fmt.Sscanf(words[0], heading, &party, &s.window); err != nil || (party != "A" && party != "B") || s.window < 1 {
		return s, fmt.Errorf("a script starts like %q, not %q", fmt.Sprintf(heading, "A", 64), words[0])
	}
	s.suite = spec.SuiteID(strings.HasSuffix(words[0], inSuite2))
	if party == "B" {
		s.rogue = spec.B
	}
	for _, name := range words[1:] {
		i := slices.IndexFunc(moves[s.rogue], func(m move) bool { return m.name == name && m.play != nil })
		operand, bends := strings.CutPrefix(name, bend+" ")
		if place, err := strconv.ParseUint(operand, 10, 8); bends && err == nil {
			s.steps = append(s.steps, bendAt(int(place)))
		} else if i >= 0 {
			s.steps = append(s.steps, moves[s.rogue][i])
		} else {
			return s, fmt.Errorf("server %s has no move %q", party, name)
		}
	}
	return s, nil
}

// Shrink drops moves from a script for as long as it still has the property.
func (s Script) Shrink(has func(Script) bool) Script {
	for before := 0; before != len(s.steps); {
		before = len(s.steps)
		for i := before - 1; i >= 0; i-- {
			shorter := s
			if shorter.steps = slices.Delete(slices.Clone(s.steps), i, i+1); has(shorter) {
				s = shorter
			}
		}
	}
	return s
}
