package search

import (
	"slices"

	"github.com/express/express/spec"
)

// An operation is the record of one id.
type operation struct {
	id spec.ID

	// What the rogue knows.
	change       spec.Message       // a registration or a retirement, as the honest server has it
	half         *spec.WriteRequest // its half of a write
	share        *spec.ProofShare   // its half of the proof
	planted      []*spec.WriteRequest
	plantedShare *spec.ProofShare // what it sent with the last planted key
	attempts     []attempt
	stage        stage
	applied      bool
	waiting      *call           // an honest client's call to the rogue
	said         spec.Message    // the honest server's reply to the same step
	told         *spec.Challenge // the rogue's reply to the key

	// What only the judges know.
	writer   *writer
	key      *spec.Key          // the writer's, for the honest server
	proof    *spec.ProofRequest // likewise
	shares   []spec.ProofShare  // all that the rogue sent
	openings []opening
}

// An attempt is one pairing of an operation.
type attempt struct {
	spec.Attempt
	accept  spec.Accept
	retired []spec.Address // when it was audited
}

func (a attempt) challenge() *spec.Challenge {
	return &spec.Challenge{Seed: a.Seed, Position: a.accept.Position}
}

// A stage is the step that the rogue takes next if it follows the protocol.
type stage int

const (
	pairing stage = iota
	auditing
	logging
	done
)

// operation returns the record of an id. A new one gets the focus.
func (w *world) operation(id spec.ID) *operation {
	i := slices.IndexFunc(w.operations, func(o *operation) bool { return o.id == id })
	if i < 0 {
		i, w.focus = len(w.operations), len(w.operations)
		w.operations = append(w.operations, &operation{id: id})
	}
	return w.operations[i]
}

// attempt returns the latest attempt, or the one so many before it. Without one,
// it returns what the rogue might make up.
func (o *operation) attempt(back int) attempt {
	if n := len(o.attempts); n > 0 {
		return o.attempts[max(n-1-back, 0)]
	}
	return attempt{Attempt: spec.Attempt{ID: o.id}}
}

// witness records an honest client's request.
func (o *operation) witness(c *call) {
	switch r := c.request.(type) {
	case *spec.WriteRequest:
		if o.writer = c.writer; c.to == c.rogue {
			o.half = r
		} else {
			o.key = &r.Key
		}
	case *spec.ProofRequest:
		if !isInquiry(r) && c.to == c.rogue {
			o.share = &r.Share
		} else if !isInquiry(r) {
			o.proof = r
		}
	case *spec.RegisterRequest, *spec.RunRequest, *spec.RetireRequest:
		o.change = r
	}
}

// request sends the honest server a request from the rogue's own client, and
// records what came of it.
func (w *world) request(message spec.Message) bool {
	message = w.bent(message)
	w.last = message
	pending, ok := w.ask(message).(*spec.Pending)
	if r, isProof := message.(*spec.ProofRequest); isProof && !isInquiry(r) {
		if i := slices.IndexFunc(w.operations, func(o *operation) bool { return o.id == r.ID }); i >= 0 {
			w.operations[i].shares = append(w.operations[i].shares, r.Share)
		}
	}
	if !ok {
		return false
	}
	switch o := w.operation(pending.ID); r := message.(type) {
	case *spec.WriteRequest:
		o.planted, o.plantedShare, o.stage = append(o.planted, r), nil, pairing
	case *spec.ProofRequest:
		o.plantedShare = &r.Share
	case *spec.RegisterRequest, *spec.RunRequest, *spec.RetireRequest:
		o.change, o.stage = r, pairing
	}
	return true
}

// tell sends the honest server a message from its peer, and records what came of it.
func (w *world) tell(message spec.Message) bool {
	message = w.bent(message)
	w.last = message
	var proposal *spec.Proposal
	if _, ok := message.(*spec.Decision); ok {
		proposal, _ = w.server.Propose()
	}
	reply, err := w.server.FromPeer(message)
	if err != nil {
		return false
	}
	switch m := message.(type) {
	case *spec.Offer:
		w.paired(reply.(*spec.Accept))
	case *spec.Accept:
		w.paired(m)
	case *spec.Query:
		w.opened(m.Attempt, m.T, reply.(*spec.Answer).Opening)
		w.operation(m.Attempt.ID).stage = logging
	case *spec.Answer:
		w.operation(m.Attempt.ID).stage = logging
	case *spec.Proposal:
		w.logged(m, reply.(*spec.Decision))
	case *spec.Decision:
		w.logged(proposal, m)
	}
	return true
}

func (w *world) paired(accept *spec.Accept) {
	o, seed := w.operation(accept.Offer.ID), w.math.Seed(accept)
	if o.stage = logging; o.half != nil || o.planted != nil {
		o.stage, seed = auditing, w.loose.WriteSeed(w.table.Suite, accept)
	}
	o.attempts = append(o.attempts, attempt{Attempt: spec.Attempt{ID: o.id, Seed: seed}, accept: *accept})
}

func (w *world) logged(proposal *spec.Proposal, decision *spec.Decision) {
	for i, entry := range proposal.Entries {
		o := w.operation(entry.ID)
		if !decision.Applied[i] {
			if !o.applied && entry == o.attempt(0).Attempt {
				o.stage = pairing
			}
			continue
		}
		o.stage, o.applied = done, true
		grown := len(w.boxes) < w.server.Status().Mailboxes // not for a repeated proposal
		switch r := o.change.(type) {
		case *spec.RegisterRequest:
			if grown && r.Chosen {
				w.list(r.Name)
			} else if grown {
				w.list(w.math.ShortHash("assigned address", entry.Seed[:]))
			}
		case *spec.RunRequest:
			for i := 0; grown && i < len(r.Mailboxes); i++ {
				w.list(r.Mailboxes[i].Address)
			}
		case *spec.RetireRequest:
			w.retired = append(w.retired, r.Address)
		}
	}
}

// bent returns the message with the change that the script has asked for, if that
// leaves it a message. The honest parties' decoders have fuzz targets of their own.
func (w *world) bent(message spec.Message) spec.Message {
	if w.bend == 0 || message == nil {
		return message
	}
	data, err := w.table.Suite.Encode(message)
	if err != nil {
		return message
	}
	data[(w.bend-1)%len(data)] ^= 1
	w.bend = 0
	if altered, err := w.table.Suite.Decode(data); err == nil {
		return altered
	}
	return message
}
