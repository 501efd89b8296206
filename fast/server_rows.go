package fast

import (
	"io"

	"github.com/express/express/fast/internal/mailbox"
	"github.com/express/express/fast/internal/table"
	"github.com/express/express/spec"
)

// Rows keeps a server's shares somewhere else, such as on other machines. The server
// still decides everything, and stores the same state as it would without.
//
// Append, Write, Take and Copy are called in the order of the log, with the server
// locked, and must neither wait nor call the server. They follow on from the saved
// snapshot, or from the dummy's zero row if there is none, and so are also called
// while the log is replayed.
type Rows interface {
	// Sums returns the key's party's sums over the first count mailboxes (Algorithm
	// 38, step 5). The server is not locked. If it fails, so does the proof's
	// request, which may be repeated.
	Sums(key *spec.Key, seed spec.Seed, count int) (spec.Sums, error)
	// Append adds a mailbox whose row is zero.
	Append(address spec.Address)
	// Write adds a key's payloads to the live ones of the first count mailboxes. The
	// key never changes.
	Write(key *spec.Key, count int)
	// Take clears the row of mailbox i, and may retire it. What the row held must be
	// XORed into reply before the [Change] that retains that reply is stored. In a
	// replay, reply is nil.
	Take(i int, retire bool, reply []byte)
	// Copy begins a snapshot, which covers the changes up to serial. [Snapshot.WriteTo]
	// calls the function that it returns, which gives each mailbox's row of this
	// instant to each, in order, or nil for a retired one.
	Copy(serial uint64) func(each func(i int, row []byte) error) error
}

// audit computes a paired write's sums. The server is not locked.
func (s *Server) audit(op *operation) (*table.Write, spec.Sums, error) {
	if s.rows != nil {
		sums, err := s.rows.Sums(&op.write.Key, op.seed, op.accept.Count)
		return nil, sums, err
	}
	s.table.MakeRoom()
	leaves, sums := s.table.Audit(&op.write.Key, op.seed, op.accept.Count)
	return leaves, sums, nil
}

// add makes a mailbox's registration take effect.
func (s *Server) add(item spec.RunItem) {
	s.registry.Add(item.Address, item.Key)
	s.journal.registered(item.Address, item.Key)
	if s.rows != nil {
		s.rows.Append(item.Address)
	}
}

// enqueue makes a write take effect. If its leaves were given up, or lost in a
// restart, the flush computes them again, which is at once if the write fills the queue.
func (s *Server) enqueue(op *operation) {
	s.journal.wrote()
	switch {
	case s.rows != nil:
		s.rows.Write(&op.write.Key, op.accept.Count)
	case op.check.leaves != nil:
		s.table.Enqueue(op.check.leaves)
	default:
		s.table.MakeRoom()
		s.table.Apply(s.table.Prepare(&op.write.Key, op.accept.Count))
	}
}

// take makes a read or a retirement of mailbox i take effect, and returns the
// encrypted share. A replay needs none, since the store has it.
func (s *Server) take(i int, op *operation) (share []byte) {
	if s.rows == nil {
		share = s.table.Take(i)
	} else if !s.restoring {
		share = make([]byte, s.config.Table.Size)
	}
	if !s.restoring {
		mailbox.CryptReply(s.suite(), op.key, s.head, share)
	}
	if s.rows != nil {
		s.rows.Take(i, op.retire, share)
	}
	if op.retire {
		s.table.Retire(i)
		s.journal.retired()
	}
	return share
}

// A rowsCopy is the rows of a snapshot, as [Rows.Copy] gives them.
type rowsCopy struct {
	size, mailboxes int
	retired         *table.Set
	give            func(each func(i int, row []byte) error) error
}

func (s *Server) copyRows() *rowsCopy {
	return &rowsCopy{size: s.config.Table.Size, mailboxes: s.registry.Len(), retired: s.table.RetiredSet(), give: s.rows.Copy(s.journal.serial)}
}

var errRowsCopy = spec.ErrMismatch.Errorf("the copy of the rows is not of this table's mailboxes")

// WriteTo writes the rows end to end. It fails unless they are exactly those of the header.
func (c *rowsCopy) WriteTo(w io.Writer) (written int64, err error) {
	next := 0
	err = c.give(func(i int, row []byte) error {
		want := c.size
		if c.retired.Has(next) {
			want = 0
		}
		if i != next || i >= c.mailboxes || len(row) != want {
			return errRowsCopy
		}
		n, err := w.Write(row)
		next, written = next+1, written+int64(n)
		return err
	})
	if err == nil && next != c.mailboxes {
		err = errRowsCopy
	}
	return written, err
}

// ReadRows gives each mailbox in one of this server's snapshots to each, in order,
// with its row, or nil if it is retired. A row is valid only during that call, in which
// the server is not locked. A nil snapshot is that of a new server.
//
// It returns the later writes that the rows of a [Server.RollingSnapshot] hold already,
// in order, each as the first mailbox that holds it.
func (s *Server) ReadRows(snapshot io.Reader, each func(i int, address spec.Address, row []byte) error) (ahead []int, err error) {
	if s.board != nil {
		return nil, spec.ErrMismatch.Errorf("a board keeps its own rows")
	}
	if snapshot == nil {
		return nil, each(0, s.table.Address(0), make([]byte, s.config.Table.Size))
	}
	h, err := s.readHeader(snapshot)
	if err != nil {
		return nil, err
	}
	if h.mailboxes > s.table.Len() {
		return nil, spec.ErrMismatch.Errorf("the snapshot has more mailboxes than the server")
	}
	return s.readRows(snapshot, h, func(i int, row []byte) error { return each(i, s.table.Address(i), row) })
}
