package clients

import (
	"crypto/rand"
	"net/http"
	"slices"

	"github.com/express/express/conformance/local"
	"github.com/express/express/ref"
	"github.com/express/express/spec"
)

// In the cases of all files, server x is the faulty one and y the other.

func either(outcomes ...outcome) []outcome { return outcomes }

// writing returns a case of Algorithm 51.
func writing(id, section, comment string, want outcome, script ...rule) scenario {
	return scenario{id: "write/" + id, section: section, comment: comment, op: opWrite, script: script, want: either(want)}
}

// keyCases are about steps 1 to 3 of Algorithm 51.
func keyCases(x, _ spec.Party) (cases []scenario) {
	const section = "Algorithm 51, step 2"
	for _, m := range delays {
		s := writing("keys/"+m.id, section, m.comment+" The client repeats its key.", done, rule{x, keys, 2, m.move})
		s.also = keysAt(x, "repeat the same key", 1, 1, 1)
		cases = append(cases, s)
	}
	early := mishap{"written", "A server answers a key with Written.", ignoring(sending(&spec.Written{}))}
	for _, m := range append(slices.Clone(transportFailures), early) {
		s := writing("keys/"+m.id, section, m.comment+" The client begins again.", done, rule{x, keys, 1, m.move})
		s.also = keysAt(x, "begin again with new keys", 1, 2)
		cases = append(cases, s)
	}

	halfLost := func(w *world, r *request) response {
		if r.attempt.number > 1 {
			return honest(w, r)
		}
		return withholding(w, r)
	}
	notFound := response{http.StatusNotFound, refusal(spec.ErrMismatch).body}
	cases = append(cases,
		writing("keys/half-lost", section, "One server sends its challenge, and the other only ever Pending. The client begins again.",
			done, rule{x, keys, always, halfLost}),
		writing("keys/refused", section, "A server refuses the key. The write fails with that class.",
			failed(spec.ErrConflict), rule{x, keys, 1, ignoring(refusal(spec.ErrConflict))}),
		writing("keys/no-table", section, "A server refuses the key with status 404. The class counts, not the status.",
			failed(spec.ErrMismatch), rule{x, keys, 1, ignoring(notFound)}),
	)

	for _, lie := range []struct {
		id     string
		change func(*spec.Challenge)
	}{
		{"seed-first-byte", func(c *spec.Challenge) { c.Seed[0] ^= 1 }},
		{"seed-last-byte", func(c *spec.Challenge) { c.Seed[len(c.Seed)-1] ^= 0x80 }},
		{"position-low", func(c *spec.Challenge) { c.Position++ }},
		{"position-high", func(c *spec.Challenge) { c.Position += 1 << 63 }},
	} {
		cases = append(cases, writing("challenge/"+lie.id, "Algorithm 51, step 3",
			"The two challenges differ. The client proves nothing, and begins again (G7).", done, rule{x, keys, 2, altering(lie.change)}))
	}
	return cases
}

// proofCases are about step 5, when no server denies the write.
func proofCases(x, _ spec.Party) (cases []scenario) {
	for _, m := range slices.Concat(delays, transportFailures) {
		cases = append(cases, writing("proof/"+m.id, "Algorithm 51, step 5", m.comment+" The client repeats the same proof.", done, rule{x, proof, 2, m.move}))
	}
	for _, class := range []spec.Class{spec.ErrExpired, spec.ErrUnauthorized, spec.ErrReplay} {
		cases = append(cases, writing("proof/"+class.Error(), "10.2", "A server applies the write and refuses the proof. The outcome is unknown.",
			unknown(class), rule{x, proof | inquiry, always, hiding(refusal(class))}))
	}
	const unequal = "The servers confirm the write at different positions."
	return append(cases,
		writing("proof/position-low", "10.2", unequal, unknown(spec.ErrDiverged), rule{x, proof | inquiry, always, altering(func(m *spec.Written) { m.Position++ })}),
		writing("proof/position-high", "10.2", unequal, unknown(spec.ErrDiverged), rule{x, proof | inquiry, always, altering(func(m *spec.Written) { m.Position += 1 << 63 })}),
	)
}

// denialCases are about steps 6 and 7.
func denialCases(x, y spec.Party) []scenario {
	const section = "Algorithm 51, step 6"
	diverged := unknown(spec.ErrDiverged)
	// With this rule, a client learns of y's Written only by asking.
	reticent := rule{y, proof, always, withholding}
	lies := func(class spec.Class) rule { return rule{x, proof | inquiry, always, hiding(refusal(class))} }
	drops := rule{x, proof, always, forgetting}
	// While a write is pending, an inquiry gets unauthorized.
	undecided := rule{y, inquiry, 2, ignoring(refusal(spec.ErrUnauthorized))}

	retracted := writing("denial/retracted", section, "A server denies the proof, and confirms the write when asked.",
		done, rule{x, proof, always, hiding(refusal(spec.ErrAborted))}, reticent)
	retracted.want = append(retracted.want, diverged)
	return []scenario{
		writing("denial/true", section, "A server has lost the write. Once both have denied it, the client begins again.", done, drops),
		writing("denial/true-slowly", section, "A server has lost the write, and the other takes its time to deny it.", done, drops, undecided),
		writing("denial/false", section, "A server applies the write and says aborted. A second write would cancel it (G17).", diverged, lies(spec.ErrAborted), reticent),
		writing("denial/false-audit", section, "A server applies the write and says audit (G17).", diverged, lies(spec.ErrAudit), reticent),
		writing("denial/beside-written", "10.2", "One server says aborted, and the other Written.", diverged, lies(spec.ErrAborted)),
		writing("denial/other-undecided", section, "One server says aborted. The other's unauthorized is no second denial (G17).",
			diverged, lies(spec.ErrAborted), reticent, undecided),
		writing("denial/other-unreachable", section, "One server says aborted. The other's silence is no second denial (G17).",
			diverged, lies(spec.ErrAborted), reticent, rule{y, inquiry, 3, ignoring(broken)}),
		writing("denial/other-expired", section, "One server says aborted, and the other no longer remembers.",
			unknown(spec.ErrExpired), lies(spec.ErrAborted), reticent, rule{y, inquiry, always, ignoring(refusal(spec.ErrExpired))}),
		retracted,
		writing("denial/false-written", "10.2", "A server confirms a write that it never applies. One Written is no outcome.",
			diverged, rule{x, proof | inquiry, always, ignoring(sending(&spec.Written{Position: 2}))}, rule{y, proof, 2, stalling}, rule{y, proof, always, forgetting}),
		writing("denial/audit", "Algorithm 51, step 7", "One server says audit, and the other aborted. The client does not write again.",
			failed(spec.ErrAudit), rule{x, proof, always, ignoring(refusal(spec.ErrAudit))}, rule{y, proof, always, stalling}),
	}
}

// interrupted returns the set-up of a write whose client stopped with a receipt. If
// applied is false, that was before its proofs left.
func interrupted(applied bool) func(*world) error {
	return func(w *world) error {
		requests, write, err := ref.Positional().BeginWriteAt(w.pair.Table, w.mailbox.Address, w.mailbox.Position, w.contents, rand.Reader)
		if err != nil {
			return err
		}
		challenges, err := local.Exchange[*spec.Challenge](w.pair, requests)
		if err != nil {
			return err
		}
		proofs, err := write.Finish(challenges, rand.Reader)
		if err != nil {
			return err
		}
		p := proofs[spec.A]
		w.task.Receipt = &receipt{p.ID[:], p.Challenge.Seed[:], p.Challenge.Position}
		if applied {
			_, err = local.Exchange[*spec.Written](w.pair, proofs)
		}
		return err
	}
}

// inquiring returns a case of Algorithm 52.
func inquiring(id, comment string, applied bool, want outcome, script ...rule) scenario {
	return scenario{id: "inquire/" + id, section: "Algorithm 52", comment: comment, op: opInquire, setup: interrupted(applied), script: script, want: either(want)}
}

func inquiryCases(x, y spec.Party) []scenario {
	lies := rule{x, inquiry, always, ignoring(refusal(spec.ErrAborted))}
	undecided := rule{y, inquiry, 2, ignoring(refusal(spec.ErrUnauthorized))}
	return []scenario{
		inquiring("reply-lost", "A reply is lost. The client asks again.", true, done, rule{x, inquiry, 2, hiding(broken)}),
		inquiring("undecided", "A server says unauthorized while the write is pending. The client asks again.", true, done, undecided),
		inquiring("slow-denial", "One server denies the write at once, and the other later.", false, failed(spec.ErrAborted), undecided),
		inquiring("audit", "One denial is audit. The inquiry still fails with aborted.", false, failed(spec.ErrAborted), rule{x, inquiry, always, ignoring(refusal(spec.ErrAudit))}),
		inquiring("false-denial", "One server denies a write that the other, later, confirms (G17).", true, unknown(spec.ErrDiverged), lies, undecided),
		inquiring("false-written", "One server confirms a write that the other denies.", false, unknown(spec.ErrDiverged),
			rule{x, inquiry, always, ignoring(sending(&spec.Written{Position: 2}))}, undecided),
		inquiring("positions", "The servers confirm the write at different positions.", true, unknown(spec.ErrDiverged),
			rule{x, inquiry, always, altering(func(m *spec.Written) { m.Position += 1 << 32 })}),
		inquiring("expired", "A server no longer remembers the write.", true, unknown(spec.ErrExpired), rule{x, inquiry, always, ignoring(refusal(spec.ErrExpired))}),
	}
}
