package layers

import (
	"fmt"
	"reflect"
	"slices"

	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/spec"
)

// A messageType is one row of section 8.2, with its two operations.
type messageType struct {
	name string
	code byte
	// fill adds the fields to a draft. Every length in it is n.
	fill func(d *draft, n int) in

	encode func(*suite.Case, in) bytesOut
	decode func(*suite.Case, []byte) error
	// encoder names the first operation in a dialect.
	encoder func(suite.Dialect) string
}

// message defines encode.M and decode.M.
func message[M any, P interface {
	*M
	spec.Message
}](code byte, fill func(*draft, int) in) messageType {
	return messageIn[M, P](0, code, fill)
}

// messageIn is message for a type that only an optional section has.
func messageIn[M any, P interface {
	*M
	spec.Message
}](only suite.Dialect, code byte, fill func(*draft, int) in) messageType {
	name := reflect.TypeFor[M]().Name()
	encode := suite.Define("encode."+name, "section 8", func(codec suite.Codec, fields M) (bytesOut, error) {
		x, err := codec.Encode(P(&fields))
		return bytesOut{x}, err
	}).Plain().Only(only)
	decode := suite.Define("decode."+name, "section 8", func(codec suite.Codec, r bytesOut) (fields M, err error) {
		m, err := codec.Decode(r.Bytes)
		if err != nil {
			return fields, err
		}
		if p, ok := m.(P); ok {
			return *p, nil
		}
		return fields, fmt.Errorf("the bytes hold a %T", m)
	}).Plain().Only(only)
	return messageType{name, code, fill, encode.Call, func(c *suite.Case, x []byte) error {
		_, err := decode.Try(c, in{"bytes": x})
		return err
	}, encode.NameIn}
}

var messageTypes = []messageType{
	message[spec.Key](0x01, func(d *draft, n int) in { return d.key(n, n) }),
	message[spec.Card](0x02, (*draft).card),
	message[spec.RegisterRequest](0x10, func(d *draft, _ int) in {
		return in{"table": d.table(), "party": d.flag("party", d.bit()), "chosen": d.flag("chosen", d.bit()) == 1, "name": d.opaque("name", 16), "key": d.opaque("key", 32)}
	}),
	message[spec.WriteRequest](0x11, func(d *draft, n int) in {
		return in{"deployment": d.opaque("deployment", 16), "token": d.opaque("token", 16), "key": d.key(n, n)}
	}),
	message[spec.ProofRequest](0x12, func(d *draft, _ int) in {
		fields := in{"id": d.opaque("id", 32), "token": d.opaque("token", 16), "seed": d.opaque("seed", 16), "position": d.u64("position")}
		first, second := d.elements("first", "f0", "g0", "h0", "h1", "h2"), d.elements("second", "f0", "g0", "h0", "h1")
		second["h2"] = d.element("second-h2", true)
		return with(fields, in{"share": []in{first, second}})
	}),
	message[spec.ReadRequest](0x13, (*draft).tagged),
	message[spec.AckRequest](0x14, (*draft).tagged),
	message[spec.Pending](0x20, func(d *draft, _ int) in { return in{"id": d.opaque("id", 32)} }),
	message[spec.Registered](0x21, func(d *draft, _ int) in {
		return in{"address": d.opaque("address", 16), "position": d.position(1, 1<<30-1)}
	}),
	message[spec.Challenge](0x22, func(d *draft, _ int) in { return in{"seed": d.opaque("seed", 16), "position": d.u64("position")} }),
	message[spec.Written](0x23, func(d *draft, _ int) in { return in{"position": d.u64("position")} }),
	message[spec.ReadReply](0x24, func(d *draft, n int) in {
		fields := in{"counter": d.u64("counter"), "head": d.opaque("head", 32)}
		d.length("size", n, 4, 1, 1<<24)
		return with(fields, in{"ciphertext": d.opaque("ciphertext", n)})
	}),
	message[spec.Acked](0x25, func(*draft, int) in { return in{} }),
	message[spec.Refusal](0x2f, (*draft).refusal),
	message[spec.Offer](0x30, func(d *draft, _ int) in { return in{"id": d.opaque("id", 32), "nonce": d.opaque("nonce", 16)} }),
	message[spec.Accept](0x31, func(d *draft, _ int) in {
		return in{"id": d.opaque("id", 32), "offer": d.opaque("offer", 16), "nonce": d.opaque("nonce", 16), "count": d.anyCount("count", 4, 1<<30), "position": d.u64("position")}
	}),
	message[spec.Query](0x32, func(d *draft, _ int) in {
		return in{"id": d.opaque("id", 32), "seed": d.opaque("seed", 16), "t": d.element("t", true), "opening": d.opening()}
	}),
	message[spec.Answer](0x33, func(d *draft, _ int) in {
		return in{"id": d.opaque("id", 32), "seed": d.opaque("seed", 16), "opening": d.opening()}
	}),
	message[spec.Proposal](0x34, func(d *draft, n int) in {
		return batch(d, "entries", n, func(i int) in {
			return in{"id": d.opaque(fmt.Sprint("id", i), 32), "seed": d.opaque(fmt.Sprint("seed", i), 16)}
		})
	}),
	message[spec.Decision](0x35, func(d *draft, n int) in {
		return batch(d, "flags", n, func(i int) bool { return d.flag(fmt.Sprint("flag", i), d.bit()) == 1 })
	}),
}

func (d *draft) tagged(int) in {
	return in{"table": d.table(), "party": d.flag("party", d.bit()), "address": d.opaque("address", 16), "counter": d.u64("counter"), "tag": d.opaque("tag", 32)}
}

// card has an assigned address if n is odd.
func (d *draft) card(n int) in {
	fields := in{"table": d.table(), "secret": d.opaque("secret", 32), "count": 1, "address": nil, "expires": 0}
	if n%2 == 0 {
		fields["count"] = d.anyCount("count", 2, 256)
		d.flag("assigned", 0)
	} else {
		d.count("count", 1, 2, 1, 256).or("2-assigned", "A card with an assigned address names one mailbox.", spec.ErrMalformed, 0, 2)
		d.flag("assigned", 1)
		fields["address"] = d.opaque("address", 16)
	}
	return with(fields, in{"position": d.position(0, 1<<30-fields["count"].(int))})
}

func (d *draft) refusal(n int) in {
	class := 1 + d.source.Bytes(1)[0]%23
	d.add("class", []byte{class}).
		or("0", "No class has code 0.", spec.ErrMalformed, 0).
		or("255", "No class has code 255.", spec.ErrMalformed, 255)
	d.length("length", n, 2, 0, 512)
	detail := d.source.Bytes(n)
	for i, b := range detail {
		detail[i] = 0x20 + byte(int(b)*0x5e/0xff)
	}
	p := d.add("detail", detail)
	for _, text := range []named[string]{{"line-feed", "\n"}, {"escape", "\x1b"}, {"0x1f", "\x1f"}, {"delete", "\x7f"}, {"utf-8", "é"}} {
		if n >= len(text.value) {
			p.or(text.name, "The detail has a byte outside 0x20 to 0x7e.", spec.ErrMalformed, edited(detail, n-len(text.value), []byte(text.value)...)...)
		}
	}
	return in{"class": class, "detail": string(detail)}
}

// batch is the layout of a Proposal and of a Decision.
func batch[T any](d *draft, name string, n int, item func(int) T) in {
	fields := in{"position": d.u64("position"), "head": d.opaque("head", 32)}
	d.length("count", n, 2, 1, 1024)
	items := make([]T, n)
	for i := range items {
		items[i] = item(i)
	}
	return with(fields, in{name: items})
}

func (m messageType) draft(s source, n int) (*draft, in) {
	d := newDraft(s, m.code)
	return d, m.fill(d, n)
}

// both checks each direction against the draft.
func (m messageType) both(c *suite.Case, s source, n int) []byte {
	d, fields := m.draft(s, n)
	c.Require(m.decode(c, d.bytes()) == nil, "ref refuses a valid %s", m.name)
	c.Returned(fields)
	m.encode(c, fields)
	c.Returned(in{"bytes": d.bytes()})
	return d.bytes()
}

func (m messageType) refuses(c *suite.Case, class spec.Class, x []byte) {
	err := m.decode(c, x)
	c.Require(spec.ClassOf(err) == class, "decoding should fail with %v, and ref says %v", class, err)
}

// vectors adds the valid encodings of a type, and each way to spoil one.
func (m messageType) vectors(f *suite.File) {
	f.Case(m.name+"/ordinary", "section 8.2", "Random values.", func(c *suite.Case) {
		for n := 2; n <= 5; n++ {
			m.both(c, c, n)
		}
	})
	f.Case(m.name+"/least", "section 8.2", "Each field has its least value, and each list one item.", func(c *suite.Case) { m.both(c, fixed{0, c.Dialect()}, 1) })
	f.Case(m.name+"/greatest", "section 8.2", "Each field of fixed length has its greatest value.", func(c *suite.Case) { m.both(c, fixed{0xff, c.Dialect()}, 6) })
	shape, _ := m.draft(fixed{0, f.Dialect()}, 3)
	for _, fault := range shape.faults() {
		f.Case(m.name+"/"+fault.name, fault.section, fault.comment, func(c *suite.Case) {
			d, _ := m.draft(c, 3)
			m.refuses(c, fault.class, fault.apply(d))
		})
	}
}

func typeNamed(name string) messageType {
	return messageTypes[slices.IndexFunc(messageTypes, func(m messageType) bool { return m.name == name })]
}

func init() {
	suite.Register(&suite.Layer{
		Name: "encoding", Order: 50,
		Description: "Every message of section 8, in bytes that were put together without the encoder under test.",
		Vectors:     encodingVectors,
		Random:      map[string]func(*suite.Case){"encoding": randomEncoding},
	})
}

func encodingVectors(f *suite.File) {
	for _, m := range messageTypes {
		m.vectors(f)
	}
	for _, limit := range []struct {
		message, field string
		most           int
	}{{"Key", "depth", 128}, {"WriteRequest", "depth", 128}, {"Refusal", "length", 512}, {"Decision", "count", 1024}} {
		m := typeNamed(limit.message)
		f.Case(fmt.Sprintf("%s/%s-%d", m.name, limit.field, limit.most), "section 6", "The "+limit.field+" is at its limit.", func(c *suite.Case) {
			m.both(c, c, limit.most)
		})
		f.Case(fmt.Sprintf("%s/%s-%d-complete", m.name, limit.field, limit.most+1), "section 6", "The "+limit.field+" is one above its limit, and all the bytes are there.", func(c *suite.Case) {
			d, _ := m.draft(c, limit.most+1)
			m.refuses(c, spec.ErrLimit, d.bytes())
		})
	}
	f.Case("Refusal/every-class", "section 7", "Each class, with an empty detail.", func(c *suite.Case) {
		for code := range 23 {
			typeNamed("Refusal").both(c, fixed{constant(code), c.Dialect()}, 0)
		}
	})
	for _, short := range []struct {
		name, comment string
		class         spec.Class
		bytes         []byte
	}{
		{"no-bytes", "The input is empty.", spec.ErrMalformed, []byte{}},
		{"version-only", "The input ends after the version.", spec.ErrMalformed, []byte{1}},
		{"no-type", "The input ends after the suite.", spec.ErrMalformed, []byte{1, 1}},
		{"type-255", "No message has type 255.", spec.ErrMalformed, []byte{1, 1, 255}},
		{"later-version", "The version is judged before anything else is read: another version may have another header.", spec.ErrVersion, []byte{2}},
		{"later-suite", "The suite is judged before the type is read.", spec.ErrVersion, []byte{1, 2}},
	} {
		f.Case("Written/"+short.name, "section 8", short.comment, func(c *suite.Case) { typeNamed("Written").refuses(c, short.class, short.bytes) })
	}
}

func randomEncoding(c *suite.Case) {
	for range 4 {
		m := suite.Pick(c, messageTypes...)
		x := m.both(c, c, c.Between(1, 20))
		for range 4 {
			_ = m.decode(c, spoiled(c, x))
		}
	}
}

// spoiled cuts, extends or changes an encoding, but keeps its header. With two
// faults it tests the order of a decoder's checks.
func spoiled(c *suite.Case, x []byte) []byte {
	for range c.Between(1, 2) {
		switch at := c.Between(3, max(3, len(x)-1)); {
		case len(x) <= 3 || c.Between(0, 7) == 0:
			x = append(slices.Clone(x), c.Bytes(c.Between(1, 17))...)
		case c.Between(0, 3) == 0:
			x = x[:at]
		case c.Between(0, 3) == 0:
			x = edited(x, at, constant(suite.Pick[byte](c, 0, 0xff)).Bytes(c.Between(1, 32))...)
		default:
			x = flipped(x, at, 1<<c.Between(0, 7))
		}
	}
	return x
}
