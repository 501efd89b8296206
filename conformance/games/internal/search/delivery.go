package search

import (
	"errors"
	"fmt"
	"math/big"
	"slices"

	"github.com/express/express/conformance/games/internal/game"
	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/service/client"
	"github.com/express/express/spec"
)

// judgeDelivery compares what each writer was told with what the owners get.
//
// The rogue's share in a read is whatever it likes, so it can remove from the
// contents any XOR of payloads that it knows. What is left of the honest server's
// share is the messages that the owner sees, whole or as damage.
func (w *world) judgeDelivery() error {
	if proposal, _ := w.server.Propose(); proposal != nil {
		w.decide(func(spec.Attempt) bool { return true })
	}
	w.server.Restart()
	for n, o := range w.owners {
		if !o.confirmed {
			continue
		}
		// A misled owner has another position than the honest server.
		place := slices.IndexFunc(w.boxes, func(box spec.Mailbox) bool { return box.Address == o.box.Address })
		known := w.knowledge(game.Listed(w.table, o.box.Address, max(place, 0)))
		var times [maxWriters]int
		for _, share := range append(o.shares, w.lastShares(o)...) {
			rest := known.reduce(new(big.Int).Lsh(new(big.Int).SetBytes(share), maxWriters))
			if rest.BitLen() > maxWriters {
				return fmt.Errorf("delivery: the honest share of mailbox %d holds something that no one wrote", n+1)
			}
			for i := range times {
				times[i] += int(rest.Bit(i))
			}
		}
		for i, writer := range w.writers {
			if problem := writer.objection(o.box.Address, times[i]); problem != "" {
				return fmt.Errorf("delivery: at mailbox %d, %s", n+1, problem)
			}
		}
	}
	return nil
}

// objection says what is wrong if the owner of v gets the writer's message so many times.
func (w *writer) objection(v spec.Address, times int) string {
	switch {
	case times > 0 && v != w.target.Address:
		return "the owner gets a message for another mailbox"
	case times > 1:
		return "the owner gets one message twice"
	case times == 0 && v == w.target.Address && w.outcome == nil && !w.late:
		return "the rogue can erase a confirmed message without a trace"
	case times == 1 && w.outcome != nil && !errors.Is(w.outcome, client.ErrInDoubt):
		return "the owner gets a message whose writer was told that it failed"
	}
	return ""
}

// lastShares has the owner read what is left, with a rogue that behaves. The first
// read may have been made already, so there are two.
func (w *world) lastShares(o *owner) (shares [][]byte) {
	for i := range uint64(2) {
		request := forge.Must(w.math.Read(o.box, o.counter+i))[w.honest]
		if reply, err := forge.As[*spec.ReadReply](w.peer().Serve(request)); err == nil {
			shares = append(shares, w.math.CryptReply(o.box.Keys[w.honest], reply.Head, reply.Ciphertext))
		}
	}
	return shares
}

// knowledge spans the payloads at a mailbox that the rogue knows, and the writers' messages.
// A vector has one low bit for each message, which is set if it includes that one.
func (w *world) knowledge(box spec.Mailbox) (known span) {
	add := func(x []byte, mark int64) {
		vector := new(big.Int).Lsh(new(big.Int).SetBytes(x), maxWriters)
		if vector = known.reduce(vector.Or(vector, big.NewInt(mark))); vector.BitLen() > maxWriters {
			known = append(known, vector)
		}
	}
	for _, o := range w.operations {
		for _, r := range append([]*spec.WriteRequest{o.half}, o.planted...) {
			if o.applied && r != nil {
				_, payloads := w.math.Evaluate(&r.Key, box)
				add(payloads[0], 0)
			}
		}
	}
	for i, writer := range w.writers {
		add(writer.contents, 1<<i)
	}
	return known
}

// A span is a basis over GF(2), in which no vector has the top bit of an earlier one.
type span []*big.Int

// reduce removes from x all that it can.
func (s span) reduce(x *big.Int) *big.Int {
	for _, vector := range s {
		if x.Bit(vector.BitLen()-1) == 1 {
			x.Xor(x, vector)
		}
	}
	return x
}
