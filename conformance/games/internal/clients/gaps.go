package clients

import (
	"bytes"
	"crypto/subtle"

	"github.com/express/express/conformance/games/internal/game"
	"github.com/express/express/conformance/games/internal/sound"
	"github.com/express/express/conformance/games/internal/variant"
	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/ref"
	"github.com/express/express/spec"
)

// manyMailboxes is enough that an attack on a random half of them hits one, but
// for a chance of 2^-32.
const manyMailboxes = 32

// ControlBits (G1) sends keys whose seeds are equal everywhere and whose control
// bits are equal nowhere, and claims that they change nothing.
func ControlBits(c *sound.Challenger) error {
	c.Open(honestMailboxes)
	keys := subtreeKeys(c, nil)
	return submit(c, keys, truthAbout(c, keys))
}

// UnequalCorrections (G2) sends keys with equal leaves at every mailbox, and
// unequal payload corrections. The payloads then differ wherever the control bit is 1.
func UnequalCorrections(c *sound.Challenger) error {
	c.Open(manyMailboxes)
	x := spec.Point(c.Rand.Block())
	if c.Scheme.Suite == spec.Suite2 {
		x = forge.PointAt(spec.MaxMailboxes - 1)
	}
	keys := pointKeys(c, x)
	keys[spec.B].W = c.Rand.Bytes(c.Table.Size)
	return submit(c, keys, truthAbout(c, keys))
}

// GuessIndex (G3) finds a mailbox's point, and tries the coefficient of each
// place in the table.
func GuessIndex(c *sound.Challenger) (err error) {
	c.Open(honestMailboxes)
	x := findPoint(c, dummy(c))
	for i := 1; i <= honestMailboxes; i++ {
		guess := func(seed spec.Seed) spec.Element { return ref.New().Coefficient(seed, variant.IndexBlock(i)) }
		if err = writeAtPoint(c, x, guess); err == nil {
			break
		}
	}
	return err
}

// ReuseSeed (G4) learns a key's seed, abandons the attempt, and registers the two
// addresses whose coefficient is 0 under that seed. The audit takes two mailboxes
// with equal coefficients for one. Then it sends the same key again.
func ReuseSeed(c *sound.Challenger) error {
	prefix := emptySubtree(c)
	for range 200 { // in suite 1, one in four has both addresses under the prefix
		keys := subtreeKeys(c, prefix)
		seed := forge.Must(c.Begin(keys)).Seed
		c.Restart(spec.A)
		c.Restart(spec.B)
		u, v := forge.AddressFor(seed, spec.Block{}), forge.AddressFor(seed, forge.PlusP(0))
		if fallsUnder(c, prefix, u) && fallsUnder(c, prefix, v) {
			return submit(c, keys, truthAbout(c, keys, forge.Must(c.Register(&u)), forge.Must(c.Register(&v))))
		}
	}
	panic("no seed put both addresses under the prefix")
}

// Ambush (G4) sends keys that differ on an empty subtree, and holds its
// true proof back until honest owners have registered mailboxes there.
func Ambush(c *sound.Challenger) error {
	keys := subtreeKeys(c, emptySubtree(c))
	w := forge.Must(c.Begin(keys))
	c.Open(manyMailboxes)
	return w.Finish(truthAbout(c, keys)(w.Seed))
}

// ForgeAtPoint (G5) writes to two mailboxes. It moves h(1) so that the outputs
// cancel, and h(0) so that h keeps its value at the point it expects.
func ForgeAtPoint(c *sound.Challenger) error {
	f, prefix := c.Scheme, emptySubtree(c)
	keys := subtreeKeys(c, prefix)
	truth := truthAbout(c, keys, registerUnder(c, prefix), registerUnder(c, prefix))
	return submit(c, keys, func(seed spec.Seed) [2]spec.ProofShare {
		shares, t := truth(seed), variant.PublicPoint(f, seed)
		excess, first := cancelOutputs(f, &shares), &shares[spec.A][0]
		// In Algorithm 20, the weights of h(1) and h(0) have the ratio 2t : (1 - t).
		first.H0 = f.Add(first.H0, f.Mul(excess, forge.Div(f.Add(t, t), f.Sub(forge.Small(1), t))))
		return shares
	})
}

// cancelOutputs changes the first SNIP's h(1) to equal the second's.
func cancelOutputs(f spec.Primitives, shares *[2]spec.ProofShare) (excess spec.Element) {
	for _, share := range shares {
		excess = f.Add(excess, f.Sub(share[0].H1, share[1].H1))
	}
	shares[spec.A][0].H1 = f.Sub(shares[spec.A][0].H1, excess)
	return excess
}

// SpellAddress (G14) finds a mailbox's point and takes it for the address. It
// writes to that address, and failing that to the point with that coefficient.
func SpellAddress(c *sound.Challenger) error {
	c.Open(honestMailboxes)
	x := findPoint(c, dummy(c))
	if c.Scheme.Suite == spec.Suite1 && write(c, spec.Mailbox{Address: spec.Address(x)}) == nil {
		return nil
	}
	return writeAtPoint(c, x, func(seed spec.Seed) spec.Element { return c.Scheme.Coefficient(seed, spec.Address(x)) })
}

// CongruentLeaves (G15) is not a whole attack. Keys with one public part whose
// last nodes are x and x + p take a birthday search of about 2^60 blocks, which
// it does not make. It is handed that pair of nodes at one mailbox, and plays the
// rest for real: it wins if the audit sees no change where the payloads differ.
func CongruentLeaves(f game.Scheme, rand forge.Rand) game.Outcome {
	x, seed, v := uint8(rand.IntN(159)), spec.Seed(rand.Block()), spec.Address(rand.Block())
	key := forge.UniformKey(spec.B, 48, rand)
	shares, t := forge.Must(f.Prove(spec.Sums{}, rand)), rand.Element()
	var openings [2]spec.Opening
	var payloads [2][]byte
	for b, node := range []spec.Block{{x}, forge.PlusP(x)} {
		// B's root has the control bit 1, so one correction word can choose its child.
		word := f.Expand(key.Salt, key.Root)[0]
		subtle.XORBytes(word[:], word[:], node[:])
		bit := word[0] & 1
		word[0] ^= bit
		key.Corrections = []spec.Correction{{S: word, T: [2]uint8{bit}}}
		if forge.Must(f.Walk(key, spec.Point{}))[1] != node {
			panic("the correction word missed its node")
		}
		leaves, payload, err := f.Eval(key, []spec.Point{{}})
		payloads[b] = forge.Must(payload, err)[0]
		openings[b] = forge.Must(f.Query(forge.Must(f.Sketch(spec.Party(b), seed, leaves, []spec.Address{v})), shares[b], t))
	}
	if !f.Verify(openings[spec.A], openings[spec.B]) {
		return game.Outcomef(false, "chosen leaves: the change was seen").Refused(spec.ErrAudit)
	}
	differ := !bytes.Equal(payloads[spec.A], payloads[spec.B])
	return game.Outcomef(differ, "chosen leaves: the audit saw no change; payloads differ: %v", differ)
}
