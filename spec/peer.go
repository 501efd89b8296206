package spec

// An Offer asks B whether it, too, holds a client's request for an operation.
type Offer struct {
	ID    ID
	Nonce Nonce
}

func (*Offer) code() uint8 { return 0x30 }

func (m *Offer) fields(c *codec) {
	c.fixed("id", m.ID[:])
	c.fixed("nonce", m.Nonce[:])
}

// An Accept answers an [Offer], and fixes the attempt's seed and mailboxes.
type Accept struct {
	Offer    Offer
	Nonce    Nonce
	Count    int    // the number of mailboxes at B
	Position uint64 // the length of B's log
}

func (*Accept) code() uint8 { return 0x31 }

func (m *Accept) fields(c *codec) {
	m.Offer.fields(c)
	c.fixed("nonce", m.Nonce[:])
	set(c, &m.Count, c.count("number of mailboxes", m.Count, 4, 1, MaxMailboxes))
	c.u64("position", &m.Position)
}

// An Attempt is one pairing of an operation's two requests, the one at A and the one
// at B. An operation that is paired again gets a new seed.
type Attempt struct {
	ID   ID
	Seed Seed
}

func (a *Attempt) fields(c *codec) {
	c.fixed("id", a.ID[:])
	c.fixed("seed", a.Seed[:])
}

// A Query gives B the query point and A's opening.
type Query struct {
	Attempt Attempt
	T       Element
	Opening Opening
}

func (*Query) code() uint8 { return 0x32 }

func (m *Query) fields(c *codec) {
	m.Attempt.fields(c)
	c.elements("query point", &m.T)
	c.opening(&m.Opening)
}

// An Answer gives A the opening of B.
type Answer struct {
	Attempt Attempt
	Opening Opening
}

func (*Answer) code() uint8 { return 0x33 }

func (m *Answer) fields(c *codec) {
	m.Attempt.fields(c)
	c.opening(&m.Opening)
}

// A Proposal asks B to append entries to the log.
type Proposal struct {
	Position uint64 // the length of the log before these entries
	Head     Head   // the head before these entries
	Entries  []Attempt
}

func (*Proposal) code() uint8 { return 0x34 }

func (m *Proposal) fields(c *codec) {
	c.u64("position", &m.Position)
	c.fixed("head", m.Head[:])
	n := c.count("number of entries", len(m.Entries), 2, 1, MaxEntries)
	list(c, "entries", &m.Entries, n, len(ID{})+len(Seed{}), func(a *Attempt) { a.fields(c) })
}

// A Decision says which entries of a [Proposal] took effect.
type Decision struct {
	Position uint64 // the proposal's
	Head     Head   // the head after these entries
	Applied  []bool
}

func (*Decision) code() uint8 { return 0x35 }

func (m *Decision) fields(c *codec) {
	c.u64("position", &m.Position)
	c.fixed("head", m.Head[:])
	n := c.count("number of flags", len(m.Applied), 2, 1, MaxEntries)
	list(c, "flags", &m.Applied, n, 1, func(applied *bool) { c.flag("flag", applied) })
}
