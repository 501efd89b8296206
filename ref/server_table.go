package ref

import "github.com/express/express/spec"

// appendMailbox adds an empty mailbox to the table.
//
// Spec: Algorithm 46 (Commit). Paper: section 4.2.
func (s *server) appendMailbox(v spec.Address, k spec.MailboxKey) {
	box := &mailbox{v: v, point: s.Locate(v), k: k}
	if s.suite == spec.Suite2 {
		box.point = pointAt(len(s.mailboxes))
	}
	s.store(box, make([]byte, s.config.Table.Size))
	s.mailboxes = append(s.mailboxes, box)
}

// hasRoom reports whether the table can take n more mailboxes.
//
// Spec: section 11.3. Paper: none.
func (s *server) hasRoom(n int) bool {
	all, capacity := int64(len(s.mailboxes)+n), int64(s.config.Capacity)
	return all-int64(s.Status().Retired) <= capacity && all <= min(spec.ListFactor*capacity, spec.MaxMailboxes)
}

// identity returns what no two mailboxes may share: the point in suite 1, and the
// address in suite 2.
//
// Spec: section 11.3. Paper: section 4.2.
func (s *server) identity(v spec.Address) spec.Point {
	if s.suite == spec.Suite2 {
		return spec.Point(v)
	}
	return s.Locate(v)
}

// lookUp returns the mailbox that has v's identity, or nil. It stands for the
// paper's page table.
//
// Spec: section 11. Paper: section 4.2.
func (s *server) lookUp(v spec.Address) *mailbox {
	point := s.Locate(v)
	for _, box := range s.mailboxes {
		if box.v == v || (s.suite == spec.Suite1 && box.point == point) {
			return box
		}
	}
	return nil
}

// owned returns the mailbox at address v, or nil if there is none or it has no
// owner, as the dummy has none.
//
// Spec: Algorithm 37 (OnRequest). Paper: section 6.1.
func (s *server) owned(v spec.Address) *mailbox {
	box := s.lookUp(v)
	if box == nil || box.v != v || box == s.mailboxes[0] || (box.retired && box.retained == nil) {
		return nil
	}
	return box
}

// load decrypts a mailbox's share.
//
// Spec: Algorithm 46 (Commit). Paper: section 5.
func (s *server) load(box *mailbox) []byte { return crypt(s.suite, box.k, "stored", box.at, box.D) }

// store encrypts a mailbox's share under a new nonce.
//
// Spec: Algorithm 46 (Commit). Paper: section 5.
func (s *server) store(box *mailbox, x []byte) {
	box.at, box.D = s.head, crypt(s.suite, box.k, "stored", s.head, x)
}

// applyWrite decrypts every mailbox, sets D_i to D_i + w_i, and encrypts it
// again. Mailboxes that are newer than the audit get nothing added (G4).
//
// Spec: Algorithm 46 (Commit). Paper: section 5.
func (s *server) applyWrite(w [][]byte) {
	for i, box := range s.mailboxes {
		if box.retired {
			continue
		}
		x := s.load(box)
		if i < len(w) {
			x = xor(x, w[i])
		}
		s.store(box, x)
	}
}

// applyRead moves a mailbox's share into the reply, and leaves a fresh
// encryption of zero in its place.
//
// Spec: Algorithm 46 (Commit). Paper: section 3.2, section 5.
func (s *server) applyRead(r *spec.ReadRequest) {
	box := s.owned(r.Address)
	box.reads = r.Counter
	box.retained = &spec.ReadReply{Counter: r.Counter, Head: s.head, Ciphertext: crypt(s.suite, box.k, "reply", s.head, s.load(box))}
	s.store(box, make([]byte, s.config.Table.Size))
}
