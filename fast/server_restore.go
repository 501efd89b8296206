package fast

import (
	"errors"
	"fmt"
	"io"
	"iter"
	"slices"

	"golang.org/x/crypto/cryptobyte"

	"github.com/express/express/spec"
)

// Saved is what a store has kept of a server. The zero value is a new server.
type Saved struct {
	// Snapshot is what the last [Snapshot] wrote, or nil if there was none.
	Snapshot io.Reader
	// Registry is every [Change.Registry], end to end, with or without the keys of
	// [Change.Forgotten].
	Registry io.Reader
	// Log yields the [Change.Record] of each change after the snapshot.
	Log iter.Seq[[]byte]
	// Key may be set, to spare the server 32 bytes a mailbox. For as long as the
	// server runs, it returns the key in the registry's nth entry, counted from 0.
	// An entry is an address and then a key. The server is locked while it asks,
	// and answers [spec.ErrUnavailable] if that fails.
	Key func(n int) (spec.MailboxKey, error)
	// Rows may be set, to keep the shares of a table outside the server. The shares
	// in the snapshot are then not loaded: see [Server.ReadRows].
	Rows Rows
}

// RestoreServer returns a server in the state that was saved, as after a
// restart. It does no I/O of its own, and differs from the server of
// [Implementation.NewServer] in three ways:
//
//   - Its caller must store its [Server.Changes].
//   - It keeps no retained reply. Where Algorithm 37 returns one, it returns a
//     [spec.ReadReply] that has only the counter, and the caller sends the
//     [Retained] reply that it has stored for that address.
//   - Only a few audited writes keep their leaves until they are decided. The
//     others repeat their walk if they are applied.
//
// The limits in config need not be those under which the state was saved.
//
// It checks that the state is consistent, but detects no change to a share or
// a key: the store needs checksums.
func (f *Implementation) RestoreServer(config spec.Config, rand io.Reader, saved Saved) (*Server, error) {
	s, err := f.newTableServer(config, rand, saved.Rows)
	if err != nil {
		return nil, err
	}
	if err := s.restore(saved); err != nil {
		return nil, err
	}
	return s, nil
}

// restore puts a new server in the state that was saved.
func (s *Server) restore(saved Saved) error {
	capacity := s.config.Capacity
	// What fitted once stays, even if the capacity has been lowered since.
	s.journal, s.config.Capacity = &journal{suite: s.suite()}, spec.MaxMailboxes
	s.restoring = true
	if unregistered := s.registry.Len(); saved.Key != nil {
		s.registry.StoredKey = func(i int) (spec.MailboxKey, error) { return saved.Key(i - unregistered) }
	}
	if saved.Snapshot != nil {
		if err := s.load(saved.Snapshot, saved.Registry); err != nil {
			return fmt.Errorf("the snapshot: %w", err)
		}
	}
	if saved.Log != nil {
		for record := range saved.Log {
			serial := s.journal.serial + 1
			err := s.replay(record)
			if err == nil && s.journal.serial != serial {
				err = errInconsistent
			}
			if err != nil {
				return fmt.Errorf("record %d of the log: %w", serial, err)
			}
			s.journal.changes = nil // they are stored already
		}
	}
	if s.table.Resuming() {
		return spec.ErrMalformed.Errorf("the snapshot holds writes that the log lacks")
	}
	s.table.Flush()
	s.registry.Stored()
	s.config.Capacity, s.restoring = capacity, false
	return nil
}

var errInconsistent = spec.ErrMalformed.Errorf("it does not follow from what comes before it")

// A recordReader takes the messages of a record one by one.
type recordReader struct {
	suite spec.SuiteID
	in    cryptobyte.String
	err   error
}

// next returns the record's next message if it is an M. After a fault it
// returns nil.
func next[M spec.Message](r *recordReader) (none M) {
	if r.err != nil {
		return none
	}
	encoding, ok := readSection(&r.in)
	if !ok {
		r.err = spec.ErrMalformed.Errorf("it ends inside a message")
		return none
	}
	message, err := r.suite.Decode(encoding)
	m, ok := message.(M)
	if r.err = err; err == nil && !ok {
		r.err = errInconsistent
	}
	return m
}

// readSection takes bytes that follow their length as a u32.
func readSection(in *cryptobyte.String) (section []byte, ok bool) {
	var n uint32
	ok = in.ReadUint32(&n) && uint64(n) <= uint64(len(*in)) && in.ReadBytes(&section, int(n))
	return section, ok
}

func (r *recordReader) end() error {
	if r.err == nil && !r.in.Empty() {
		return spec.ErrMalformed.Errorf("bytes follow its last message")
	}
	return r.err
}

// replay makes a record's change again, by the algorithm that first made it.
func (s *Server) replay(record []byte) error {
	r := &recordReader{suite: s.suite(), in: record}
	switch m := next[spec.Message](r).(type) {
	case *spec.AckRequest:
		_, err := s.onAck(m)
		return errors.Join(err, r.end())
	case *spec.Decision:
		if s.config.Party != spec.A {
			return errInconsistent
		}
		return errors.Join(s.onDecision(m), r.end())
	case *spec.Proposal:
		if s.config.Party == spec.A {
			return s.replayProposal(m, r)
		}
		return s.replayDecided(m, r)
	case nil:
		return r.err
	}
	return errInconsistent
}

// replayProposal reopens one of A's proposals.
func (s *Server) replayProposal(p *spec.Proposal, r *recordReader) error {
	if s.proposal != nil {
		return errInconsistent
	}
	for _, entry := range p.Entries {
		if err := s.revive(entry, r); err != nil {
			return err
		}
	}
	again, err := s.Propose()
	if err == nil && (again == nil || !sameProposal(again, p)) {
		return errInconsistent
	}
	return errors.Join(err, r.end())
}

// replayDecided has B decide a proposal as it did before.
func (s *Server) replayDecided(p *spec.Proposal, r *recordReader) error {
	d := next[*spec.Decision](r)
	if r.err != nil {
		return r.err
	}
	if len(d.Applied) != len(p.Entries) {
		return errInconsistent
	}
	for i, entry := range p.Entries {
		if d.Applied[i] {
			if err := s.revive(entry, r); err != nil {
				return err
			}
		}
	}
	if _, err := s.onProposal(p); err != nil {
		return err
	}
	if s.decision.Head != d.Head || !slices.Equal(s.decision.Applied, d.Applied) {
		return errInconsistent
	}
	return r.end()
}

// revive makes the record's next operation ready, as this entry's attempt. Its
// request passes the checks that it passed when it arrived.
func (s *Server) revive(entry spec.Attempt, r *recordReader) error {
	request := next[spec.Message](r)
	if r.err != nil {
		return r.err
	}
	// The id can have come before only if the server then had a smaller window
	// than now, and had forgotten the earlier result.
	if earlier, ok := s.results.find(entry.ID); ok {
		s.results.forgetThrough(earlier.position)
	}
	var err error
	switch request.(type) {
	case *spec.CloseRequest, *spec.OpenRequest:
		err = s.reviveTurn(request)
	default:
		limit := s.config.Pending
		s.config.Pending = spec.MaxEntries
		_, err = s.FromClient(request)
		s.config.Pending = limit
	}
	if err != nil {
		return err
	}
	op := s.pending[entry.ID]
	if op == nil || op.stage != held {
		return errInconsistent
	}
	if op.seed = entry.Seed; op.write != nil {
		accept, proof := next[*spec.Accept](r), next[*spec.ProofRequest](r)
		if r.err != nil {
			return r.err
		}
		if accept.Count > s.registry.Len() || (s.board != nil && accept.Count != s.registry.Len()) {
			return errInconsistent
		}
		op.accept, op.check = *accept, &check{share: proof.Share}
	}
	s.move(op, ready)
	return nil
}
