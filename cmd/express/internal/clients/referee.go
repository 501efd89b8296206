package clients

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/express/express/conformance/local"
	"github.com/express/express/spec"
)

// maxRequests bounds a case. A client that waits as it should needs over half an hour for as many.
const maxRequests = 1000

// A kind is a set of the things that a request can be.
type kind uint8

const (
	keys kind = 1 << iota
	proof
	inquiry
	read
	ack
	retirement
	registration
)

var kindNames = map[kind]string{
	keys: "a key", proof: "a proof", inquiry: "an inquiry", read: "a read", ack: "an acknowledgement", retirement: "a retirement", registration: "a run",
}

// allowed has the requests that each operation may make.
var allowed = map[string]kind{
	opWrite: keys | proof | inquiry, opSend: keys | proof | inquiry, opInquire: inquiry, opRead: read, opAck: ack, opRetire: retirement, opRegister: registration,
}

// jointRefusals count only if both servers give them (sections 16.4 and 21.2).
var jointRefusals = map[string][]spec.Class{
	opRead:   {spec.ErrReplay, spec.ErrOrder},
	opRetire: {spec.ErrReplay, spec.ErrOrder, spec.ErrConflict, spec.ErrUnauthorized, spec.ErrMalformed},
}

// A request is a client's message, as a script sees it.
type request struct {
	half
	ctx     context.Context
	message spec.Message
	attempt *attempt // nil unless it is about a write
}

// An attempt is what has been sent and said about one pair of keys.
type attempt struct {
	number    int  // from 1, in the order of their first requests
	proved    int  // the same among the attempts that have a proof, or 0
	premature bool // whether it began while an earlier one was in doubt

	keys       [2]bool
	challenges [2]*spec.Challenge
	proofs     [2]*spec.ProofRequest
	written    [2]*spec.Written
	denied     [2]bool
}

// A referee holds a client to the rules that apply in every case. It counts a reply
// as received once it is sent, so no delay can put an honest client in the wrong.
type referee struct {
	op    string
	task  *task
	trace io.Writer
	stop  func()
	fault error // the first rule that was broken

	// witnesses are servers that get every key. They name its write, and refuse one that
	// is for the other server or was changed.
	witnesses [2]spec.Server
	attempts  map[spec.ID]*attempt
	proved    []*attempt
	requests  [2][]*request
	refused   [2]spec.Class // each server's last refusal of a read or a retirement
	answered  [2]bool       // whether each has sent a ReadReply, Acked or Registered
	last      [2]string     // each server's last event
}

func newReferee(op string, t *task, table spec.Table, trace io.Writer, stop func()) (*referee, error) {
	witnesses, err := local.New(express, table, rand.Reader)
	if err != nil {
		return nil, err
	}
	ref := &referee{op: op, task: t, trace: trace, stop: stop, witnesses: witnesses.Servers, attempts: map[spec.ID]*attempt{}}
	if t.Receipt != nil {
		challenge := &spec.Challenge{Seed: spec.Seed(t.Receipt.Seed), Position: t.Receipt.Position}
		ref.proved = []*attempt{{number: 1, proved: 1, challenges: [2]*spec.Challenge{challenge, challenge}}}
		ref.attempts[spec.ID(t.Receipt.ID)] = ref.proved[0]
	}
	return ref, nil
}

// blame ends the case with a fault, unless it has one.
func (ref *referee) blame(format string, args ...any) {
	if ref.fault == nil {
		ref.fault = fmt.Errorf(format, args...)
		ref.stop()
	}
}

// request records a message to server b, and reports whether the case goes on.
func (ref *referee) request(b spec.Party, message spec.Message) (*request, bool) {
	r := &request{half: half{party: b}, message: message}
	var err error
	switch m := message.(type) {
	case *spec.WriteRequest:
		r.kind, err = keys, ref.key(r)
	case *spec.ProofRequest:
		r.kind, r.id, r.attempt = proof, m.ID, ref.attempts[m.ID]
		if m.Token == (spec.Token{}) {
			r.kind = inquiry
		}
		err = ref.proof(r, m)
	case *spec.ReadRequest:
		r.kind, r.id, err = read, readID("read id", m), ref.counter(m.Counter)
	case *spec.RetireRequest:
		r.kind, r.id, err = retirement, readID("retire id", (*spec.ReadRequest)(m)), ref.counter(m.Counter)
	case *spec.RunRequest:
		r.kind, err = registration, ref.witness(r)
	case *spec.AckRequest:
		r.kind, err = ack, ref.counter(m.Counter)
	}
	ref.requests[b] = append(ref.requests[b], r)
	ref.note(r, "is waiting for an answer")
	switch {
	case r.kind == 0:
		ref.blame("the client sent server %v a %s", b, name(message))
	case r.kind == ack && (ref.op == opRead || ref.op == opRetire):
		ref.blame("the client acknowledged a read before its caller could store the result (G13)")
	case r.kind&allowed[ref.op] == 0:
		ref.blame("the client sent server %v %s, which is no part of %s", b, kindNames[r.kind], ref.op)
	case err != nil:
		ref.blame("the client sent server %v %s %w", b, kindNames[r.kind], err)
	case len(ref.requests[spec.A])+len(ref.requests[spec.B]) > maxRequests:
		ref.blame("the client made over %d requests; %s", maxRequests, ref.standing())
	}
	return r, ref.fault == nil
}

// witness gives a key or a run its id. Its error continues the request's name.
func (ref *referee) witness(r *request) error {
	reply, err := ref.witnesses[r.party].FromClient(r.message)
	if errors.Is(err, spec.ErrConflict) {
		return errors.New("that differs from its earlier request for the same operation")
	} else if err != nil {
		return fmt.Errorf("that is not for this server and table: %w", err)
	}
	r.id = reply.(*spec.Pending).ID // a witness never hears from its peer
	return nil
}

// key checks a WriteRequest. Its error continues the words "a key".
func (ref *referee) key(r *request) error {
	if err := ref.witness(r); err != nil {
		return err
	}
	if ref.attempts[r.id] == nil {
		ref.attempts[r.id] = &attempt{number: len(ref.attempts) + 1, premature: ref.inDoubt()}
	}
	r.attempt = ref.attempts[r.id]
	r.attempt.keys[r.party] = true
	switch {
	case r.attempt.proved > 0:
		return errors.New("again, after a proof for it (Algorithm 51, step 5)")
	case r.attempt.premature && r.attempt.keys == [2]bool{true, true}:
		// One key alone may be a straggler from an attempt that was abandoned earlier.
		return errors.New("of a new write, before both servers had denied the last (G17)")
	}
	return nil
}

// inDoubt reports whether a write has been proved, and not denied by both servers.
func (ref *referee) inDoubt() bool {
	return slices.ContainsFunc(ref.proved, func(a *attempt) bool { return a.denied != [2]bool{true, true} })
}

// proof checks a proof or an inquiry, in the same way.
func (ref *referee) proof(r *request, m *spec.ProofRequest) error {
	a := r.attempt
	if a == nil {
		return errors.New("with an id that is not its write's")
	}
	for b, challenge := range a.challenges {
		if challenge == nil {
			return fmt.Errorf("before it had the challenge of server %v (G7)", spec.Party(b))
		} else if *challenge != m.Challenge {
			return fmt.Errorf("that does not name the challenge of server %v (G7)", spec.Party(b))
		}
	}
	if r.kind == inquiry {
		if m.Share != (spec.ProofShare{}) {
			return errors.New("with a share that is not zero (Algorithm 52)")
		}
		return nil
	}
	if earlier := a.proofs[r.party]; earlier != nil && *earlier != *m {
		return errors.New("that differs from its first for the same keys (G6)")
	}
	if other := a.proofs[1-r.party]; other != nil && (other.Token == m.Token || other.Share == m.Share) {
		return errors.New("with the token or share that it sent the other server (G8)")
	}
	if a.proofs[r.party] = m; a.proved == 0 {
		ref.proved = append(ref.proved, a)
		a.proved = len(ref.proved)
	}
	return nil
}

// readID is step 3 of Algorithm 25, or with another label the id of a retirement.
func readID(label string, m *spec.ReadRequest) spec.ID {
	x := slices.Concat([]byte("Express"), []byte{1, byte(m.Table.Suite.Number()), byte(len(label))}, []byte(label), m.Table.Bytes(), m.Address[:])
	return sha256.Sum256(binary.BigEndian.AppendUint64(x, m.Counter))
}

func (ref *referee) counter(n uint64) error {
	if n != ref.task.Counter {
		return fmt.Errorf("with the counter %d in place of %d (G18)", n, ref.task.Counter)
	}
	return nil
}

// response records what a server says.
func (ref *referee) response(r *request, answer response) {
	b, said := r.party, answer.reply()
	ref.note(r, "got "+answer.String())
	switch m := said.(type) {
	case *spec.Challenge:
		if r.kind == keys {
			r.attempt.challenges[b] = m
		}
	case *spec.Written:
		if r.kind&(proof|inquiry) != 0 {
			r.attempt.written[b] = m
		}
	case *spec.Registered:
		ref.answered[b] = ref.answered[b] || r.kind == registration
	case *spec.ReadReply, *spec.Acked:
		ref.answered[b] = true
	case *spec.Refusal:
		if r.kind&(proof|inquiry) != 0 && (m.Class == spec.ErrAborted || m.Class == spec.ErrAudit) {
			r.attempt.denied[b] = true
		} else if r.kind&(read|retirement) != 0 {
			ref.refused[b] = m.Class
		}
	}
}

func (ref *referee) note(r *request, event string) {
	what := kindNames[r.kind]
	if r.attempt != nil {
		what += fmt.Sprint(" of attempt ", r.attempt.number)
	}
	ref.last[r.party] = what + " " + event
	fmt.Fprintf(ref.trace, "  at %v, %s\n", r.party, ref.last[r.party])
}

// standing says where a client that does not finish has got to.
func (ref *referee) standing() string {
	var parts []string
	for b, event := range ref.last {
		if event == "" {
			event = "no request has come, although a client sends both at the same time"
		}
		parts = append(parts, fmt.Sprintf("at %v, %s", spec.Party(b), event))
	}
	return strings.Join(parts, "; ")
}

// supports checks that the servers have said what the client needs for its outcome.
func (ref *referee) supports(got outcome) error {
	confirmed := func(a *attempt) bool {
		return a.written[spec.A] != nil && a.written[spec.B] != nil && *a.written[spec.A] == *a.written[spec.B]
	}
	writing := allowed[ref.op]&inquiry != 0
	switch {
	case writing && (got == late || got.State == stateDone) && !slices.ContainsFunc(ref.proved, confirmed):
		return errors.New("the client reports success without Written at one position from both servers (section 10.2)")
	case writing && got.State == stateFailed && ref.inDoubt():
		return errors.New("the client reports that the write failed, which not both servers have said (G17)")
	case !writing && got.State == stateDone && ref.answered != [2]bool{true, true}:
		return errors.New("the client reports success without a reply from both servers")
	}
	for _, class := range jointRefusals[ref.op] {
		if got == failed(class) && ref.refused != [2]spec.Class{class, class} {
			return fmt.Errorf("the client reports %v, which not both servers have said (G18)", class.Error())
		}
	}
	return nil
}

// keysAt returns the condition that the first keys which server b got belong to
// these attempts, counted from 1 at that server.
func keysAt(b spec.Party, why string, want ...byte) func(*referee) error {
	return func(ref *referee) error {
		var ids []spec.ID
		var got []byte
		for _, r := range ref.requests[b] {
			if r.kind == keys {
				if !slices.Contains(ids, r.id) {
					ids = append(ids, r.id)
				}
				got = append(got, byte(1+slices.Index(ids, r.id)))
			}
		}
		if !bytes.HasPrefix(got, want) {
			return fmt.Errorf("the client did not %s (Algorithm 51, step 2)", why)
		}
		return nil
	}
}

// name returns a message's type as section 8.2 has it.
func name(m spec.Message) string { return strings.TrimPrefix(fmt.Sprintf("%T", m), "*spec.") }
