package spec

// A RegisterRequest asks one server for a new mailbox.
type RegisterRequest struct {
	Table  Table
	Party  Party
	Chosen bool     // the owner, not the servers, chooses the address
	Name   [16]byte // the address if Chosen, and otherwise a random name for the request
	Key    MailboxKey
}

func (*RegisterRequest) code() uint8 { return 0x10 }

func (m *RegisterRequest) fields(c *codec) {
	c.table(&m.Table)
	c.party(&m.Party)
	c.flag("chosen flag", &m.Chosen)
	c.fixed("name", m.Name[:])
	c.fixed("mailbox key", m.Key[:])
}

// A WriteRequest gives one server its DPF key.
type WriteRequest struct {
	Deployment Deployment
	Token      Token
	Key        Key
}

func (*WriteRequest) code() uint8 { return 0x11 }

func (m *WriteRequest) fields(c *codec) {
	c.fixed("deployment", m.Deployment[:])
	c.fixed("token", m.Token[:])
	m.Key.fields(c)
}

// A ProofRequest gives one server its share of a write's proof.
type ProofRequest struct {
	ID        ID
	Token     Token
	Challenge Challenge // what the proof was made for
	Share     ProofShare
}

func (*ProofRequest) code() uint8 { return 0x12 }

func (m *ProofRequest) fields(c *codec) {
	c.fixed("id", m.ID[:])
	c.fixed("token", m.Token[:])
	m.Challenge.fields(c)
	for i := range m.Share {
		s := &m.Share[i]
		c.elements("proof share", &s.F0, &s.G0, &s.H0, &s.H1, &s.H2)
	}
}

// A ReadRequest asks one server to send and clear its share of a mailbox.
type ReadRequest struct {
	Table   Table
	Party   Party
	Address Address
	Counter uint64 // 1 for the mailbox's first read
	Tag     Tag
}

func (*ReadRequest) code() uint8 { return 0x13 }

func (m *ReadRequest) fields(c *codec) {
	c.table(&m.Table)
	c.party(&m.Party)
	c.fixed("address", m.Address[:])
	c.u64("counter", &m.Counter)
	c.fixed("tag", m.Tag[:])
}

// An AckRequest lets one server discard the result of a read.
type AckRequest ReadRequest

func (*AckRequest) code() uint8 { return 0x14 }

func (m *AckRequest) fields(c *codec) { (*ReadRequest)(m).fields(c) }
