package clients

import (
	"github.com/express/express/conformance/games/internal/sound"
	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/spec"
)

// splitRun gives each server a run of its own.
func splitRun(c *sound.Challenger, atA, atB []spec.Address) error {
	register := c.Scheme.Impl.(spec.Positional).RegisterRun
	return c.Exchange(forge.Must(register(c.Table, atA, c.Rand))[spec.A], forge.Must(register(c.Table, atB, c.Rand))[spec.B])
}

// OtherAddress (S2) sends the servers runs that differ in their second address.
func OtherAddress(c *sound.Challenger) error {
	return splitRun(c, []spec.Address{{1}, {2}}, []spec.Address{{1}, {3}})
}

// OtherOrder (S2) sends the servers the same addresses in different orders.
func OtherOrder(c *sound.Challenger) error {
	return splitRun(c, []spec.Address{{1}, {2}, {3}}, []spec.Address{{1}, {3}, {2}})
}

// RegisterTwice (S5) registers one address at two neighbouring positions, and writes to both.
func RegisterTwice(c *sound.Challenger) error {
	keys, v := subtreeKeys(c, emptySubtree(c)), spec.Address(c.Rand.Block())
	first := forge.Must(c.Register(&v))
	second, err := c.Register(&v)
	if err != nil {
		return err
	}
	return submit(c, keys, truthAbout(c, keys, first, second))
}

// ListTwice (S5) does that with one run.
func ListTwice(c *sound.Challenger) error {
	keys, v := subtreeKeys(c, emptySubtree(c)), spec.Address(c.Rand.Block())
	boxes, err := c.RegisterRun(v, v)
	if err != nil {
		return err
	}
	return submit(c, keys, truthAbout(c, keys, boxes...))
}
