// Package servers has the malicious servers that play the games of metadata hiding.
package servers

import (
	"slices"

	"github.com/express/express/conformance/games/internal/game"
	"github.com/express/express/conformance/games/internal/hiding"
	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/spec"
)

// A rogue is a malicious server. It follows the protocol but for its strategy, and
// tries every way it knows to name the target from what it sees.
type rogue struct {
	*hiding.World
	peer forge.Peer
	rand forge.Rand

	strategy   func(*round)
	prepare    func(*rogue) // runs before the first write
	withholds  int          // registrations that it confirms and keeps from the honest server
	misplaces  int          // registrations that it confirms at the next position
	table      []spec.Mailbox
	candidates [2]spec.Mailbox
	own        ownMailbox
}

func villain(party spec.Party, template rogue) hiding.Villain {
	return hiding.Villain{Party: party, New: func(w *hiding.World, rand forge.Rand) hiding.Adversary {
		r := template
		r.World, r.rand, r.peer = w, rand, forge.Peer{Server: w.Server, Party: 1 - party, Rand: rand, Suite: w.Table.Suite}
		r.table = []spec.Mailbox{w.Scheme.Dummy(w.Table)}
		return &r
	}}
}

func (r *rogue) Register(request *spec.RegisterRequest, id spec.ID) *spec.Registered {
	box := game.Listed(r.Table, request.Name, len(r.table)+r.withholds)
	if r.withholds > 0 {
		r.withholds--
	} else {
		r.log(id)
		r.table = append(r.table, box)
	}
	if r.misplaces > 0 {
		r.misplaces, box.Position = r.misplaces-1, box.Position+1
	}
	return &spec.Registered{Address: box.Address, Position: box.Position}
}

func (r *rogue) Retire(id spec.ID) { r.log(id) }

// log takes an operation that needs no audit into the log.
func (r *rogue) log(id spec.ID) {
	forge.Must(r.peer.Commit(spec.Attempt{ID: id, Seed: r.Scheme.Seed(forge.Must(r.peer.Pair(id, len(r.table))))}))
}

// register is the rogue as a client of the honest server.
func (r *rogue) register(v spec.Address) (spec.Mailbox, error) {
	request, box := forge.Must(r.Scheme.Register(r.Table, &v, r.rand))[r.peer.Party], game.Listed(r.Table, v, len(r.table))
	_, err := forge.As[*spec.Registered](r.peer.Serve(request))
	if err == nil {
		r.table = append(r.table, box)
	}
	box.Keys = [2]spec.MailboxKey{request.Key, request.Key}
	return box, err
}

func (r *rogue) Start(candidates [2]spec.Mailbox) {
	if r.candidates = candidates; r.prepare != nil {
		r.prepare(r)
	}
}

func (r *rogue) Attack(w *hiding.Write) hiding.View {
	a := &round{rogue: r, write: w, audited: r.table}
	a.Guess = r.rand.IntN(2)
	a.inspectKey()
	r.strategy(a)
	r.Server.Drop(w.ID) // its deadline passes
	return a.View
}

// A round is one write.
type round struct {
	*rogue
	hiding.View
	write *hiding.Write

	audited   []spec.Mailbox
	challenge *spec.Challenge
	told      spec.Seed // the seed that the client got from the rogue
	share     spec.ProofShare
}

func (a *round) inspectKey() {
	request := a.write.Request
	key := &request.Key
	a.Got("the key", request, nil)
	var seeds []byte
	bits := make([]byte, (len(key.Corrections)+3)/4)
	for i, cw := range key.Corrections {
		seeds = append(seeds, cw.S[:]...)
		bits[i/4] |= (cw.T[0] | cw.T[1]<<1) << (2 * (i % 4))
	}
	a.Add("the token", true, request.Token[:])
	a.Add("the root", true, key.Root[:])
	a.Add("the salt", true, key.Salt[:])
	a.Add("the correction words", true, seeds)
	a.Add("the correction bits", true, bits)
	a.Add("the payload correction", true, key.W)
	leaves, payloads := a.Scheme.Evaluate(key, a.candidates[:]...)
	a.Add("the leaves", false, slices.Concat(leaves[0][:], leaves[1][:]))
	a.Add("the payloads", false, slices.Concat(payloads...))
}

// pair starts an attempt. As B, it asks for an audit of the first count mailboxes.
func (a *round) pair(count int) bool {
	accept, err := a.peer.Pair(a.write.ID, count)
	if !a.Got("pairing", accept, err) {
		return false
	}
	a.audited, a.challenge = a.table[:accept.Count], forge.Must(a.write.Challenge())
	return true
}

// askProof sends the client a challenge with this seed.
func (a *round) askProof(seed spec.Seed) bool {
	proof, err := a.write.Reply(&spec.Challenge{Seed: seed, Position: a.challenge.Position})
	if !a.Got("the proof", proof, err) {
		return false
	}
	a.told, a.share = seed, proof.Share
	x, y := a.share[0], a.share[1]
	a.AddElements("the proof share", true, x.F0, x.G0, x.H0, x.H1, x.H2, y.F0, y.G0, y.H0, y.H1, y.H2)
	return true
}

// begin follows the protocol until it has the client's proof.
func (a *round) begin() bool { return a.pair(len(a.table)) && a.askProof(a.challenge.Seed) }

func (a *round) sums() spec.Sums {
	return a.Scheme.Sums(&a.write.Request.Key, a.challenge.Seed, a.audited)
}

func (a *round) attempt() spec.Attempt { return spec.Attempt{ID: a.write.ID, Seed: a.challenge.Seed} }

// exchange swaps openings, with these sums in its own. It returns the total that
// its true opening and the honest server's add up to.
func (a *round) exchange(sums spec.Sums) (total spec.Opening, t spec.Element, ok bool) {
	f := a.Scheme
	var sent, theirs spec.Opening
	if a.Corrupt == spec.A {
		t = a.rand.Element()
		sent = forge.Must(f.Query(sums, a.share, t))
		if theirs, ok = a.ask(t, sent); !ok {
			return total, t, false
		}
	} else {
		query, err := forge.As[*spec.Query](a.Server.Advance(a.write.ID))
		if !a.Got("the query", query, err) {
			return total, t, false
		}
		t, theirs = query.T, query.Opening
		sent = forge.Must(f.Query(sums, a.share, t))
		forge.Must(a.Server.FromPeer(&spec.Answer{Attempt: a.attempt(), Opening: sent}))
	}
	a.Accepted = f.Verify(sent, theirs)
	a.Notef("the audit accepts: %v", a.Accepted)
	return a.total(theirs, t), t, true
}

func (a *round) total(theirs spec.Opening, t spec.Element) spec.Opening {
	return forge.Combine(a.Scheme.Add, theirs, forge.Must(a.Scheme.Query(a.sums(), a.share, t)))
}

// ask sends B a query.
func (a *round) ask(t spec.Element, opening spec.Opening) (spec.Opening, bool) {
	answer, err := forge.As[*spec.Answer](a.Server.FromPeer(&spec.Query{Attempt: a.attempt(), T: t, Opening: opening}))
	if !a.Got("the answer", answer, err) {
		return spec.Opening{}, false
	}
	return answer.Opening, true
}

// finish follows the protocol from the audit on, and studies the openings.
func (a *round) finish() {
	if total, _, ok := a.exchange(a.sums()); ok {
		a.study(total)
	}
	a.commit()
}

func (a *round) commit() {
	applied, err := a.peer.Commit(a.attempt())
	a.Notef("the write takes effect: %v, %v", applied, spec.ClassOf(err))
}
