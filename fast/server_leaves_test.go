package fast

import (
	"bytes"
	"crypto/rand"
	"testing"

	"github.com/express/express/conformance/local"
	"github.com/express/express/spec"
)

func TestWritesThatGaveUpTheirLeavesStillApply(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	express, table := Default(), spec.Table{Size: 8}
	pair, err := local.New(express, table, rand.Reader)
	must(err)
	a, err := express.RestoreServer(spec.Config{Table: table, Capacity: 9, Pending: 9, Window: 99}, rand.Reader, Saved{})
	must(err)
	pair.Servers[spec.A] = a
	mailbox, err := pair.Register(nil)
	must(err)

	// Each write sets one byte, and is proved at A long before B.
	var proofs [8][2]*spec.ProofRequest
	for i := range proofs {
		contents := make([]byte, table.Size)
		contents[i] = 1
		keys, write, err := express.BeginWrite(table, mailbox.Address, contents, rand.Reader)
		must(err)
		challenges, err := local.Exchange[*spec.Challenge](pair, keys)
		must(err)
		proofs[i], err = write.Finish(challenges, rand.Reader)
		must(err)
		_, err = a.FromClient(proofs[i][spec.A])
		must(err)
	}
	// One more audit, as if of a large table, leaves room for the newest few.
	a.journal.hold(new(check), minHolders)
	for i, proof := range proofs {
		if holds, want := a.pending[proof[spec.A].ID].check.leaves != nil, i > len(proofs)-minHolders; holds != want {
			t.Errorf("write %d holds its leaves: %v", i, holds)
		}
	}

	for _, proof := range proofs {
		_, err := local.Exchange[*spec.Written](pair, proof)
		must(err)
	}
	share := a.table.Take(1)
	for i, other := range pair.Servers[spec.B].(*Server).table.Take(1) {
		share[i] ^= other
	}
	if !bytes.Equal(share, bytes.Repeat([]byte{1}, table.Size)) {
		t.Errorf("the mailbox holds %x", share)
	}
}
