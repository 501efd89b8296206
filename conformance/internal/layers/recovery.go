package layers

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/spec"
)

type (
	dialedKeysIn struct {
		Seed  spec.KeySeed
		Card  *spec.Card
		Index int
	}
	dialedKeysOut struct{ Keys [2]spec.MailboxKey }
	decoysIn      struct {
		Identity *spec.Identity
		Epoch    uint64
		Rows     []spec.Row
		Count    int
	}
	decoysOut struct{ Secrets [][32]byte }
)

var (
	recoveryKeys = suite.Define("recovery.keys", "Algorithm 73 (DialedKeys)", func(e spec.DialRecovery, r dialedKeysIn) (dialedKeysOut, error) {
		keys, err := e.DialedKeys(r.Seed, r.Card, r.Index)
		return dialedKeysOut{keys}, err
	})
	recoveryDecoys = suite.Define("recovery.decoys", "Algorithm 74 (Decoys)", func(e spec.DialRecovery, r decoysIn) (decoysOut, error) {
		secrets, err := e.Decoys(r.Identity, r.Epoch, r.Rows, r.Count)
		return decoysOut{secrets}, err
	})
)

func init() {
	suite.Register(&suite.Layer{
		Name: "recovery", Order: 125,
		Description: "The mailbox keys and the decoys that a journalist derives, and so can recover from a backup (section 17.6).",
		Vectors:     func(f *suite.File) { dialedKeyVectors(f); decoyVectors(f) },
		Random: map[string]func(*suite.Case){"recovery": func(c *suite.Case) {
			card := someCards(c, 1)[0]
			recoveryKeys.Call(c, in{"seed": c.Bytes(32), "card": card, "index": c.Between(0, card.Count-1)})
			recoveryDecoys.Call(c, decoysInput(c, c.Between(1, spec.MaxAcknowledged)))
		}},
	})
}

func dialedKeyVectors(f *suite.File) {
	for _, i := range []int{0, 1, 255} {
		f.Case(fmt.Sprint("keys/index-", i), "Algorithm 73", "Each key depends on the seed, the table, the card's secret, the index and the party.", func(c *suite.Case) {
			seed, card := c.Bytes(32), newCard(c, 1024, 256)
			key := func(b byte) []byte {
				return derive(c.Suite(), seed, "dialed key", card.Table.Bytes(), card.Secret[:], bigEndian(i, 4), []byte{b})
			}
			recoveryKeys.Call(c, in{"seed": seed, "card": card, "index": i})
			c.Returned(in{"keys": [][]byte{key(0), key(1)}})
		})
	}
	f.Case("keys/past-the-card", "Algorithm 73", "The index is the card's count.", func(c *suite.Case) {
		recoveryKeys.Fail(c, spec.ErrLimit, in{"seed": c.Bytes(32), "card": newCard(c, 1024, 3), "index": 3})
	})
}

// decoysInput has a board of two rows, of which the first is blank.
func decoysInput(c *suite.Case, n int) in {
	identity := &spec.Identity{Table: newTableID(c, 1024), Count: c.Between(2, 255), Secret: [32]byte(c.Bytes(32))}
	return in{"identity": identity, "epoch": c.Uint64(), "rows": []spec.Row{{}, spec.Row(c.Bytes(spec.RowSize))}, "count": n}
}

func decoyVectors(f *suite.File) {
	for _, n := range []int{1, 14} {
		f.Case(fmt.Sprint("decoys/count-", n), "Algorithm 74", "A blank row is hashed like any other, and the identity's secret is not clamped.", func(c *suite.Case) {
			input := decoysInput(c, n)
			identity, rows := input["identity"].(*spec.Identity), input["rows"].([]spec.Row)
			d := sha256.Sum256(slices.Concat(binary.BigEndian.AppendUint64(domain(c.Suite(), "decoy board"), input["epoch"].(uint64)), rows[0][:], rows[1][:]))
			var secrets [][]byte
			for j := range n {
				secrets = append(secrets, derive(c.Suite(), identity.Secret[:], "decoy", identity.Table.Bytes(), bigEndian(identity.Count, 4), d[:], bigEndian(j, 4)))
			}
			recoveryDecoys.Call(c, input)
			c.Returned(in{"secrets": secrets})
		})
	}
	for _, n := range []int{0, 15} {
		f.Case(fmt.Sprint("decoys/count-", n), "Algorithm 74", "The number of decoys is out of range.", func(c *suite.Case) {
			recoveryDecoys.Fail(c, spec.ErrLimit, decoysInput(c, n))
		})
	}
}
