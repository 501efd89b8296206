package layers

import (
	"fmt"
	"slices"

	"github.com/express/express/spec"
)

// A write is one on its way through a [world]. Each method takes it one stage on.
type write struct {
	w        *world
	name     string
	contents []byte
	keys     [2]*spec.WriteRequest
	attempt  spec.Attempt
	start    spec.Challenge
	proofs   [2]*spec.ProofRequest
	query    *spec.Query
}

func (w *world) beginWith(v spec.Address, contents []byte) *write {
	return w.beginAt(v, w.positionOf(v), contents)
}

// positionOf returns the table position of a confirmed mailbox or of the dummy. For
// any other address, it is the one that the next mailbox will get.
func (w *world) positionOf(v spec.Address) (position int) {
	if w.Suite() == spec.Suite1 || v == *dummyOf(w.table) {
		return 0
	}
	if i := slices.IndexFunc(w.boxes, func(box *owned) bool { return box.Address == v }); i >= 0 {
		return w.boxes[i].Position
	}
	w.Quietly(func() { position = w.status(serverB).Mailboxes })
	return position
}

func (w *world) beginAt(v spec.Address, position int, contents []byte) *write {
	x := &write{w: w, name: fmt.Sprint("w", w.writes), contents: contents}
	w.writes++
	w.tersely(func() {
		x.keys = clientBegin.Call(w.client(), in{"write": x.name, "table": w.table, "address": v, "position": position, "contents": contents}).Requests
	})
	return x
}

func (w *world) begin(v spec.Address) *write { return w.beginWith(v, w.Bytes(w.table.Size)) }

// held gives each server its key.
func (x *write) held() *write {
	x.attempt.ID = submit(x.w, x.keys)
	return x
}

// paired pairs the keys, and fetches the challenge.
func (x *write) paired() *write {
	x.attempt = x.w.pair(x.attempt.ID)
	x.w.tersely(func() {
		both := askBoth[*spec.Challenge](x.w, x.keys)
		x.w.Require(*both[0] == *both[1] && both[0].Seed == x.attempt.Seed, "the challenges are not Algorithm 40's")
		x.start = *both[0]
	})
	return x
}

// finished makes an honest proof, which is not sent yet.
func (x *write) finished() *write {
	x.w.tersely(func() {
		x.proofs = clientFinish.Call(x.w.client(), in{"write": x.name, "challenges": [2]*spec.Challenge{&x.start, &x.start}}).Requests
	})
	return x
}

// claiming makes a proof of any totals instead.
func (x *write) claiming(totals spec.Sums) *write {
	x.w.Quietly(func() {
		for b, share := range auditProve.Call(x.w.Case, in{"totals": totals}).Shares {
			x.proofs[b] = &spec.ProofRequest{ID: x.attempt.ID, Token: x.keys[b].Token, Challenge: x.start, Share: share}
		}
	})
	return x
}

// leaves evaluates both keys.
func (x *write) leaves(points ...spec.Point) (leaves [2][]spec.Block) {
	x.w.Quietly(func() {
		for b, request := range x.keys {
			leaves[b] = dpfEval.Call(x.w.Case, in{"key": &request.Key, "points": points}).Leaves
		}
	})
	return leaves
}

// statementAt is Algorithm 17 for any point, and any source of the coefficient.
func (x *write) statementAt(at spec.Point, v spec.Address) (totals spec.Sums) {
	leaves := x.leaves(at)
	x.w.Quietly(func() { totals = statement(x.w.Case, leaves[0][0], leaves[1][0], spec.Block(x.start.Seed), v) })
	return totals
}

func locate(v spec.Address) spec.Point { return spec.Point(hash("point", v[:])[:16]) }

// locate returns the point at which the servers evaluate a key for this address.
func (w *world) locate(v spec.Address) spec.Point {
	if w.Suite() == spec.Suite2 {
		return pointAt(w.positionOf(v))
	}
	return locate(v)
}

func pointAt(position int) spec.Point { return spec.Point(rowAddress(position)) }

// proved gives each server its proof share.
func (x *write) proved() *write {
	askBoth[*spec.Pending](x.w, x.proofs)
	return x
}

// queried has A make its query, which is not sent yet.
func (x *write) queried() *write {
	x.query = as[*spec.Query](x.w, x.w.advance(x.attempt.ID))
	return x
}

// answered lets both servers reach their verdicts.
func (x *write) answered() *write {
	x.w.toA(toB[*spec.Answer](x.w, x.query))
	return x
}

// written fetches the outcome of a committed write, and updates the model. The
// dummy has no model.
func (x *write) written(box *owned) {
	both := askBoth[*spec.Written](x.w, x.proofs)
	x.w.Require(*both[0] == *both[1], "the positions differ")
	if box != nil {
		box.contents = xor(box.contents, x.contents)
	}
}

// committed takes a write that both servers accepted into the log.
func (x *write) committed(box *owned) *write {
	x.w.commit(true)
	x.written(box)
	return x
}

// completed takes a write whose proof is made to its end.
func (x *write) completed(box *owned) *write { return x.proved().queried().answered().committed(box) }

// rejected takes a write whose proof is made through an audit that fails.
func (x *write) rejected() {
	x.proved().queried().answered()
	bothRefuse(x.w, spec.ErrAudit, x.proofs)
	x.w.silent(x.w.propose())
}

// upToProof begins an honest write, and makes its proof.
func (w *world) upToProof(box *owned) *write { return w.begin(box.Address).held().paired().finished() }

func (w *world) write(box *owned) *write { return w.upToProof(box).completed(box) }

// changed returns a changed copy of a message.
func changed[M spec.Message](m M, change func(M)) M {
	m = must(spec.DecodeAny(must(spec.Encode(m)))).(M)
	change(m)
	return m
}
