package store

import (
	"crypto/rand"
	"errors"
	"testing"

	"github.com/express/express/conformance/local"
	"github.com/express/express/fast"
	"github.com/express/express/spec"
)

// A large table leaves all but its newest keys to the store.
func TestKeysComeFromTheStore(t *testing.T) {
	dir, config := t.TempDir(), config
	config.Capacity, config.Pending = 9999, spec.MaxEntries
	check(t, Create(dir, config.Table.Deployment, config.Party))
	var table *Table
	open := func() {
		_, err := Open(dir, config.Table.Deployment, config.Party, func(db *DB) (err error) {
			table, err = db.Restore("48", fast.Default(), config)
			return err
		})
		check(t, err)
	}
	open()
	pair, err := local.New(fast.Default(), config.Table, rand.Reader)
	check(t, err)
	a, b := pair.Servers[spec.A], table.Machine
	ask := func(message spec.Message, err error) {
		check(t, err)
		reply, err := b.FromPeer(message)
		check(t, err)
		_, err = a.FromPeer(reply)
		check(t, err)
	}
	var registered []*spec.RegisterRequest
	for _, batch := range []int{1, 2, 1000, 1, 700, 1024, 1024, 500} {
		for range batch {
			requests, err := pair.Client.Register(config.Table, &spec.Address{byte(len(registered)), byte(len(registered) >> 8)}, rand.Reader)
			check(t, err)
			_, err = b.FromClient(requests[spec.B])
			pending, failure := a.FromClient(requests[spec.A])
			check(t, errors.Join(err, failure))
			ask(a.Advance(pending.(*spec.Pending).ID))
			registered = append(registered, requests[spec.B])
		}
		ask(a.Propose())
		check(t, table.Sync())
	}

	for _, checkpoint := range []bool{false, true, false} {
		for i, request := range registered {
			if i > 10 && i%50 > 4 {
				continue
			}
			stranger := *request
			stranger.Key[31] ^= 1
			_, own := table.Machine.FromClient(request)
			if _, other := table.Machine.FromClient(&stranger); own != nil || !errors.Is(other, spec.ErrDuplicate) {
				t.Fatalf("mailbox %d: its owner gets %v, and a stranger %v", i+1, own, other)
			}
		}
		if checkpoint {
			check(t, table.Checkpoint())
		}
		check(t, table.db.Close())
		if _, err := table.Machine.FromClient(registered[0]); !errors.Is(err, spec.ErrUnavailable) || table.KeyFailure() == nil {
			t.Fatalf("with the store closed, the oldest mailbox gets %v", err)
		}
		open()
	}
	check(t, table.db.Close())
}
