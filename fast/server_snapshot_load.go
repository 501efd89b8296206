package fast

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"math/bits"

	"golang.org/x/crypto/cryptobyte"

	"github.com/express/express/fast/internal/table"
	"github.com/express/express/spec"
)

var errSnapshot = spec.ErrMalformed.Errorf("its header is not valid")

// A header is the start of a snapshot, with its last three sections still encoded.
type header struct {
	version          byte
	serial, position uint64
	head             spec.Head
	mailboxes        int
	retired          *table.Set

	results, reads, proposal cryptobyte.String
}

// load puts a new server in the state of a snapshot.
func (s *Server) load(snapshot, registry io.Reader) error {
	if err := s.board.load(snapshot); err != nil {
		return err
	}
	h, err := s.readHeader(snapshot)
	if err != nil {
		return err
	}
	if err := s.loadHeader(h, registry); err != nil {
		return err
	}
	if s.rows != nil {
		return nil
	}
	ahead, err := s.readRows(snapshot, h, func(i int, row []byte) error {
		if row != nil {
			s.table.Put(i, row)
		}
		return nil
	})
	s.table.Resume(ahead)
	return err
}

// readHeader reads the header of one of this server's snapshots.
func (s *Server) readHeader(snapshot io.Reader) (*header, error) {
	var length uint32
	if err := binary.Read(snapshot, binary.BigEndian, &length); err != nil {
		return nil, spec.ErrMalformed.Errorf("it has no header: %w", err)
	}
	var encoding bytes.Buffer // grows only as bytes arrive
	if _, err := io.CopyN(&encoding, snapshot, int64(length)); err != nil {
		return nil, spec.ErrMalformed.Errorf("it ends inside its header: %w", err)
	}
	h, in := new(header), cryptobyte.String(encoding.Bytes())
	if !in.ReadUint8(&h.version) {
		return nil, errSnapshot
	}
	if h.version < 1 || h.version > snapshotVersion {
		return nil, spec.ErrVersion.Errorf("it has version %d, and only 1 to %d are supported", h.version, snapshotVersion)
	}
	in, ok := bytes.CutPrefix(in, s.identity(h.version))
	if !ok || (h.version < 3 && s.suite() != spec.Suite1) {
		return nil, spec.ErrMismatch.Errorf("it is of another deployment, table, suite or server")
	}
	var mailboxes uint32
	if !in.ReadUint64(&h.serial) || !in.ReadUint64(&h.position) || !in.CopyBytes(h.head[:]) ||
		!in.ReadUint32(&mailboxes) || mailboxes < 1 || mailboxes > spec.MaxMailboxes {
		return nil, errSnapshot
	}
	var retired cryptobyte.String
	sections := []*cryptobyte.String{&retired, &h.results, &h.reads, &h.proposal}
	if h.version < 3 {
		sections = sections[1:]
	}
	for _, section := range sections {
		if *section, ok = readSection(&in); !ok {
			return nil, errSnapshot
		}
	}
	h.mailboxes, h.retired = int(mailboxes), table.SetOf(retired)
	if n := len(retired); n > 0 && (s.board != nil || h.retired.Has(0) || retired[n-1] == 0 ||
		8*int64(n-1)+int64(bits.Len8(retired[n-1])) > int64(mailboxes)) {
		return nil, errSnapshot
	}
	if !in.Empty() {
		return nil, errSnapshot
	}
	return h, nil
}

// readRows reads all that follows a header. It gives each mailbox's row to each, or
// nil for a retired one, and returns the list of later writes.
func (s *Server) readRows(snapshot io.Reader, h *header, each func(i int, row []byte) error) (ahead []int, err error) {
	row := make([]byte, s.config.Table.Size)
	for i := range h.mailboxes {
		if h.retired.Has(i) {
			err = each(i, nil)
		} else if _, err = io.ReadFull(snapshot, row); err != nil {
			err = spec.ErrMalformed.Errorf("it ends inside the table: %w", err)
		} else {
			err = each(i, row)
		}
		if err != nil {
			return nil, err
		}
	}
	if h.version > 1 {
		if ahead, err = s.readAhead(snapshot, h); err != nil {
			return nil, err
		}
	}
	if _, err := io.ReadFull(snapshot, row[:1]); !errors.Is(err, io.EOF) {
		return nil, errors.Join(spec.ErrMalformed.Errorf("it does not end after the table"), err)
	}
	return ahead, nil
}

func (s *Server) readAhead(snapshot io.Reader, h *header) ([]int, error) {
	var count, first, previous uint32
	var ahead []int // grows only as bytes arrive
	err := binary.Read(snapshot, binary.BigEndian, &count)
	for ; err == nil && count > 0; count, previous = count-1, first {
		err = binary.Read(snapshot, binary.BigEndian, &first)
		if s.board != nil || first < previous || first >= uint32(h.mailboxes) {
			err = errInconsistent
		}
		ahead = append(ahead, int(first))
	}
	if err != nil {
		return nil, spec.ErrMalformed.Errorf("its list of later writes is not valid: %w", err)
	}
	return ahead, nil
}

func (s *Server) loadHeader(h *header, registry io.Reader) error {
	if s.board != nil && h.mailboxes != s.registry.Len() {
		return errSnapshot
	}
	s.position, s.head = h.position, h.head
	if err := s.loadRegistry(registry, h); err != nil {
		return err
	}
	if err := s.loadResults(h.results, h.version); err != nil {
		return err
	}
	if err := s.loadReads(h); err != nil {
		return err
	}
	if err := s.loadProposal(h.proposal); err != nil {
		return err
	}
	s.journal = &journal{suite: s.suite(), serial: h.serial}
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
		if _, twice := r.find(id); twice || position <= last || position > s.position {
			return errSnapshot
		}
		r.add(result{id: id, position: position, mailbox: int(box), seed: seed})
		last = position
	}
	// Version 1 does not say what its window was. But results were forgotten
	// oldest first, so none is missing after the oldest that is here.
	if version == 1 {
		if r.horizon = s.position; r.count() > 0 {
			r.horizon = r.at(r.forgotten+1).position - 1
		}
	}
	return nil
}

func (s *Server) loadReads(h *header) error {
	for in := h.reads; !in.Empty(); {
		var box uint32
		var reads uint64
		var retained uint8
		if !in.ReadUint32(&box) || !in.ReadUint64(&reads) || !in.ReadUint8(&retained) ||
			box >= uint32(s.registry.Len()) || reads == 0 || retained > 1 {
			return errSnapshot
		}
		s.registry.SetReads(int(box), reads, retained == 1)
	}
	for i := range 8 * len(h.retired.Bytes()) {
		if h.retired.Has(i) {
			if _, retained := s.registry.Reads(i); !retained {
				s.registry.Forget(i)
			}
		}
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

// loadRegistry adds a snapshot's mailboxes. A retired one passes its row on at once.
func (s *Server) loadRegistry(registry io.Reader, h *header) error {
	var entry [len(spec.Address{}) + len(spec.MailboxKey{})]byte
	for i := s.registry.Len(); i < h.mailboxes; i++ {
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
		if s.registry.Stored(); h.retired.Has(i) {
			s.table.Retire(i)
		}
	}
	return nil
}
