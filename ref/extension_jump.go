package ref

import "github.com/express/express/spec"

// Jump gives one of this package's servers the position, head and read counters
// of a long life, which no test could wait for. It is no part of the protocol.
//
// Spec: section 11. Paper: none.
func (express) Jump(to spec.Server, position uint64, head spec.Head, reads uint64) {
	s, ok := to.(*server)
	if !ok {
		s = to.(*boardServer).server
	}
	s.position, s.head = position, head
	for _, box := range s.mailboxes {
		box.reads = reads
	}
}

// JumpBoard is Jump for a board's epoch and its count of writes.
//
// Spec: section 17.5. Paper: none.
func (express) JumpBoard(to spec.BoardServer, epoch, writes uint64) {
	s := to.(*boardServer)
	s.epoch, s.writes = epoch, writes
}
