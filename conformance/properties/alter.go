package properties

import (
	"slices"

	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/spec"
)

// alter returns a copy of a message with one fault, which x chooses. Most
// faults are the ones that its type invites, and the rest are a flipped bit.
func (n *network) alter(original spec.Message, x int) spec.Message {
	m, err := forge.CloneIn(n.table.Suite, original)
	if _, forged := m.(*spec.Proposal); err != nil || forged && !n.mayPart {
		return original
	}
	if x%4 != 3 && alterField(m, x/4) {
		return m
	}
	data := forge.Must(n.table.Suite.Encode(m))
	if body := data[3:]; len(body) > 0 {
		// The start of a write holds its token and root, which its id leaves out.
		if x%8 == 3 {
			body = body[:min(len(body), 64)]
		}
		body[n.rand.IntN(len(body))] ^= 1 << n.rand.IntN(8)
	}
	if flipped, err := n.table.Suite.Decode(data); err == nil {
		return flipped
	}
	return nil
}

// alterField reports whether it knows the message's type. Some of its results
// have no encoding.
func alterField(m spec.Message, x int) bool {
	nudge := []int{1, -1}[x/4%2]
	switch m := m.(type) {
	case *spec.RegisterRequest:
		oneOf(x, func() { m.Key[0]++ }, func() { m.Table.Size += nudge }, func() { m.Party++ }, func() { m.Chosen = !m.Chosen })
	case *spec.RunRequest:
		last := &m.Mailboxes[len(m.Mailboxes)-1]
		oneOf(x, func() { last.Key[0]++ }, func() { last.Address[15]++ }, func() { m.Mailboxes = m.Mailboxes[1:] },
			func() { slices.Reverse(m.Mailboxes) }, func() { m.Mailboxes = append(m.Mailboxes, *last) }, func() { m.Table.Suite = spec.Suite1 })
	case *spec.WriteRequest:
		key := &m.Key
		oneOf(x, func() { m.Token[15]++ }, func() { key.Root[x/4%2] ^= 1 }, func() { key.W = key.W[1:] },
			func() { key.Corrections = key.Corrections[1:] })
	case *spec.ProofRequest:
		oneOf(x, func() { m.Token[15]++ }, func() { m.Share[x/4%2].H1 = forge.Small(1) },
			func() { m.Challenge.Position = near(m.Challenge.Position, 4+x/4%4) }, func() { m.ID[0]++ })
	case *spec.Offer:
		m.Nonce[0]++
	case *spec.Accept:
		oneOf(x, func() { m.Count += nudge }, func() { m.Position += uint64(nudge) }, func() { m.Count = 1 },
			func() { m.Offer.Nonce[0]++ })
	case *spec.Query:
		m.T = forge.Small(uint8(x % 4))
	case *spec.Answer:
		m.Opening.Out = forge.Small(0)
	case *spec.Proposal:
		oneOf(x, func() { m.Entries = append(m.Entries, m.Entries[0]) }, func() { m.Entries = m.Entries[1:] },
			func() { m.Entries[0].Seed[0]++ }, func() { m.Position += uint64(nudge) })
	case *spec.Decision:
		oneOf(x, func() { m.Applied[0] = !m.Applied[0] }, func() { m.Applied = append(m.Applied, false) },
			func() { m.Position += uint64(nudge) })
	default:
		return false
	}
	return true
}

func oneOf(x int, faults ...func()) { faults[x%len(faults)]() }
