package fast

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"

	"golang.org/x/crypto/cryptobyte"

	"github.com/express/express/fast/internal/mailbox"
	"github.com/express/express/fast/internal/table"
	"github.com/express/express/spec"
)

// A Snapshot is a server's durable state at one instant, apart from its
// registry and its retained replies. No flush runs while it is open.
//
// It is written as u32(length) ‖ header ‖ rows, where the header is
//
//	u8(version = 2) ‖ table ‖ party ‖ u64(serial) ‖ u64(position) ‖ head ‖ u32(mailboxes)
//
// and then sections, each after its length as a u32:
//
//	results:  u64(horizon), then oldest first: id ‖ u64(position) ‖ u32(mailbox), or u32(0) ‖ seed for a write
//	reads:    u32(mailbox) ‖ u64(reads) ‖ flag(retained), for each mailbox ever read
//	proposal: A's outstanding one as its record; B's last Proposal and Decision; or nothing
//
// Version 1, which is still read, has no horizon.
type Snapshot struct {
	serial uint64
	epochs []spec.Message // of a board
	header []byte
	rows   *table.Snapshot
}

const snapshotVersion = 2

// Snapshot opens a snapshot, which the caller must close. It takes time in
// proportion to the number of mailboxes, but not to their size.
//
// It also returns what [Server.Changes] would at that instant. Whoever holds an
// open snapshot must call no method of the server, which may be waiting to flush.
func (s *Server) Snapshot() (*Snapshot, []Change) {
	s.mu.Lock()
	defer s.mu.Unlock()
	sn := &Snapshot{epochs: s.board.messages(), rows: s.table.Snapshot()}
	if s.journal != nil {
		sn.serial = s.journal.serial
	}
	b := cryptobyte.NewBuilder(nil)
	b.AddUint32LengthPrefixed(func(b *cryptobyte.Builder) {
		b.AddUint8(snapshotVersion)
		b.AddBytes(s.identity())
		b.AddUint64(sn.serial)
		b.AddUint64(s.position)
		b.AddBytes(s.head[:])
		b.AddUint32(uint32(s.registry.Len()))
		b.AddUint32LengthPrefixed(s.saveResults)
		b.AddUint32LengthPrefixed(s.saveReads)
		b.AddUint32LengthPrefixed(s.saveProposal)
	})
	sn.header = b.BytesOrPanic()
	return sn, s.journal.drain()
}

// Serial returns the [Change.Serial] of the last change that the snapshot covers.
func (sn *Snapshot) Serial() uint64 { return sn.serial }

// WriteTo writes the snapshot. It may be called once, before Close.
func (sn *Snapshot) WriteTo(w io.Writer) (int64, error) {
	var written int64
	for _, m := range sn.epochs {
		n, err := w.Write(encodeRecord(nil, m))
		if written += int64(n); err != nil {
			return written, err
		}
	}
	n, err := w.Write(sn.header)
	if written += int64(n); err != nil {
		return written, err
	}
	rest, err := sn.rows.WriteTo(w)
	return written + rest, err
}

// Close lets flushes go on. Closing again does nothing.
func (sn *Snapshot) Close() { sn.rows.Close() }

func (s *Server) identity() []byte { return append(s.config.Table.Bytes(), byte(s.config.Party)) }

func (s *Server) saveResults(b *cryptobyte.Builder) {
	b.AddUint64(s.results.horizon)
	for i := range s.results.order {
		id := &s.results.order[i]
		result := s.results.byID[*id]
		b.AddBytes(id[:])
		b.AddUint64(result.position)
		b.AddUint32(uint32(result.mailbox))
		if result.mailbox == 0 {
			b.AddBytes(result.seed[:])
		}
	}
}

func (s *Server) saveReads(b *cryptobyte.Builder) {
	for i := range s.registry.Len() {
		if owner := s.registry.Owner(i); owner.Reads > 0 {
			b.AddUint32(uint32(i))
			b.AddUint64(owner.Reads)
			b.AddUint8(mailbox.Flag(owner.Retained))
		}
	}
}

func (s *Server) saveProposal(b *cryptobyte.Builder) {
	switch {
	case s.proposal == nil:
	case s.config.Party == spec.A:
		b.AddBytes(encodeRecord(s.operations(s.proposal.Entries, nil), s.proposal))
	default:
		b.AddBytes(encodeRecord(nil, s.proposal, s.decision))
	}
}

var errSnapshot = spec.ErrMalformed.Errorf("its header is not valid")

// load puts a new server in the state of a snapshot.
func (s *Server) load(snapshot, registry io.Reader) error {
	if err := s.board.load(snapshot); err != nil {
		return err
	}
	var length uint32
	if err := binary.Read(snapshot, binary.BigEndian, &length); err != nil {
		return spec.ErrMalformed.Errorf("it has no header: %w", err)
	}
	var header bytes.Buffer // grows only as bytes arrive
	if _, err := io.CopyN(&header, snapshot, int64(length)); err != nil {
		return spec.ErrMalformed.Errorf("it ends inside its header: %w", err)
	}
	if err := s.loadHeader(header.Bytes(), registry); err != nil {
		return err
	}
	row := make([]byte, s.config.Table.Size)
	for i := range s.registry.Len() {
		if _, err := io.ReadFull(snapshot, row); err != nil {
			return spec.ErrMalformed.Errorf("it ends inside the table: %w", err)
		}
		s.table.Put(i, row)
	}
	if _, err := io.ReadFull(snapshot, row[:1]); !errors.Is(err, io.EOF) {
		return errors.Join(spec.ErrMalformed.Errorf("it does not end after the table"), err)
	}
	return nil
}

func (s *Server) loadHeader(header []byte, registry io.Reader) error {
	if len(header) == 0 {
		return errSnapshot
	}
	version := header[0]
	if version < 1 || version > snapshotVersion {
		return spec.ErrVersion.Errorf("it has version %d, and only 1 to %d are supported", version, snapshotVersion)
	}
	rest, ok := bytes.CutPrefix(header[1:], s.identity())
	if !ok {
		return spec.ErrMismatch.Errorf("it is of another deployment, table or server")
	}
	in := cryptobyte.String(rest)
	var serial uint64
	var mailboxes uint32
	if !in.ReadUint64(&serial) || !in.ReadUint64(&s.position) || !in.CopyBytes(s.head[:]) ||
		!in.ReadUint32(&mailboxes) || mailboxes < 1 || mailboxes > spec.MaxMailboxes ||
		(s.board != nil && int(mailboxes) != s.registry.Len()) {
		return errSnapshot
	}
	if err := s.loadRegistry(registry, int(mailboxes)-s.registry.Len()); err != nil {
		return err
	}
	loadResults := func(in cryptobyte.String) error { return s.loadResults(in, version) }
	for _, load := range []func(cryptobyte.String) error{loadResults, s.loadReads, s.loadProposal} {
		section, ok := readSection(&in)
		if !ok {
			return errSnapshot
		}
		if err := load(section); err != nil {
			return err
		}
	}
	if !in.Empty() {
		return errSnapshot
	}
	s.journal = &journal{serial: serial}
	return nil
}

func (s *Server) loadResults(in cryptobyte.String, version byte) error {
	r := &s.results
	if version > 1 && (!in.ReadUint64(&r.horizon) || r.horizon > s.position) {
		return errSnapshot
	}
	for last := r.horizon; !in.Empty(); {
		var id spec.ID
		var position uint64
		var box uint32
		var seed spec.Seed
		if !in.CopyBytes(id[:]) || !in.ReadUint64(&position) || !in.ReadUint32(&box) || box >= uint32(s.registry.Len()) ||
			(box == 0 && !in.CopyBytes(seed[:])) {
			return errSnapshot
		}
		if _, twice := r.byID[id]; twice || position <= last || position > s.position {
			return errSnapshot
		}
		r.add(id, result{position: position, mailbox: int(box), seed: seed})
		last = position
	}
	// Version 1 does not say what its window was. But results were forgotten
	// oldest first, so none is missing after the oldest that is here.
	if version == 1 {
		if r.horizon = s.position; len(r.order) > 0 {
			r.horizon = r.byID[r.order[0]].position - 1
		}
	}
	return nil
}

func (s *Server) loadReads(in cryptobyte.String) error {
	for !in.Empty() {
		var box uint32
		var reads uint64
		var retained uint8
		if !in.ReadUint32(&box) || !in.ReadUint64(&reads) || !in.ReadUint8(&retained) ||
			box >= uint32(s.registry.Len()) || retained > 1 {
			return errSnapshot
		}
		owner := s.registry.Owner(int(box))
		owner.Reads, owner.Retained = reads, retained == 1
	}
	return nil
}

func (s *Server) loadProposal(in cryptobyte.String) error {
	if in.Empty() {
		return nil
	}
	r := &recordReader{in: in}
	p := next[*spec.Proposal](r)
	if r.err == nil && s.config.Party == spec.A {
		return s.replayProposal(p, r)
	}
	s.proposal, s.decision = p, next[*spec.Decision](r)
	return r.end()
}

// Retaining returns the number of mailboxes that have a retained reply, so that
// a store can tell that it has lost none.
func (s *Server) Retaining() (n int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for i := range s.registry.Len() {
		if s.registry.Owner(i).Retained {
			n++
		}
	}
	return n
}
