package ref

import "github.com/express/express/spec"

// appendMailbox adds an empty mailbox to the table.
//
// Spec: Algorithm 46 (Commit). Paper: section 4.2.
func (s *server) appendMailbox(v spec.Address, k spec.MailboxKey) {
	box := &mailbox{v: v, point: s.Locate(v), k: k}
	box.store(s.head, make([]byte, s.config.Table.Size))
	s.mailboxes = append(s.mailboxes, box)
}

// lookUp returns the mailbox that has v's point, or nil. It stands for the paper's
// page table.
//
// Spec: section 11. Paper: section 4.2.
func (s *server) lookUp(v spec.Address) *mailbox {
	point := s.Locate(v)
	for _, box := range s.mailboxes {
		if box.point == point {
			return box
		}
	}
	return nil
}

// owned returns the mailbox at address v, or nil if there is none or it is the
// dummy, which has no owner.
//
// Spec: Algorithm 37 (OnRequest). Paper: section 6.1.
func (s *server) owned(v spec.Address) *mailbox {
	box := s.lookUp(v)
	if box == nil || box.v != v || box == s.mailboxes[0] {
		return nil
	}
	return box
}

// load decrypts a mailbox's share.
//
// Spec: Algorithm 46 (Commit). Paper: section 5.
func (box *mailbox) load() []byte { return crypt(box.k, "stored", box.at, box.D) }

// store encrypts a mailbox's share under a new nonce.
//
// Spec: Algorithm 46 (Commit). Paper: section 5.
func (box *mailbox) store(head spec.Head, x []byte) {
	box.at, box.D = head, crypt(box.k, "stored", head, x)
}

// applyWrite decrypts every mailbox, sets D_i to D_i + w_i, and encrypts it
// again. Mailboxes that are newer than the audit get nothing added (G4).
//
// Spec: Algorithm 46 (Commit). Paper: section 5.
func (s *server) applyWrite(w [][]byte) {
	for i, box := range s.mailboxes {
		x := box.load()
		if i < len(w) {
			x = xor(x, w[i])
		}
		box.store(s.head, x)
	}
}

// applyRead moves a mailbox's share into the reply, and leaves a fresh
// encryption of zero in its place.
//
// Spec: Algorithm 46 (Commit). Paper: section 3.2, section 5.
func (s *server) applyRead(r *spec.ReadRequest) {
	box := s.owned(r.Address)
	box.reads = r.Counter
	box.retained = &spec.ReadReply{Counter: r.Counter, Head: s.head, Ciphertext: crypt(box.k, "reply", s.head, box.load())}
	box.store(s.head, make([]byte, s.config.Table.Size))
}
