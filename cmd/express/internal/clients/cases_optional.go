package clients

import (
	"time"

	"github.com/express/express/spec"
)

// The cases of this file are those of sections 20 and 21.

func registering(id, comment string, want outcome, script ...rule) scenario {
	return scenario{id: "register/" + id, section: "Algorithm 91", comment: comment, op: opRegister, script: script, want: either(want)}
}

func honestRuns() []scenario {
	taken := registering("taken", "The run's last address has a mailbox.", failed(spec.ErrDuplicate))
	taken.setup = func(w *world) error {
		w.task.Addresses[len(w.task.Addresses)-1] = w.mailbox.Address[:]
		return nil
	}
	return []scenario{registering("plain", "Both servers are honest.", done), taken}
}

func runCases(x, _ spec.Party) []scenario {
	lie := func(id, comment string, change func(*spec.Registered)) scenario {
		return registering(id, comment, failed(spec.ErrDiverged), rule{x, registration, always, altering(change)})
	}
	const misplaced = "A server gives a false position. The failed audits would show it who writes there (S3)."
	return []scenario{
		registering("reply-lost", "A reply is lost. The client repeats the run, with the same keys.", done, rule{x, registration, 2, hiding(broken)}),
		registering("pending", "A server answers Pending. The client repeats the run, with the same keys.", done, rule{x, registration, 2, stalling}),
		lie("position-low", misplaced, func(m *spec.Registered) { m.Position-- }),
		lie("position-high", misplaced, func(m *spec.Registered) { m.Position += 1 << 29 }),
		lie("address", "A server confirms another address.", func(m *spec.Registered) { m.Address[len(m.Address)-1] ^= 1 }),
	}
}

func retiring(id, comment string, want outcome, script ...rule) scenario {
	return scenario{id: "retire/" + id, section: "21.2", comment: comment, op: opRetire, script: script, want: either(want)}
}

// honestRetirements are the cases of retirements and dates that have no faulty server.
func honestRetirements() []scenario {
	conflict := retiring("conflict", "Both servers say that a read has used the counter.", failed(spec.ErrConflict))
	conflict.setup = readBefore
	gone := retiring("gone", "Both servers have forgotten the mailbox's keys.", failed(spec.ErrUnauthorized))
	gone.setup = func(w *world) error {
		_, err := w.pair.Retire(w.mailbox, 1)
		return err
	}
	unknownType := ignoring(refusal(spec.ErrMalformed))
	return []scenario{
		retiring("plain", "Both servers are honest.", done), conflict, gone,
		retiring("not-offered", "Neither server knows the message.", failed(spec.ErrMalformed), rule{spec.A, retirement, always, unknownType}, rule{spec.B, retirement, always, unknownType}),
		sendingTo("plain", "The card's date is far ahead, and does not fit in 32 bits.", func() int64 { return 1 << 36 }, done),
		sendingTo("expired", "The card's date has come. The client sends nothing.", func() int64 { return time.Now().Unix() }, failed(spec.ErrExpired)),
	}
}

func retirementCases(x, y spec.Party) []scenario {
	cases := []scenario{retiring("reply-lost", "A reply is lost. The client repeats the retirement, with the same counter.", done, rule{x, retirement, 2, hiding(broken)})}
	for _, class := range jointRefusals[opRetire] {
		cases = append(cases, retiring("false-"+class.Error(), "A server retires the mailbox and refuses. Believing it would lose the last message (G18).",
			failed(spec.ErrDiverged), rule{x, retirement, always, hiding(refusal(class))}, rule{y, retirement, 2, hiding(broken)}))
	}
	return cases
}

// sendingTo returns a case of a message to a card with this date.
func sendingTo(id, comment string, date func() int64, want outcome, script ...rule) scenario {
	return scenario{
		id: "send/" + id, section: "21.4", comment: comment, op: opSend, script: script, want: either(want),
		setup: func(w *world) (err error) {
			box := w.mailbox
			w.card = &spec.Card{Table: box.Table, Secret: [32]byte(random(32)), Count: 1, Assigned: &box.Address, Position: box.Position, Expires: date()}
			w.contents = w.contents[:size-spec.SealOverhead]
			w.task.Message = w.contents
			w.task.Card, err = spec.Encode(w.card)
			return err
		},
	}
}

func dateCases(x, _ spec.Party) (cases []scenario) {
	outwaiting := func(w *world, r *request) response {
		w.mu.Unlock()
		for !w.card.ExpiredAt(time.Now()) && r.ctx.Err() == nil {
			time.Sleep(20 * time.Millisecond)
		}
		w.mu.Lock()
		return ignoring(broken)(w, r)
	}
	for _, held := range []struct {
		id string
		on kind
	}{{"key", keys}, {"proof", proof}} {
		s := sendingTo("late-"+held.id, "A server holds a "+held.id+" until the card's date, and then loses it. The client finishes the write, and does not call it delivered (R4).",
			func() int64 { return time.Now().Unix() + 2 }, late, rule{x, held.on, 1, outwaiting})
		s.want = append(s.want, failed(spec.ErrExpired)) // from a client that begins after the date
		cases = append(cases, s)
	}
	return cases
}
