package fast

import (
	"bytes"
	"encoding/binary"
	"io"

	"golang.org/x/crypto/cryptobyte"

	"github.com/express/express/fast/internal/mailbox"
	"github.com/express/express/fast/internal/table"
	"github.com/express/express/spec"
)

// A Snapshot is a server's durable state, apart from its registry and its
// retained replies.
//
// It is written as u32(length) ‖ header ‖ rows ‖ ahead, where the header is
//
//	u8(version = 3) ‖ u8(suite) ‖ table ‖ party ‖ u64(serial) ‖ u64(position) ‖ head ‖ u32(mailboxes)
//
// and then sections, each after its length as a u32:
//
//	retired:  bit i%8 of byte i/8 for each retired mailbox i, and no zero byte at the end
//	results:  u64(horizon), then oldest first: id ‖ u64(position) ‖ u32(mailbox), or u32(0) ‖ seed for a write
//	reads:    u32(mailbox) ‖ u64(reads) ‖ flag(retained), for each mailbox ever read that has its key
//	proposal: A's outstanding one as its record; B's last Proposal and Decision; or nothing
//
// rows are those of the live mailboxes. ahead is a u32 that counts the later writes
// which some rows hold already, and for each of these a u32 that names the first
// such mailbox. Only a rolling snapshot has any.
//
// Version 2 has neither suite nor retired, and is written for a table of suite 1
// that has retired nothing. Version 1, which is still read, also has neither
// horizon nor ahead.
type Snapshot struct {
	serial uint64
	epochs []spec.Message // of a board
	header []byte
	rows   io.WriterTo
}

const snapshotVersion = 3

// Snapshot opens a snapshot of this instant, which the caller must close. That
// takes time in proportion to the number of mailboxes, but not to their size.
// It also returns what [Server.Changes] would at that instant.
//
// No flush runs while it is open. Whoever holds it must therefore call no method
// of the server, which may be waiting to flush.
func (s *Server) Snapshot() (*Snapshot, []Change) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.rows != nil {
		return s.snapshot(s.copyRows())
	}
	return s.snapshot(s.table.Snapshot())
}

// RollingSnapshot is like [Server.Snapshot], but the server goes on working while
// it is written, and so some of its rows hold later changes. It is good only with
// a log that reaches that far: after [Snapshot.WriteTo] has returned, store the
// server's [Server.Changes] before relying on the snapshot.
func (s *Server) RollingSnapshot() (*Snapshot, []Change) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.rows != nil {
		return s.snapshot(s.copyRows())
	}
	if s.board == nil {
		return s.snapshot(s.table.Roll())
	}
	// To repeat the close of an epoch takes the rows exactly as they then were.
	// A board is small, so it is copied at once.
	var rows bytes.Buffer
	_, _ = s.table.Roll().WriteTo(&rows) // a Buffer does not fail
	return s.snapshot(&rows)
}

func (s *Server) snapshot(rows io.WriterTo) (*Snapshot, []Change) {
	sn := &Snapshot{epochs: s.board.messages(), rows: rows}
	if s.journal != nil {
		sn.serial = s.journal.serial
	}
	retired, version := s.table.RetiredSet().Bytes(), byte(snapshotVersion)
	if s.suite() == spec.Suite1 && len(retired) == 0 {
		version = 2
	}
	// A buffer that had to grow would leave several times its size as garbage.
	b := cryptobyte.NewBuilder(make([]byte, 0, 60*s.results.count()+13*s.countReads(false)+len(retired)+64<<10))
	b.AddUint32LengthPrefixed(func(b *cryptobyte.Builder) {
		b.AddUint8(version)
		b.AddBytes(s.identity(version))
		b.AddUint64(sn.serial)
		b.AddUint64(s.position)
		b.AddBytes(s.head[:])
		b.AddUint32(uint32(s.registry.Len()))
		if version > 2 {
			b.AddUint32LengthPrefixed(func(b *cryptobyte.Builder) { b.AddBytes(retired) })
		}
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
func (sn *Snapshot) WriteTo(w io.Writer) (written int64, err error) {
	write := func(part io.WriterTo) {
		if err == nil {
			var n int64
			n, err = part.WriteTo(w)
			written += n
		}
	}
	for _, m := range sn.epochs {
		write(bytes.NewReader(encodeRecord(spec.Suite1, nil, m)))
	}
	write(bytes.NewReader(sn.header))
	sn.header = nil
	write(sn.rows)

	var ahead []int
	if rolling, ok := sn.rows.(*table.Rolling); ok {
		ahead = rolling.Ahead()
	}
	list := binary.BigEndian.AppendUint32(nil, uint32(len(ahead)))
	for _, first := range ahead {
		list = binary.BigEndian.AppendUint32(list, uint32(first))
	}
	write(bytes.NewReader(list))
	return written, err
}

// Close lets flushes go on. Closing again does nothing.
func (sn *Snapshot) Close() {
	if exact, ok := sn.rows.(*table.Snapshot); ok {
		exact.Close()
	}
}

// identity returns what a snapshot of this version says of whose it is.
func (s *Server) identity(version byte) (id []byte) {
	if version > 2 {
		id = []byte{byte(s.suite().Number())}
	}
	return append(append(id, s.config.Table.Bytes()...), byte(s.config.Party))
}

func (s *Server) saveResults(b *cryptobyte.Builder) {
	b.AddUint64(s.results.horizon)
	for result := range s.results.all() {
		b.AddBytes(result.id[:])
		b.AddUint64(result.position)
		b.AddUint32(uint32(result.mailbox))
		if result.mailbox == 0 {
			b.AddBytes(result.seed[:])
		}
	}
}

func (s *Server) saveReads(b *cryptobyte.Builder) {
	for i := range s.registry.EverRead() {
		reads, retained := s.registry.Reads(i)
		b.AddUint32(uint32(i))
		b.AddUint64(reads)
		b.AddUint8(mailbox.Flag(retained))
	}
}

func (s *Server) saveProposal(b *cryptobyte.Builder) {
	switch {
	case s.proposal == nil:
	case s.config.Party == spec.A:
		b.AddBytes(encodeRecord(s.suite(), s.operations(s.proposal.Entries, nil), s.proposal))
	default:
		b.AddBytes(encodeRecord(s.suite(), nil, s.proposal, s.decision))
	}
}

// Retaining returns the number of mailboxes that have a retained reply, so that
// a store can tell that it has lost none.
func (s *Server) Retaining() (n int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.countReads(true)
}

// countReads counts the mailboxes that were ever read, or only those that retain a reply.
func (s *Server) countReads(onlyRetained bool) (n int) {
	for i := range s.registry.EverRead() {
		if _, retained := s.registry.Reads(i); retained || !onlyRetained {
			n++
		}
	}
	return n
}
