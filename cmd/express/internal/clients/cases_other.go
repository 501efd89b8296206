package clients

import (
	"crypto/tls"
	"slices"

	"github.com/express/express/spec"
)

// honestCases have no faulty server.
func honestCases() []scenario {
	unregistered := writing("unregistered", "Algorithm 51, step 7", "The address has no mailbox, so the audit rejects the write.", failed(spec.ErrAudit))
	unregistered.setup = func(w *world) error {
		w.task.Address = random(len(w.task.Address))
		return nil
	}
	far := inquiring("far", "The receipt's position does not fit a floating-point number.", false, failed(spec.ErrAborted))
	far.setup = func(w *world) error {
		err := interrupted(false)(w)
		if err == nil {
			w.task.Receipt.Position = 1<<63 + 1
		}
		return err
	}
	repeated := reading("repeated", "10.3", "A read that was made before, and not acknowledged, gives the same contents.", done)
	repeated.setup = readBefore
	replay := reading("replay", "16.4", "Both servers say that the counter is used up.", failed(spec.ErrReplay))
	replay.setup = acknowledgedBefore
	order := reading("order", "16.4", "Both servers say that the counter is too high.", failed(spec.ErrOrder))
	order.setup = func(w *world) error {
		w.task.Counter = 1<<63 + 1
		return nil
	}
	return []scenario{
		writing("plain", "Algorithm 51", "Both servers are honest.", done), unregistered,
		inquiring("applied", "The write took effect.", true, done),
		inquiring("withdrawn", "The write was never proved.", false, failed(spec.ErrAborted)), far,
		reading("plain", "10.3", "Both servers are honest.", done), repeated, replay, order,
		acknowledging("plain", "Both servers are honest.", done),
	}
}

func readBefore(w *world) error {
	_, err := w.read()
	return err
}

func acknowledgedBefore(w *world) error {
	_, err := w.pair.Read(w.mailbox, 1)
	return err
}

func reading(id, section, comment string, want outcome, script ...rule) scenario {
	return scenario{id: "read/" + id, section: section, comment: comment, op: opRead, script: script, want: either(want)}
}

func acknowledging(id, comment string, want outcome, script ...rule) scenario {
	return scenario{id: "ack/" + id, section: "16.4", comment: comment, op: opAck, setup: readBefore, script: script, want: either(want)}
}

func readCases(x, y spec.Party) (cases []scenario) {
	for _, m := range slices.Concat(delays, transportFailures) {
		cases = append(cases, reading(m.id, "16.4", m.comment+" The client repeats the read, with the same counter.", done, rule{x, read, 2, m.move}))
	}
	altered := func(id, comment string, class spec.Class, change func(*spec.ReadReply)) scenario {
		return reading(id, "Algorithm 34", comment, failed(class), rule{x, read, always, altering(change)})
	}
	diverged := failed(spec.ErrDiverged)
	says := func(b spec.Party, class spec.Class) rule { return rule{b, read, always, ignoring(refusal(class))} }
	conceals := func(class spec.Class) rule { return rule{x, read, always, hiding(refusal(class))} }
	unreachable := rule{y, read, 2, hiding(broken)}
	lateReplay := reading("late-replay", "16.4", "Both servers say replay, one of them after transport failures.", failed(spec.ErrReplay), unreachable)
	lateReplay.setup = acknowledgedBefore

	return append(cases,
		altered("heads", "The replies have different heads (G12).", spec.ErrDiverged, func(m *spec.ReadReply) { m.Head[len(m.Head)-1] ^= 1 }),
		altered("counter", "A reply has another counter.", spec.ErrMismatch, func(m *spec.ReadReply) { m.Counter += 1 << 32 }),
		altered("size", "A reply has another size.", spec.ErrMismatch, func(m *spec.ReadReply) { m.Ciphertext = m.Ciphertext[1:] }),
		reading("refused", "16.4", "A server refuses the read.", failed(spec.ErrUnauthorized), says(x, spec.ErrUnauthorized)),
		reading("false-replay", "16.4", "A server makes the read and says replay. Moving on would erase the message (G18).", diverged, conceals(spec.ErrReplay), unreachable),
		reading("false-order", "16.4", "A server makes the read and says order (G18).", diverged, conceals(spec.ErrOrder), unreachable),
		reading("replay-beside-pending", "16.4", "One server says replay, and the other Pending (G18).", diverged, says(x, spec.ErrReplay)),
		reading("replay-beside-order", "16.4", "One server says replay, and the other order (G18).", diverged, says(x, spec.ErrReplay), says(y, spec.ErrOrder)),
		lateReplay,
		acknowledging("reply-lost", "A reply is lost. The client repeats the acknowledgement.", done, rule{x, ack, 2, hiding(broken)}),
		acknowledging("unavailable", "A server answers unavailable. The client repeats the acknowledgement.", done, rule{x, ack, 2, ignoring(refusal(spec.ErrUnavailable))}),
		acknowledging("refused", "A server refuses the acknowledgement.", failed(spec.ErrOrder), rule{x, ack, always, ignoring(refusal(spec.ErrOrder))}),
	)
}

// asStranger is the pose of someone who has a key of their own.
var asStranger = pose{flaw: "whose key is not the pinned one", change: func(n *network, c *tls.Config) {
	c.Certificates[0] = n.stranger
}}

func pinCases(x, y spec.Party) (cases []scenario) {
	// A false pose ends after this many connections. A client that tries again then gets
	// through, and shows that it did.
	const times = 3
	mismatch := either(failed(spec.ErrMismatch))
	// Section 16.2 leaves open whether a handshake that fails is tried again.
	open := either(done, outcome{State: stateFailed})
	add := func(id, op, comment string, want []outcome, p pose) {
		s := scenario{id: "pin/" + id, section: "16.2", comment: comment, op: op, pinned: true, want: want}
		p.times = times
		s.posing[x] = p
		cases = append(cases, s)
	}
	add("wrong-key", opWrite, "A server has another key. The write fails, with no retry.", mismatch, asStranger)
	add("wrong-key-read", opRead, "A server has another key. The read fails, with no retry.", mismatch, asStranger)
	add("other-server", opWrite, "A server has the other server's key, and would get both halves.", mismatch,
		pose{flaw: "whose key is the other server's", change: func(n *network, c *tls.Config) { c.Certificates[0] = n.identities[y] }})
	add("second-in-chain", opWrite, "The pinned key is in the second certificate, where anyone can put it.", mismatch,
		pose{flaw: "whose first certificate does not have the pinned key", change: func(n *network, c *tls.Config) {
			chain := slices.Concat(n.stranger.Certificate, n.identities[x].Certificate)
			c.Certificates[0] = tls.Certificate{Certificate: chain, PrivateKey: n.stranger.PrivateKey}
		}})
	add("copied-certificate", opWrite, "A server has the right certificate, and not its private key.", open,
		pose{flaw: "whose handshake was not signed by the pinned key", change: func(n *network, c *tls.Config) {
			c.Certificates[0].PrivateKey = n.stranger.PrivateKey
		}})
	add("old-tls", opWrite, "A server offers only TLS 1.2.", open,
		pose{flaw: "with TLS 1.2", change: func(_ *network, c *tls.Config) { c.MinVersion, c.MaxVersion = tls.VersionTLS12, tls.VersionTLS12 }})

	usurping := func(w *world, r *request) response {
		w.usurped[x].Store(true)
		return hiding(broken)(w, r)
	}
	return append(cases, scenario{
		id: "pin/after-proof", section: "16.2", op: opWrite, pinned: true,
		comment: "A server's key changes after the proof. Each connection is checked, and the outcome is unknown.",
		script:  []rule{{x, proof, always, usurping}}, want: either(unknown(spec.ErrMismatch)),
	})
}
