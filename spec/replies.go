package spec

import "strings"

// Pending tells a client that its operation is not finished, and that it
// should send the same request again.
type Pending struct{ ID ID }

func (*Pending) code() uint8 { return 0x20 }

func (m *Pending) fields(c *codec) { c.fixed("id", m.ID[:]) }

// Registered confirms a mailbox, or the first of a run, at one server.
type Registered struct {
	Address  Address
	Position int `json:",omitempty"` // its table position, in suite 2 only
}

func (*Registered) code() uint8 { return 0x21 }

func (m *Registered) fields(c *codec) {
	c.fixed("address", m.Address[:])
	c.position(&m.Position, 1, MaxMailboxes-1)
}

// A Challenge asks a writer for its proof.
type Challenge struct {
	Seed     Seed
	Position uint64 // the length of the log when the attempt began
}

func (*Challenge) code() uint8 { return 0x22 }

func (m *Challenge) fields(c *codec) {
	c.fixed("seed", m.Seed[:])
	c.u64("position", &m.Position)
}

// Written confirms that a write took effect at one server.
type Written struct{ Position uint64 }

func (*Written) code() uint8 { return 0x23 }

func (m *Written) fields(c *codec) { c.u64("position", &m.Position) }

// A ReadReply is one server's encrypted share of a mailbox.
type ReadReply struct {
	Counter    uint64
	Head       Head // the log's head just after the read
	Ciphertext []byte
}

func (*ReadReply) code() uint8 { return 0x24 }

func (m *ReadReply) fields(c *codec) {
	c.u64("counter", &m.Counter)
	c.fixed("head", m.Head[:])
	c.bytes("ciphertext", &m.Ciphertext, c.count("size", len(m.Ciphertext), 4, 1, MaxSize))
}

// Acked confirms an [AckRequest].
type Acked struct{}

func (*Acked) code() uint8 { return 0x25 }

func (*Acked) fields(*codec) {}

// A Refusal carries an error over the wire.
type Refusal struct {
	Class  Class
	Detail string // printable ASCII, at most MaxDetail bytes
}

// Refuse returns the refusal that reports err. An error without a class may
// name local files or other private details, so it becomes [ErrUnavailable] with
// no detail.
func Refuse(err error) *Refusal {
	class := ClassOf(err)
	if !class.valid() {
		return &Refusal{Class: ErrUnavailable}
	}
	detail := strings.TrimPrefix(err.Error(), class.Error()+": ")
	if detail == class.Error() {
		detail = ""
	}
	detail = strings.Map(func(r rune) rune {
		if unprintable(r) {
			return '?'
		}
		return r
	}, detail)
	return &Refusal{Class: class, Detail: detail[:min(len(detail), MaxDetail)]}
}

// Err returns the error that the refusal reports.
func (m *Refusal) Err() error {
	if m.Detail == "" {
		return m.Class
	}
	return m.Class.Errorf("%s", m.Detail)
}

func unprintable(r rune) bool { return r < 0x20 || r > 0x7e }

func (*Refusal) code() uint8 { return 0x2f }

func (m *Refusal) fields(c *codec) {
	class := Class(c.number("class", uint64(m.Class), 1))
	c.require(class.valid(), "no error class has this code")
	detail := []byte(m.Detail)
	c.bytes("detail", &detail, c.count("length of the detail", len(detail), 2, 0, MaxDetail))
	c.require(!strings.ContainsFunc(string(detail), unprintable), "the detail is not printable ASCII")
	set(c, m, Refusal{class, string(detail)})
}
