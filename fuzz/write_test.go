package fuzz

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/express/express/conformance/local"
	"github.com/express/express/spec"
)

// FuzzWrite checks that an accepted write changes at most one mailbox, and one
// whose address went into the proof; that a refused write changes none; and that
// a true proof is accepted. Retired mailboxes count in the audit like any other.
//
// Bytes flipped on the wire would only fail the digest or the proof. So the target
// starts from Gen's keys, makes most edits to both alike, and then proves what
// the edited keys really do at the mailboxes that the input claims.
func FuzzWrite(f *testing.F) {
	for _, s := range writeSeeds(f) {
		f.Add(s.random, s.message, s.edits, s.cast, s.claimed, s.setting)
	}
	f.Fuzz(func(t *testing.T, random, message, edits []byte, cast, claimed, setting byte) {
		_, _ = writeInput{random, message, edits, cast, claimed, setting}.check(t)
	})
}

type writeInput struct {
	random, message []byte // for Gen
	edits           []byte // three bytes each
	cast            byte   // the target, and which servers are ref
	claimed         byte   // a bit for each mailbox that the proof accounts for
	setting         byte   // bit 0 is for suite 2, and each other retires the mailbox of its number
}

// fuzzedMailboxes includes the dummy, which comes first.
const fuzzedMailboxes = 6

// The edits. Each has two arguments, of which the first is a level or a place.
const (
	editRoots   = iota // make the roots equal
	editClear          // from this level on, correct no seed, and keep unequal control bits unequal
	editFollow         // to this level, correct no seed, and keep the control bits unequal on the target's path only
	editBits           // set a level's correction bits
	editSeed           // change a correction word
	editW              // change the payload correction
	editOneRoot        // change the root of one key
	editOneWord        // change a correction word of one key
	editOneW           // change the payload correction of one key
	editProof          // change an element of one proof share
	numberOfEdits
)

func writeSeeds(tb testing.TB) (seeds []writeInput) {
	recipes := [][]byte{
		nil,
		{editRoots, 0, 0, editClear, 0, 0},
		{editRoots, 0, 0, editClear, 0, 0, editFollow, 1, 0},
		{editRoots, 0, 0, editClear, 0, 0, editFollow, 12, 0},
		{editRoots, 0, 0, editClear, 0, 0, editFollow, 29, 0},
		{editBits, 100, 3, editSeed, 90, 2},
		{editSeed, 0, 2},
		{editW, 0, 1},
		{editOneRoot, 1, 1},
		{editOneWord, 127, 2},
		{editOneW, 0, 1},
		{editProof, 3, 0},
	}
	for i, in := range vectorInputs[struct{ Rand, Message hexBytes }](tb, "dpf.gen", 4*len(recipes)) {
		seeds = append(seeds, writeInput{in.Rand, in.Message, recipes[i%len(recipes)], byte(37 * i), []byte{0xff, 0xff, 0xff, 0}[i%4], []byte{0, 1, 0b1010, 0b10101, 0}[i%5]})
	}
	if testing.Short() {
		return seeds[:len(recipes)]
	}
	return seeds
}

// The target would pass without testing anything if no audit accepted.
func TestWriteSeedsGetPastTheAudit(t *testing.T) {
	forged, refused := 0, map[spec.Class]int{}
	for _, s := range writeSeeds(t) {
		changed, err := s.check(t)
		if refused[spec.ClassOf(err)]++; changed == 1 && len(s.edits) > 0 {
			forged++
		}
	}
	if forged == 0 || refused[spec.ErrAudit] == 0 || refused[spec.ErrUnknown] == 0 {
		t.Errorf("%d edited keys changed a mailbox, and the refusals were %v", forged, refused)
	}
}

// check returns the number of mailboxes that the write changed, and its outcome.
func (in writeInput) check(t *testing.T) (changed int, outcome error) {
	impl, source := kernels[0], rand.NewChaCha8([32]byte{})
	table := spec.Table{Size: min(max(len(in.message), 1), 100), Suite: in.setting&1 == 1}
	pair := must(local.New(impl, table, source))
	for b := range pair.Servers {
		if in.cast>>(4+2*b)&3 == 3 {
			pair.Servers[b] = must(local.New(reference, table, source)).Servers[b]
		}
	}
	boxes := []spec.Mailbox{{Address: must(impl.DummyAddress(table))}}
	for len(boxes) < fuzzedMailboxes {
		boxes = append(boxes, must(pair.Register(&spec.Address{byte(len(boxes))})))
	}

	primitives := impl.(spec.Positional).PrimitivesOf(table.Suite)
	point := func(box spec.Mailbox) spec.Point {
		if table.Suite == spec.Suite2 {
			return spec.Point{15: byte(box.Position)}
		}
		return impl.Locate(box.Address)
	}
	var live []spec.Mailbox
	for i := 1; i < len(boxes); i++ {
		if in.setting>>i&1 == 1 {
			must(pair.Retire(boxes[i], 1))
		} else {
			live = append(live, boxes[i])
		}
	}

	alpha := point(boxes[in.cast%16%fuzzedMailboxes])
	keys := must(primitives.Gen(table.Suite.Depth(), alpha, (*tape)(&in.message).take(table.Size), bytes.NewReader((*tape)(&in.random).take(48))))
	proofEdits := edit(keys, alpha, in.edits)

	// The leaves say where the keys differ, and so whether the proof will be true.
	var addresses []spec.Address
	var leaves [2][]spec.Block
	weight, unclaimed := 0, false
	for i, box := range boxes {
		var leaf [2][]spec.Block
		for b, key := range keys {
			leaf[b], _, _ = primitives.Eval(key, []spec.Point{point(box)})
		}
		differ, claimed := leaf[0][0] != leaf[1][0], in.claimed>>i&1 == 1
		if unclaimed = unclaimed || differ && !claimed; differ {
			weight++
		}
		if claimed {
			addresses, leaves[0], leaves[1] = append(addresses, box.Address), append(leaves[0], leaf[0]...), append(leaves[1], leaf[1]...)
		}
	}
	valid := weight <= 1 && !unclaimed && bytes.Equal(must(keys[0].Public()), must(keys[1].Public()))

	outcome = submit(pair, keys, func(seed spec.Seed) [2]spec.ProofShare {
		a, b := must(impl.Sketch(spec.A, seed, leaves[0], addresses)), must(impl.Sketch(spec.B, seed, leaves[1], addresses))
		shares := must(impl.Prove(spec.Sums{M: impl.Add(a.M, b.M), C1: impl.Add(a.C1, b.C1), C2: impl.Add(a.C2, b.C2)}, source))
		for _, place := range proofEdits {
			s := &shares[place/10%2][place/5%2]
			e := []*spec.Element{&s.F0, &s.G0, &s.H0, &s.H1, &s.H2}[place%5]
			*e = impl.Add(*e, impl.Reduce(spec.Block{1}))
		}
		return shares
	})
	if accepted := outcome == nil; accepted != (valid && len(proofEdits) == 0) {
		t.Fatalf("keys that differ at %d mailboxes (valid: %v), with %d edits of the proof: %v", weight, valid, len(proofEdits), outcome)
	}

	for _, box := range live {
		if slices.Max(must(pair.Read(box, 1))) > 0 {
			if changed++; changed > 1 || outcome != nil || !slices.Contains(addresses, box.Address) {
				t.Fatalf("mailbox %x is number %d to change, and the write's outcome was %v", box.Address, changed, outcome)
			}
		}
	}
	return changed, outcome
}

// edit changes the keys, keeping them well-formed, and returns the places of the
// edits that are for the proof.
func edit(keys [2]*spec.Key, alpha spec.Point, edits tape) (proofEdits []byte) {
	for n := 0; len(edits) > 0 && n < 64; n++ {
		kind, place, value := edits.next()%numberOfEdits, int(edits.next()), edits.next()
		depth := len(keys[0].Corrections)
		level, edited := place%depth, keys[:]
		switch kind {
		case editProof:
			proofEdits = append(proofEdits, byte(place))
		case editOneRoot, editOneWord, editOneW:
			edited = keys[place/128 : 1+place/128]
		}
		for _, key := range edited {
			switch words := key.Corrections; kind {
			case editRoots:
				key.Root = keys[0].Root
			case editClear:
				for i := level; i < len(words); i++ {
					words[i] = spec.Correction{T: [2]uint8{1, 1}}
				}
			case editFollow:
				for i := range level {
					bit := depth - 1 - i
					d := alpha[15-bit/8] >> (bit % 8) & 1
					words[i] = spec.Correction{T: [2]uint8{1 - d, d}}
				}
			case editBits:
				words[level].T = [2]uint8{value & 1, value >> 1 & 1}
			case editSeed, editOneWord:
				words[level].S[value%16] ^= value &^ 1
			case editW, editOneW:
				key.W[level%len(key.W)] ^= value
			case editOneRoot:
				key.Root[level%16] ^= value &^ 1
			}
		}
	}
	return proofEdits
}

// submit runs a write with these keys and the proof that prove makes.
func submit(pair *local.Pair, keys [2]*spec.Key, prove func(spec.Seed) [2]spec.ProofShare) error {
	requests := [2]*spec.WriteRequest{{Key: *keys[0]}, {Key: *keys[1]}}
	id := must(pair.Servers[spec.A].FromClient(requests[spec.A])).(*spec.Pending).ID
	challenges, err := local.Exchange[*spec.Challenge](pair, requests)
	if err != nil {
		return err
	}
	c := *challenges[spec.A]
	shares := prove(c.Seed)
	_, err = local.Exchange[*spec.Written](pair, [2]*spec.ProofRequest{{ID: id, Challenge: c, Share: shares[0]}, {ID: id, Challenge: c, Share: shares[1]}})
	return err
}
