package spec

import (
	"bytes"
	"encoding/binary"
	"reflect"

	"golang.org/x/crypto/cryptobyte"
)

// A Message is a pointer to one of the types of sections 8.2, 17.2, 18.1,
// 19.3, 20.1 and 21.1.
type Message interface {
	code() uint8
	// fields lists the message's fields to a codec. One list serves both
	// directions, so Encode refuses exactly the values that Decode does.
	fields(*codec)
}

// types maps each code to its message type.
var types = func() map[uint8]reflect.Type {
	types := map[uint8]reflect.Type{}
	for _, m := range []Message{
		&Key{}, &Card{},
		&RegisterRequest{}, &WriteRequest{}, &ProofRequest{}, &ReadRequest{}, &AckRequest{},
		&Pending{}, &Registered{}, &Challenge{}, &Written{}, &ReadReply{}, &Acked{}, &Refusal{},
		&Offer{}, &Accept{}, &Query{}, &Answer{}, &Proposal{}, &Decision{},
		&Identity{}, &Contact{}, &EpochRequest{}, &ShareRequest{}, &EpochReply{}, &ShareReply{},
		&CloseRequest{}, &OpenRequest{}, &Pledge{},
		&Part{}, &Frame{},
		&RunRequest{}, &RetireRequest{}, &Card{Expires: 1}, &Identity{Lifetime: 1}, &Contact{Lifetime: 1},
	} {
		types[m.code()] = reflect.TypeOf(m).Elem()
	}
	return types
}()

// Encode is [SuiteID.Encode] in the suite of the table that m names. A message
// that names none is encoded in suite 1.
func Encode(m Message) ([]byte, error) { return suiteOf(m).Encode(m) }

// Decode is [SuiteID.Decode] in suite 1.
func Decode(data []byte) (Message, error) { return Suite1.Decode(data) }

func isNil(m Message) bool {
	v := reflect.ValueOf(m)
	return v.Kind() != reflect.Pointer || v.IsNil()
}

// Encode returns the one encoding of m (section 8). It fails, with the class
// that decoding would give, if a field is out of range.
func (s SuiteID) Encode(m Message) ([]byte, error) {
	if isNil(m) {
		return nil, ErrMalformed.Errorf("there is no message")
	}
	if err := s.has(m.code()); err != nil {
		return nil, err
	}
	capacity := 256
	if keyed, ok := m.(*WriteRequest); ok {
		capacity = keyed.Key.capacity()
	}
	return encode(capacity, func(c *codec) {
		c.suite, c.dated = s, dated(m.code())
		c.fixed("header", []byte{Version, byte(s.Number()), m.code()})
		m.fields(c)
	})
}

// Decode parses one whole message. Whatever it accepts encodes to the same
// bytes again. The result shares no memory with data, and is never much larger.
func (s SuiteID) Decode(data []byte) (Message, error) {
	in := cryptobyte.String(data)
	c := codec{in: &in, suite: s}
	if v := c.number("version", 0, 1); c.err == nil && v != Version {
		return nil, ErrVersion.Errorf("the message has version %d, and only %d is supported", v, Version)
	}
	if n := c.number("suite", 0, 1); c.err == nil && int(n) != s.Number() {
		return nil, ErrVersion.Errorf("the message has suite %d, and only %d is supported here", n, s.Number())
	}
	code := c.number("type", 0, 1)
	if c.err != nil {
		return nil, c.err
	}
	if err := s.has(uint8(code)); err != nil {
		return nil, err
	}
	m := reflect.New(types[uint8(code)]).Interface().(Message)
	c.dated = dated(uint8(code))
	m.fields(&c)
	c.require(in.Empty(), "bytes follow the last field")
	if c.err != nil {
		return nil, c.err
	}
	return m, nil
}

func encode(capacity int, fields func(*codec)) ([]byte, error) {
	c := codec{out: cryptobyte.NewBuilder(make([]byte, 0, capacity))}
	fields(&c)
	if c.err != nil {
		return nil, c.err
	}
	return c.out.Bytes()
}

// A codec reads fields from in or writes them to out, and checks them either
// way. It changes a field only when reading. After the first fault it does
// nothing more.
type codec struct {
	in  *cryptobyte.String
	out *cryptobyte.Builder
	err error

	suite SuiteID
	dated bool // whether the type is one of those with a date or a lifetime
}

func (c *codec) reading() bool { return c.in != nil && c.err == nil }

func (c *codec) require(ok bool, fault string) {
	if !ok && c.err == nil {
		c.err = ErrMalformed.Errorf("%s", fault)
	}
}

// has reports whether n more bytes can be read, and records a fault if not.
func (c *codec) has(name string, n int) bool {
	if len(*c.in) < n {
		c.require(false, "the input ends inside the "+name)
	}
	return c.err == nil
}

func (c *codec) fixed(name string, field []byte) {
	switch {
	case c.err != nil:
	case c.out != nil:
		c.out.AddBytes(field)
	case c.in != nil && c.has(name, len(field)):
		c.in.CopyBytes(field)
	}
}

// number writes n as a big-endian integer of width bytes and returns it, or
// reads one and returns that.
func (c *codec) number(name string, n uint64, width int) uint64 {
	var buf [8]byte
	if !c.reading() {
		binary.BigEndian.PutUint64(buf[:], n)
	}
	c.fixed(name, buf[8-width:])
	return binary.BigEndian.Uint64(buf[:])
}

// count is like [codec.number], and also checks that the value is from lo to hi. It
// returns 0 after a fault.
func (c *codec) count(name string, n, width int, lo, hi int64) int {
	v := int64(c.number(name, uint64(n), width))
	if c.err == nil {
		c.err = inRange(name, v, lo, hi)
	}
	if c.err != nil {
		return 0
	}
	return int(v)
}

// set stores a value that was just read.
func set[T any](c *codec, field *T, value T) {
	if c.reading() {
		*field = value
	}
}

// list reads or writes n items of width bytes each. When reading, it allocates them
// only if the input is long enough to hold them all.
func list[T any](c *codec, name string, items *[]T, n, width int, item func(*T)) {
	if c.reading() && c.has(name, n*width) {
		*items = make([]T, n)
	}
	for i := 0; i < n && c.err == nil; i++ {
		item(&(*items)[i])
	}
}

func (c *codec) bytes(name string, field *[]byte, n int) {
	if !c.reading() {
		c.fixed(name, *field)
	} else if c.has(name, n) {
		c.in.ReadBytes(field, n)
		*field = bytes.Clone(*field)
	}
}

func (c *codec) u64(name string, field *uint64) {
	set(c, field, c.number(name, *field, 8))
}

func (c *codec) flag(name string, field *bool) {
	var n uint64
	if *field {
		n = 1
	}
	if n = c.number(name, n, 1); n > 1 {
		c.require(false, "the "+name+" is neither 0 nor 1")
	}
	set(c, field, n == 1)
}

func (c *codec) party(field *Party) {
	n := c.number("party", uint64(*field), 1)
	c.require(n <= 1, "the party is neither 0 nor 1")
	set(c, field, Party(n))
}

func (c *codec) table(field *Table) {
	c.fixed("deployment", field.Deployment[:])
	set(c, &field.Size, c.count("size", field.Size, 4, 1, MaxSize))
	set(c, &field.Suite, c.suite)
	if c.err == nil && field.Suite != c.suite {
		c.err = ErrVersion.Errorf("the table is of %v, and only %v is supported here", field.Suite, c.suite)
	}
}

func (c *codec) seedBlock(name string, field *Block) {
	c.fixed(name, field[:])
	if field[0]&1 != 0 {
		c.require(false, "a "+name+" has its control bit set")
	}
}

func (c *codec) elements(name string, fields ...*Element) {
	for _, field := range fields {
		x := field.Block()
		c.fixed(name, x[:])
		if c.reading() {
			*field, c.err = DecodeElement(x)
		}
	}
}

func (c *codec) opening(o *Opening) {
	for i := range o.Products {
		e := &o.Products[i]
		c.elements("opening", &e.F, &e.G, &e.H)
	}
	c.elements("opening", &o.Out)
}
