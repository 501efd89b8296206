package clients

import (
	"github.com/express/express/conformance/games/internal/game"
	"github.com/express/express/conformance/games/internal/sound"
	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/spec"
)

// Insider writes honestly to a mailbox of its own, and to others after it has
// corrupted them. The writes must succeed, and must not count.
func Insider(c *sound.Challenger) error {
	honest := c.Open(honestMailboxes)
	game.Check(write(c, forge.Must(c.Register(nil))))
	for _, i := range honest[1:] {
		game.Check(write(c, c.Corrupt(i)))
		c.Open(1)
	}
	return nil
}

// GuessAddresses tries the addresses that a careless server might assign next to
// one of its own. In suite 2 it tries them at the honest positions on either side.
func GuessAddresses(c *sound.Challenger) (err error) {
	c.Open(honestMailboxes / 2)
	own := forge.Must(c.Register(nil))
	c.Open(honestMailboxes / 2)
	guesses := []spec.Address{{}, {1}, {15: 1}, c.Rand.Block(), spec.Address(c.Scheme.Point(own)), c.Scheme.ShortHash("assigned address", own.Address[:])}
	for _, i := range []int{0, 7, 8, 15} {
		for _, step := range []byte{1, 0xff} {
			v := own.Address
			v[i] += step
			guesses = append(guesses, v)
		}
	}
	for n, v := range guesses {
		for _, position := range []int{1 + n%2, own.Position + 1 + n%2}[:c.Scheme.Suite.Number()] {
			err = write(c, game.Listed(c.Table, v, position))
		}
	}
	return err
}

// NoiseKeys sends keys that differ everywhere, with proofs that are empty,
// random, true for its own mailbox, and taken from an accepted write.
func NoiseKeys(c *sound.Challenger) (err error) {
	c.Open(honestMailboxes)
	own := forge.Must(c.Register(nil))
	var accepted [2]spec.ProofShare
	honest := pointKeys(c, c.Scheme.Point(own))
	game.Check(submit(c, honest, func(seed spec.Seed) [2]spec.ProofShare {
		accepted = truthAbout(c, honest, own)(seed)
		return accepted
	}))
	random := forge.Must(c.Scheme.Prove(spec.Sums{M: c.Rand.Element(), C1: c.Rand.Element(), C2: c.Rand.Element()}, c.Rand))

	keys := pointKeys(c, c.Scheme.Point(own))
	keys[spec.B].Root[1]++
	for _, prove := range []prover{fixed([2]spec.ProofShare{}), fixed(random), truthAbout(c, keys, own), fixed(accepted)} {
		if err = submit(c, keys, prove); err == nil {
			break
		}
	}
	return err
}

func fixed(shares [2]spec.ProofShare) prover {
	return func(spec.Seed) [2]spec.ProofShare { return shares }
}

// BendCorrections changes one correction word where the mailboxes' paths part, in both
// keys or in one, and proves the truth about its own mailbox.
func BendCorrections(c *sound.Challenger) (err error) {
	c.Open(2 * honestMailboxes)
	own := forge.Must(c.Register(nil))
	for try := range 24 {
		keys := pointKeys(c, c.Scheme.Point(own))
		for _, key := range keys[try/18:] {
			level := try % 6
			if c.Scheme.Suite == spec.Suite2 {
				level += spec.PositionDepth - 6
			}
			if cw := &key.Corrections[level]; try/6%3 == 2 {
				cw.S[15] ^= 0x80
			} else {
				cw.T[try/6%3] ^= 1
			}
		}
		err = submit(c, keys, truthAbout(c, keys, own))
	}
	return err
}

// AllButOne corrupts every owner but one, and finds that one's point. It writes to
// each subtree around it, proving the truth about all the other mailboxes, and then
// to the point itself with each coefficient that it knows.
func AllButOne(c *sound.Challenger) (err error) {
	known := []spec.Mailbox{dummy(c)}
	for _, i := range c.Open(honestMailboxes)[1:] {
		known = append(known, c.Corrupt(i))
	}
	x := findPoint(c, known...)
	for depth := range 8 {
		if c.Scheme.Suite == spec.Suite2 { // its mailboxes part ways near the leaves
			depth = spec.MaxDepth - depth
		}
		keys := subtreeKeys(c, forge.PrefixOf(x, depth))
		_ = submit(c, keys, truthAbout(c, keys, known...))
	}
	for _, v := range known {
		err = writeAtPoint(c, x, func(seed spec.Seed) spec.Element { return c.Scheme.Coefficient(seed, v.Address) })
	}
	return err
}

// HalfWrites tries to have one server alone apply a write, which would turn every
// mailbox into noise. It talks to one server only, or crashes one mid-way.
func HalfWrites(c *sound.Challenger) (err error) {
	c.Open(honestMailboxes)
	own := forge.Must(c.Register(nil))
	for _, b := range []spec.Party{spec.A, spec.B} {
		request := func() *spec.WriteRequest {
			return &spec.WriteRequest{Deployment: c.Table.Deployment, Key: *pointKeys(c, c.Scheme.Point(own))[b]}
		}
		id := forge.Must(forge.As[*spec.Pending](c.Send(b, request()))).ID
		_, _ = c.Send(b, &spec.ProofRequest{ID: id})
		_, _ = c.Send(b, &spec.Decision{Applied: []bool{true}})

		keys := pointKeys(c, c.Scheme.Point(own))
		w := forge.Must(c.Begin(keys))
		c.Restart(b)
		err = w.Finish(truthAbout(c, keys, own)(w.Seed))
		game.Check(write(c, own)) // so that anything left ready is proposed
	}
	return err
}

// SkewTables tries to give the servers different tables, by registering at one,
// at both under different names, and twice. Then it writes honestly.
func SkewTables(c *sound.Challenger) (err error) {
	c.Open(honestMailboxes / 2)
	own := forge.Must(c.Register(nil))
	requests := func(v *spec.Address) [2]*spec.RegisterRequest {
		return forge.Must(c.Scheme.Register(c.Table, v, c.Rand))
	}
	for b := range spec.Party(2) {
		forge.Must(c.Send(b, requests(nil)[b]))
	}
	_ = c.Exchange(requests(new(spec.Address{1}))[spec.A], requests(new(spec.Address{2}))[spec.B])
	for _, v := range []spec.Address{own.Address, dummy(c).Address} {
		again := requests(&v)
		err = c.Exchange(again[spec.A], again[spec.B])
	}
	c.Open(honestMailboxes / 2)
	game.Check(write(c, own))
	return err
}

// FalseProducts writes to two mailboxes of its own, and lies about each product in
// turn so that the outputs cancel.
func FalseProducts(c *sound.Challenger) (err error) {
	f, prefix := c.Scheme, emptySubtree(c)
	u, v := registerUnder(c, prefix), registerUnder(c, prefix)
	for lie := range 3 { // none, the first product, the second
		keys := subtreeKeys(c, prefix)
		err = submit(c, keys, func(seed spec.Seed) [2]spec.ProofShare {
			shares := truthAbout(c, keys, u, v)(seed)
			if lie > 0 {
				excess := cancelOutputs(f, &shares)
				for i := 0; lie == 2 && i < 2; i++ {
					shares[spec.A][i].H1 = f.Add(shares[spec.A][i].H1, excess)
				}
			}
			return shares
		})
	}
	return err
}
