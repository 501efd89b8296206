package ref

import (
	"crypto/aes"
	"crypto/cipher"

	"github.com/express/express/spec"
)

// registerID names a registration.
//
// Spec: Algorithm 25 (Identify). Paper: none.
func registerID(r *spec.RegisterRequest) spec.ID {
	return spec.ID(hash(r.Table.Suite, "register id", r.Table.Bytes(), u8(r.Chosen), r.Name[:]))
}

// writeID names a write by all that its two keys must have in common (G2). The
// key has passed its checks.
//
// Spec: Algorithm 25 (Identify). Paper: none.
func writeID(table spec.Table, f *spec.Key) spec.ID {
	return spec.ID(hash(table.Suite, "write id", table.Deployment[:], must(f.Public())))
}

// readID names a read.
//
// Spec: Algorithm 25 (Identify). Paper: none.
func readID(r *spec.ReadRequest) spec.ID {
	return spec.ID(hash(r.Table.Suite, "read id", r.Table.Bytes(), r.Address[:], u64(r.Counter)))
}

// DummyAddress returns the address that cover traffic goes to.
//
// Spec: Algorithm 26 (DummyAddress). Paper: section 6.1.
func (express) DummyAddress(table spec.Table) (spec.Address, error) {
	if err := table.Check(); err != nil {
		return spec.Address{}, err
	}
	return spec.Address(hash(table.Suite, "dummy", table.Bytes())[:16]), nil
}

// crypt encrypts or decrypts a share in counter mode.
//
// Spec: Algorithm 27 (Crypt). Paper: section 3.2.
func crypt(suite spec.SuiteID, k spec.MailboxKey, label string, head spec.Head, x []byte) []byte {
	key := derive(suite, k[:], "mailbox encryption")
	firstCounter := append(hash(suite, label, head[:])[:12], u32(0)...)
	y := make([]byte, len(x))
	cipher.NewCTR(must(aes.NewCipher(key)), firstCounter).XORKeyStream(y, x)
	return y
}

// tag authenticates a read or an acknowledgement to one server. In the paper,
// anyone who knows the address can empty a mailbox (G11).
//
// Spec: Algorithm 28 (Tag). Paper: section 5.
func tag(k spec.MailboxKey, label string, r *spec.ReadRequest) spec.Tag {
	key := derive(r.Table.Suite, k[:], "mailbox authentication")
	return spec.Tag(derive(r.Table.Suite, key, label, r.Table.Bytes(), []byte{byte(r.Party)}, r.Address[:], u64(r.Counter)))
}
