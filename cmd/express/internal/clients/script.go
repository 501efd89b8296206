package clients

import (
	"fmt"
	"net/http"

	"github.com/express/express/spec"
)

// A rule has a server make a move in place of its honest one. The first rule of a
// script that applies to a request is played.
type rule struct {
	at    spec.Party
	on    kind
	times int // how often, or always
	move  move
}

const always = 0

// applies reports whether the rule is for r. Only the first write that is proved
// meets rules about proofs, so that a second one can succeed.
func (u rule) applies(r *request, played int) bool {
	later := r.kind&(proof|inquiry) != 0 && r.attempt.proved > 1
	return u.at == r.party && u.on&r.kind != 0 && (u.times == always || played < u.times) && !later
}

// A response is what a server puts on the wire. The zero value breaks the connection.
type response struct {
	status int
	body   []byte
}

func sending(m spec.Message) response {
	// The wire gives the header its table's suite. No other reply differs between the two.
	registered, ok := m.(*spec.Registered)
	body, err := spec.SuiteID(ok && registered.Position != 0).Encode(m)
	if err != nil {
		panic(err) // scripts make only valid messages
	}
	return response{http.StatusOK, body}
}

// reply returns the message in a response, or nil if that is a transport failure.
func (r response) reply() spec.Message {
	m, err := spec.DecodeAny(r.body)
	if _, refusal := m.(*spec.Refusal); err != nil || (r.status != http.StatusOK && !refusal) {
		return nil
	}
	return m
}

func (r response) String() string {
	switch m := r.reply().(type) {
	case nil:
		if r.status == 0 {
			return "a broken connection"
		}
		return fmt.Sprintf("status %d and %d bytes that are no reply", r.status, len(r.body))
	case *spec.Refusal:
		return "the refusal " + m.Class.Error()
	default:
		return name(m)
	}
}

// A move is what a server does with a request.
type move func(*world, *request) response

func honest(w *world, r *request) response { return sending(w.handle(r)) }

// ignoring returns the move that gives this response and does nothing else.
func ignoring(answer response) move {
	return func(w *world, r *request) response {
		w.balk(r)
		return answer
	}
}

// hiding returns the move that handles a request, and then gives this response.
func hiding(answer response) move {
	return func(w *world, r *request) response {
		w.handle(r)
		return answer
	}
}

// altering returns the move that changes the honest reply, if that is an M.
func altering[M spec.Message](change func(M)) move {
	return func(w *world, r *request) response {
		// The round trip makes a copy, which the server does not share.
		reply := sending(w.handle(r)).reply()
		if m, ok := reply.(M); ok {
			change(m)
		}
		return sending(reply)
	}
}

// garbling returns the move that spoils the honest response.
func garbling(spoil func(response) response) move {
	return func(w *world, r *request) response { return spoil(honest(w, r)) }
}

// forgetting is the move of a server that has dropped the operation.
func forgetting(w *world, r *request) response {
	w.pair.Servers[r.party].Drop(r.id)
	return honest(w, r)
}

// stalling is the move that answers Pending and does nothing else.
func stalling(w *world, r *request) response {
	return ignoring(sending(&spec.Pending{ID: r.id}))(w, r)
}

// withholding is the move that handles a request, and answers Pending all the same.
func withholding(w *world, r *request) response {
	return hiding(sending(&spec.Pending{ID: r.id}))(w, r)
}

var broken response

// refusal returns a refusal with the status that section 16.3 allows for its class.
func refusal(class spec.Class) response {
	answer := sending(&spec.Refusal{Class: class, Detail: "scripted"})
	if class == spec.ErrBusy || class == spec.ErrUnavailable {
		answer.status = http.StatusServiceUnavailable
	}
	return answer
}

// A mishap is a way in which a request fails, after which section 16.4 has it repeated.
type mishap struct {
	id, comment string
	move        move
}

// transportFailures are those of section 16.3, and the refusal that counts as one.
var transportFailures = []mishap{
	{"request-lost", "The connection breaks before the request is handled.", ignoring(broken)},
	{"reply-lost", "The connection breaks after the request is handled.", hiding(broken)},
	{"unavailable", "A server answers unavailable.", ignoring(refusal(spec.ErrUnavailable))},
	{"cut-short", "The reply lacks its last byte.", garbling(func(r response) response {
		return response{r.status, r.body[:len(r.body)-1]}
	})},
	{"too-long", "The reply has one byte too many.", garbling(func(r response) response {
		return response{r.status, append(r.body, 0)}
	})},
	{"bad-status", "The reply comes with status 500.", garbling(func(r response) response {
		return response{http.StatusInternalServerError, r.body}
	})},
	{"wrong-type", "The reply has a type that the request cannot get.", hiding(sending(&spec.Registered{}))},
	{"redirect", "A server answers with a redirect, which a client must not follow.", ignoring(response{status: http.StatusTemporaryRedirect})},
}

// delays are the other answers after which a request is repeated.
var delays = []mishap{
	{"busy", "A server answers busy.", ignoring(refusal(spec.ErrBusy))},
	{"pending", "A server answers Pending.", stalling},
}
