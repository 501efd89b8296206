package store

import (
	"bytes"
	"crypto/rand"
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/express/express/conformance/local"
	"github.com/express/express/fast"
	"github.com/express/express/spec"
)

// A served is a stored table that answers as a server would, with a store that can be
// opened afresh at any time.
type served struct {
	spec.Server
	*Table
	t      *testing.T
	dir    string
	config spec.Config
}

// newServed returns a pair in which this party is stored.
func newServed(t *testing.T, party spec.Party, suite spec.SuiteID) (*served, *local.Pair) {
	s := &served{t: t, dir: t.TempDir(), config: config}
	s.config.Party, s.config.Table.Suite, s.config.Capacity = party, suite, spec.MaxMailboxes
	check(t, Create(s.dir, config.Table.Deployment, party))
	s.reopen()
	t.Cleanup(func() { _ = s.db.Close() })
	pair, err := local.New(fast.Default(), s.config.Table, rand.Reader)
	check(t, err)
	pair.Servers[party] = s
	return s, pair
}

func (s *served) reopen() {
	if s.Table != nil {
		check(s.t, errors.Join(s.Sync(), s.db.Close()))
	}
	_, err := Open(s.dir, config.Table.Deployment, s.config.Party, func(db *DB) (err error) {
		s.Table, err = db.Restore("48", fast.Default(), s.config)
		return err
	})
	check(s.t, err)
	s.Server = s.Machine
}

func (s *served) FromClient(request spec.Message) (spec.Message, error) {
	reply, err := s.Machine.FromClient(request)
	check(s.t, s.Sync())
	stub, isRead := reply.(*spec.ReadReply)
	if retire, ok := request.(*spec.RetireRequest); ok {
		request = (*spec.ReadRequest)(retire)
	}
	if isRead {
		return s.Retained(request.(*spec.ReadRequest).Address, stub.Counter)
	}
	return reply, err
}

func (s *served) Propose() (*spec.Proposal, error) {
	proposal, err := s.Machine.Propose()
	return proposal, errors.Join(err, s.Sync())
}

// onDisk reports whether any file of the state directory has the key.
func (s *served) onDisk(key spec.MailboxKey) (found bool) {
	entries, err := os.ReadDir(s.dir)
	check(s.t, err)
	for _, entry := range entries {
		data, err := os.ReadFile(filepath.Join(s.dir, entry.Name()))
		check(s.t, err)
		found = found || bytes.Contains(data, key[:])
	}
	return found
}

// The first mailbox is in a checkpoint, and the others are only in the log. The server
// restarts between any two steps, so it replays requests whose key is gone.
func TestAForgottenKeyLeavesTheDisk(t *testing.T) {
	for party, suite := range map[spec.Party]spec.SuiteID{spec.A: spec.Suite1, spec.B: spec.Suite2} {
		s, pair := newServed(t, party, suite)
		var boxes [3]spec.Mailbox
		message := bytes.Repeat([]byte{7}, config.Table.Size)
		for i := range boxes {
			var err error
			boxes[i], err = pair.Register(nil)
			check(t, errors.Join(err, pair.WriteAt(boxes[i].Address, boxes[i].Position, message)))
			if i == 0 {
				check(t, s.Checkpoint())
				for range 8 { // so that A's next proposal is far into the tail, where it stays
					check(t, pair.WriteAt(boxes[0].Address, boxes[0].Position, make([]byte, len(message))))
				}
			}
		}
		if _, stale := s.StaleKeys(); stale {
			t.Error("keys are stale before any retirement")
		}
		for i, box := range boxes[:2] {
			requests, err := fast.Default().Retire(box, 1)
			check(t, err)
			_, err = local.Exchange[*spec.ReadReply](pair, requests)
			check(t, err)
			s.reopen()
			if got, err := pair.Retire(box, 1); err != nil || !bytes.Equal(got, message) {
				t.Fatalf("after a restart, the last read gave %x, %v", got, err)
			}
			if key, err := s.mailboxKey(i); err != nil || key != (spec.MailboxKey{}) {
				t.Fatalf("the registry still has the key, or %v", err)
			}
			s.reopen()
		}
		if _, stale := s.StaleKeys(); !stale || !s.onDisk(boxes[1].Keys[party]) {
			t.Error("the log has no copy of the key, or that is not reported")
		}
		check(t, s.Checkpoint())
		if _, stale := s.StaleKeys(); stale || s.onDisk(boxes[0].Keys[party]) || s.onDisk(boxes[1].Keys[party]) {
			t.Errorf("%v: a key is still on the disk, or is said to be", suite)
		}

		s.reopen()
		blank := spec.Mailbox{Table: pair.Table, Address: boxes[0].Address}
		for _, box := range []spec.Mailbox{boxes[0], blank} {
			requests, err := fast.Default().Read(box, 1)
			if _, refusal := s.FromClient(requests[party]); err != nil || !errors.Is(refusal, spec.ErrUnauthorized) {
				t.Errorf("a read of a forgotten mailbox gave %v, %v", err, refusal)
			}
		}
		check(t, pair.WriteAt(boxes[0].Address, boxes[0].Position, message))
		retired, err := s.db.Retired("48")
		if got, failure := pair.Read(boxes[2], 1); errors.Join(err, failure) != nil || retired != 2 || !bytes.Equal(got, message) {
			t.Errorf("%d are retired, and the live mailbox gave %x: %v, %v", retired, got, err, failure)
		}
	}
}

// One proposal registers far more mailboxes than the machine allocates together. Their
// keys must be known both before and after the store has them.
func TestKeysOfManyRunsInOneProposal(t *testing.T) {
	s, pair := newServed(t, spec.B, spec.Suite2)
	s.config.Pending = spec.MaxEntries
	s.reopen()
	a, b := pair.Servers[spec.A], s.Machine
	ask := func(message spec.Message, err error) {
		reply, failure := b.FromPeer(message)
		check(t, errors.Join(err, failure))
		_, err = a.FromPeer(reply)
		check(t, err)
	}
	var runs []*spec.RunRequest
	for n := range 24 {
		addresses := make([]spec.Address, spec.MaxCardMailboxes)
		for i := range addresses {
			addresses[i] = spec.Address{byte(n), byte(i)}
		}
		requests, err := fast.Default().RegisterRun(pair.Table, addresses, rand.Reader)
		check(t, err)
		_, err = b.FromClient(requests[spec.B])
		pending, failure := a.FromClient(requests[spec.A])
		check(t, errors.Join(err, failure))
		ask(a.Advance(pending.(*spec.Pending).ID))
		runs = append(runs, requests[spec.B])
	}
	ask(a.Propose())
	for _, next := range []func(){func() { check(t, s.Sync()) }, s.reopen, func() {}} {
		for _, n := range []int{0, 9, 23} {
			reply, err := s.Machine.FromClient(runs[n])
			if registered, ok := reply.(*spec.Registered); !ok || registered.Position != 1+n*spec.MaxCardMailboxes {
				t.Fatalf("run %d gets %v, %v", n, reply, err)
			}
		}
		next()
	}
}
