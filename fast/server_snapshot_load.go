package fast

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"

	"golang.org/x/crypto/cryptobyte"

	"github.com/express/express/spec"
)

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
	if version := header.Bytes()[0]; version > 1 {
		if err := s.loadAhead(snapshot); err != nil {
			return err
		}
	}
	if _, err := io.ReadFull(snapshot, row[:1]); !errors.Is(err, io.EOF) {
		return errors.Join(spec.ErrMalformed.Errorf("it does not end after the table"), err)
	}
	return nil
}

func (s *Server) loadAhead(snapshot io.Reader) error {
	var count, first, previous uint32
	var ahead []int // grows only as bytes arrive
	err := binary.Read(snapshot, binary.BigEndian, &count)
	for ; err == nil && count > 0; count, previous = count-1, first {
		err = binary.Read(snapshot, binary.BigEndian, &first)
		if s.board != nil || first < previous || first >= uint32(s.registry.Len()) {
			err = errInconsistent
		}
		ahead = append(ahead, int(first))
	}
	if err != nil {
		return spec.ErrMalformed.Errorf("its list of later writes is not valid: %w", err)
	}
	s.table.Resume(ahead)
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
	s.journal = &journal{suite: s.suite(), serial: serial}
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
		s.registry.SetReads(int(box), reads, retained == 1)
	}
	return nil
}

func (s *Server) loadProposal(in cryptobyte.String) error {
	if in.Empty() {
		return nil
	}
	r := &recordReader{suite: s.suite(), in: in}
	p := next[*spec.Proposal](r)
	if r.err == nil && s.config.Party == spec.A {
		return s.replayProposal(p, r)
	}
	s.proposal, s.decision = p, next[*spec.Decision](r)
	return r.end()
}

// loadRegistry adds n mailboxes.
func (s *Server) loadRegistry(registry io.Reader, n int) error {
	var entry [len(spec.Address{}) + len(spec.MailboxKey{})]byte
	for range n {
		if registry == nil {
			return spec.ErrMalformed.Errorf("there is no registry")
		}
		if _, err := io.ReadFull(registry, entry[:]); err != nil {
			return spec.ErrMalformed.Errorf("it has more mailboxes than the registry: %w", err)
		}
		address := spec.Address(entry[:])
		if !s.registry.Add(address, spec.MailboxKey(entry[len(address):])) {
			return spec.ErrMalformed.Errorf("the registry has an address twice")
		}
	}
	return nil
}
