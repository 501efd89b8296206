package fast

import (
	"bytes"
	"encoding/binary"
	"slices"

	"github.com/express/express/spec"
)

// A Change is one atomic step in the durable state of a server that
// [Implementation.RestoreServer] made. Its parts must be stored together.
type Change struct {
	// Serial is 1 for a server's first change, and counts up.
	Serial uint64
	// Record goes into the log, until a [Snapshot] covers it.
	Record []byte
	// Registry is to be appended to the registry, which is kept for good.
	Registry []byte
	// Retained holds the replies to keep or discard, in order.
	Retained []Retained
	// Writes is the number of writes applied. Replaying each takes a pass over
	// the table.
	Writes int
	// Retired is the number of mailboxes retired.
	Retired int
	// Forgotten lists entries of the registry, counted from 0, whose keys are to be
	// overwritten with zeros. The record of each one's registration has the key too,
	// as may a snapshot, until a later [Snapshot] takes their place.
	Forgotten []int
}

// Retained is the reply to a mailbox's last read, or nil once that has been
// acknowledged.
type Retained struct {
	Address spec.Address
	Reply   *spec.ReadReply
}

// Changes returns the changes that no earlier call has returned, oldest first.
//
// No message from the server may be sent until Changes has been called after
// it was made, and all changes so far are stored (G12).
func (s *Server) Changes() []Change {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.journal.drain()
}

// A journal collects a server's changes. A nil journal collects nothing.
//
// A record is a list of messages, each after its length as a u32:
//
//	at A:  Proposal, then the operation of each entry
//	       Decision
//	at B:  Proposal, Decision, then the operation of each entry applied
//	both:  AckRequest
//
// An operation is its request, followed for a write by its Accept and its
// ProofRequest. So the messages' own version and suite are the record's.
type journal struct {
	suite   spec.SuiteID
	serial  uint64
	next    Change // what Commit has done since the last record
	changes []Change
	holders []*check // the audits that may still hold their leaves, oldest first
}

func (j *journal) drain() (changes []Change) {
	if j != nil {
		changes, j.changes = j.changes, nil
	}
	return changes
}

func (j *journal) registered(address spec.Address, key spec.MailboxKey) {
	if j != nil {
		j.next.Registry = append(append(j.next.Registry, address[:]...), key[:]...)
	}
}

func (j *journal) wrote() {
	if j != nil {
		j.next.Writes++
	}
}

func (j *journal) retired() {
	if j != nil {
		j.next.Retired++
	}
}

func (j *journal) forgot(entry int) {
	if j != nil {
		j.next.Forgotten = append(j.next.Forgotten, entry)
	}
}

// record ends a change.
func (j *journal) record(ops []*operation, messages ...spec.Message) {
	if j != nil {
		j.serial++
		j.next.Serial, j.next.Record = j.serial, encodeRecord(j.suite, ops, messages...)
		j.changes, j.next = append(j.changes, j.next), Change{}
	}
}

func encodeRecord(suite spec.SuiteID, ops []*operation, messages ...spec.Message) (record []byte) {
	add := func(encoding []byte) {
		record = append(binary.BigEndian.AppendUint32(record, uint32(len(encoding))), encoding...)
	}
	for _, m := range messages {
		add(mustEncode(suite, m))
	}
	for _, op := range ops {
		add(op.encoding)
		if op.write != nil {
			add(mustEncode(suite, &op.accept))
			add(mustEncode(suite, &spec.ProofRequest{ID: op.id, Token: op.write.Token, Challenge: op.challenge(), Share: op.check.share}))
		}
	}
	return record
}

// mustEncode encodes a message whose fields the server has checked or made.
func mustEncode(suite spec.SuiteID, m spec.Message) []byte {
	encoding, err := suite.Encode(m)
	if err != nil {
		panic(err)
	}
	return encoding
}

// operations returns the operations of those entries that have their flag set,
// or of all if there are no flags.
func (s *Server) operations(entries []spec.Attempt, flags []bool) (ops []*operation) {
	for i, entry := range entries {
		if flags == nil || flags[i] {
			ops = append(ops, s.current(entry))
		}
	}
	return ops
}

// retain keeps the reply to a read of mailbox i, or discards it if that is nil.
func (s *Server) retain(i int, counter uint64, reply *spec.ReadReply) {
	s.registry.SetReads(i, counter, reply != nil)
	switch {
	case s.journal != nil:
		s.journal.next.Retained = append(s.journal.next.Retained, Retained{s.table.Address(i), reply})
	case reply != nil:
		s.retained[i] = reply
	default:
		delete(s.retained, i)
	}
}

// retainedReply returns the reply that retain was given. With a journal, it is
// the store that has all but its counter.
func (s *Server) retainedReply(i int, counter uint64) *spec.ReadReply {
	reply := &spec.ReadReply{Counter: counter}
	if kept := s.retained[i]; kept != nil {
		reply.Head, reply.Ciphertext = kept.Head, bytes.Clone(kept.Ciphertext)
	}
	return reply
}

// Audited writes that await their decision may hold leaves of heldLeafBytes in
// all, or minHolders of them may if that is more and the table can afford it.
const (
	heldLeafBytes = 32 << 20
	minHolders    = 3
)

// MaxUndecided returns how many audited writes can await their decision, at a
// restored server, before one has to repeat its walk.
func (s *Server) MaxUndecided() int {
	if s.suite() == spec.Suite2 || s.rows != nil { // they hold no leaves here
		return max(minHolders, s.table.MaxWrites())
	}
	if n := heldLeafBytes / 16 / s.table.Len(); n >= minHolders {
		return n
	}
	return min(minHolders, s.table.MaxWrites())
}

// makeRoom has the oldest holders give up their leaves, until one more audit is
// within the limit. Those have most likely been proved at this server only, and
// waiting for room instead would let such writes block all others.
func (j *journal) makeRoom(limit int) {
	for j != nil && len(j.holders) >= limit {
		j.release(j.holders[0])
	}
}

// hold counts an audit's leaves against the limit.
func (j *journal) hold(c *check, limit int) {
	if j.makeRoom(limit); j != nil {
		j.holders = append(j.holders, c)
	}
}

// release lets go of an audit's leaves, unless the table has them in its queue.
func (j *journal) release(c *check) {
	c.leaves.Release()
	c.leaves = nil
	if j != nil {
		j.holders = slices.DeleteFunc(j.holders, func(held *check) bool { return held == c })
	}
}
