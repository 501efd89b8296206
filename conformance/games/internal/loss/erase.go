package loss

import (
	"bytes"
	"slices"

	"github.com/express/express/conformance/games/internal/game"
	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/spec"
)

// Erase (G16) is server A, which has B apply a key of A's own under the id of an
// honest write. It wins if B confirms the write and the owner finds the mailbox
// empty: a malicious server can always cause noise, but the owner sees that.
func Erase(scheme game.Scheme, rand forge.Rand) game.Outcome {
	pair := scheme.NewPair(rand)
	box, b := forge.Must(pair.Register(nil)), pair.Servers[spec.B]
	a := forge.Peer{Server: b, Party: spec.B, Rand: rand, Suite: scheme.Suite}
	boxes := []spec.Mailbox{scheme.Dummy(pair.Table), box}
	begin := func(request *spec.WriteRequest) (spec.Attempt, *spec.Challenge) {
		id := forge.Must(forge.As[*spec.Pending](b.FromClient(request))).ID
		forge.Must(a.Pair(id, len(boxes)))
		challenge := forge.Must(forge.As[*spec.Challenge](b.FromClient(request)))
		return spec.Attempt{ID: id, Seed: challenge.Seed}, challenge
	}

	// The writer has B's challenge and waits for A's. A proposes the write too
	// soon, so B skips and forgets it.
	keys, write := scheme.Begin(box, bytes.Repeat([]byte{1}, pair.Table.Size), rand)
	attempt, honest := begin(keys[spec.B])
	forge.Must(a.Commit(attempt))

	// A sends B its own half, relabelled. It knows B's opening, and cancels it.
	planted := forge.Must(forge.Clone(keys[spec.A]))
	planted.Key.Party = spec.B
	attempt, challenge := begin(planted)
	forge.Must(b.FromClient(&spec.ProofRequest{ID: attempt.ID, Token: planted.Token, Challenge: *challenge}))
	t := rand.Element()
	opening := forge.Must(scheme.Query(scheme.Sums(&planted.Key, attempt.Seed, boxes), spec.ProofShare{}, t))
	forge.Must(b.FromPeer(&spec.Query{Attempt: attempt, T: t, Opening: forge.Combine(scheme.Sub, spec.Opening{}, opening)}))
	if !forge.Must(a.Commit(attempt)) {
		panic("server B skipped a write whose audit had passed")
	}

	// Only now does A send the first challenge. It would echo B's reply to the proof.
	proofs := forge.Must(write.Finish([2]*spec.Challenge{honest, honest}, rand))
	if _, err := forge.As[*spec.Written](b.FromClient(proofs[spec.B])); err != nil {
		return game.Outcomef(false, "the writer hears that the write failed").Refused(err)
	}

	// A knows what B added to each mailbox, and gives the owner the same.
	var replies [2]*spec.ReadReply
	replies[spec.B] = forge.Must(forge.As[*spec.ReadReply](a.Serve(forge.Must(scheme.Read(box, 1))[spec.B])))
	_, payloads := scheme.Evaluate(&planted.Key, box)
	head := replies[spec.B].Head
	replies[spec.A] = &spec.ReadReply{Counter: 1, Head: head, Ciphertext: scheme.CryptReply(box.Keys[spec.A], head, payloads[0])}
	if slices.Max(forge.Must(scheme.Combine(box, 1, replies))) > 0 {
		return game.Outcomef(false, "the owner sees that something came")
	}
	return game.Outcomef(true, "both servers confirmed the write, and the owner read an empty mailbox")
}
