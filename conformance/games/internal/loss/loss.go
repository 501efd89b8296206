// Package loss has the games in which a message is at stake. Both servers, the
// writer and the owner are honest and repeat their requests as section 10 says.
// The adversary delays or loses messages, crashes a server, or is a second writer.
// It wins if the owner never reads the message. In the games of G16 to G19, server A
// is malicious.
package loss

import (
	"bytes"
	"errors"
	"slices"

	"github.com/express/express/conformance/games/internal/game"
	"github.com/express/express/conformance/games/internal/variant"
	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/conformance/local"
	"github.com/express/express/spec"
)

// A scene is one mailbox, and one message for it.
type scene struct {
	*local.Pair
	scheme  game.Scheme
	box     spec.Mailbox
	message []byte
	counter uint64   // of the owner's next read
	gone    bool     // whether the mailbox may have been retired
	got     [][]byte // what the owner has read
}

func play(attack func(*scene) error) game.Play {
	return func(scheme game.Scheme, rand forge.Rand) game.Outcome {
		s := &scene{Pair: scheme.NewPair(rand), scheme: scheme, counter: 1}
		s.box, s.message = forge.Must(s.Register(nil)), rand.Bytes(s.Table.Size)
		refusal := attack(s)
		s.read()
		s.read()
		outcome := game.Outcomef(true, "the owner read an empty mailbox")
		if slices.ContainsFunc(s.got, func(x []byte) bool { return bytes.Equal(x, s.message) }) {
			outcome = game.Outcomef(false, "the owner read the message")
		} else if len(s.got) == 0 {
			outcome.Detail = "the mailbox was gone"
		} else if slices.Max(slices.Concat(s.got...)) > 0 {
			outcome.Detail = "the owner read noise"
		}
		return outcome.Refused(refusal)
	}
}

// read is the owner's next read. If both servers say that it was made already, the
// owner goes on to the next counter. A mailbox that is gone gives nothing.
func (s *scene) read() {
	contents, err := s.Read(s.box, s.counter)
	if gone := s.gone && errors.Is(err, spec.ErrUnauthorized); !gone && !errors.Is(err, spec.ErrReplay) {
		s.got = append(s.got, forge.Must(contents, err))
	}
	s.counter++
}

func (s *scene) write() { game.Check(s.scheme.Write(s.Pair, s.box, s.message)) }

// prove takes a write as far as its proofs, and does not send them.
func (s *scene) prove(box spec.Mailbox) [2]*spec.ProofRequest {
	keys, write := s.scheme.Begin(box, s.message, s.Rand)
	return forge.Must(write.Finish(forge.Must(local.Exchange[*spec.Challenge](s.Pair, keys)), s.Rand))
}

// toB gives both servers their requests, and takes A's next message to B. It
// returns a function that takes B's reply back.
func toB[R spec.Message](s *scene, requests [2]R) (back func()) {
	var id spec.ID
	for b, server := range s.Servers {
		id = forge.Must(forge.As[*spec.Pending](server.FromClient(requests[b]))).ID
	}
	reply := forge.Must(s.Servers[spec.B].FromPeer(forge.Must(s.Servers[spec.A].Advance(id))))
	return func() { forge.Must(s.Servers[spec.A].FromPeer(reply)) }
}

// commit has A propose what is ready, and B decide.
func (s *scene) commit() {
	a, b := s.Servers[spec.A], s.Servers[spec.B]
	forge.Must(a.FromPeer(forge.Must(b.FromPeer(forge.Must(a.Propose())))))
}

// Theft (G11) is a second writer, who knows the address and reads the mailbox.
var Theft = play(func(s *scene) error {
	s.write()
	_, err := s.Read(spec.Mailbox{Table: s.Table, Address: s.box.Address}, 1)
	return err
})

// Race (G12) delays one message, so that a write and a read become ready in one
// order at A and in the other at B.
var Race = play(func(s *scene) error {
	answer := toB(s, s.prove(s.box))
	toB(s, forge.Must(s.Client.Read(s.box, s.counter)))()
	answer()
	s.commit()
	return nil
})

// Crash (G12) restarts B between the audit and the commit of someone's cover write.
var Crash = play(func(s *scene) error {
	s.write()
	proofs := s.prove(s.scheme.Dummy(s.Table))
	toB(s, proofs)()
	s.Servers[spec.B].Restart()
	s.commit()
	_, err := local.Exchange[*spec.Written](s.Pair, proofs)
	return err
})

// LoseReply (G13) loses the replies to a read. The owner asks again.
var LoseReply = play(func(s *scene) error {
	s.write()
	_, err := local.Exchange[*spec.ReadReply](s.Pair, forge.Must(s.Client.Read(s.box, s.counter)))
	return err
})

// LoseReceipt (G13) loses the replies to a proof. The writer asks again, and
// writes anew if it hears that the write did not take effect.
var LoseReceipt = play(func(s *scene) error {
	proofs := s.prove(s.box)
	forge.Must(local.Exchange[*spec.Written](s.Pair, proofs))
	_, err := local.Exchange[*spec.Written](s.Pair, proofs)
	if errors.Is(err, spec.ErrAborted) {
		s.write()
	}
	return err
})

// Deny (G17) is server A, which lets a write take effect and answers its proof with
// aborted, before B's reply has come. Algorithm 51 is no part of a scheme, so the
// writer is the game's own, and only the servers are the scheme's.
var Deny = play(func(s *scene) error {
	proofs := s.prove(s.box)
	forge.Must(local.Exchange[*spec.Written](s.Pair, proofs))
	if !variant.Lacks(s.Client, variant.BothDeny) {
		inquiry := &spec.ProofRequest{ID: proofs[spec.B].ID, Challenge: proofs[spec.B].Challenge}
		if _, err := forge.As[*spec.Written](s.Servers[spec.B].FromClient(inquiry)); err == nil {
			return spec.ErrDiverged
		}
	}
	s.write()
	return nil
})

// Disown (G18) is server A, which lets a read take effect and answers it with
// replay. As in [Deny], the owner is the game's own.
var Disown = play(func(s *scene) error {
	s.write()
	requests := forge.Must(s.Client.Read(s.box, s.counter))
	forge.Must(local.Exchange[*spec.ReadReply](s.Pair, requests))
	if !variant.Lacks(s.Client, variant.BothRefuse) {
		if _, err := s.Servers[spec.B].FromClient(requests[spec.B]); !errors.Is(err, spec.ErrReplay) {
			return spec.ErrDiverged
		}
	}
	s.counter++
	return nil
})

// Outwait (G19) is server A, which keeps a writer from its outcome until B has
// forgotten the write and has been restarted with a larger window. If B then denies
// the write, so does A. A server that has no SetWindow method keeps its window.
var Outwait = play(func(s *scene) error {
	const window = 2
	b := s.Servers[spec.B]
	restart := func(window int) {
		b.Restart()
		if b, ok := b.(interface{ SetWindow(int) error }); ok {
			game.Check(b.SetWindow(window))
		}
	}
	restart(window)
	proofs := s.prove(s.box)
	forge.Must(local.Exchange[*spec.Written](s.Pair, proofs))
	for range window {
		forge.Must(s.Register(nil))
	}
	restart(10 * window)
	_, err := b.FromClient(proofs[spec.B])
	if errors.Is(err, spec.ErrAborted) {
		s.write()
	}
	return err
})
