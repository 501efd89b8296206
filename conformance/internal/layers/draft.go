package layers

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"

	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/spec"
)

// A draft is a message put together byte by byte from section 8. Both ref and
// fast use package spec's codec, so the vectors must not.
type draft struct {
	source source
	parts  []part
}

// A source gives a draft its values.
type source interface {
	Bytes(n int) []byte
	Dialect() suite.Dialect
}

// A constant repeats one byte.
type constant byte

func (b constant) Bytes(n int) []byte { return bytes.Repeat([]byte{byte(b)}, n) }

// A fixed source gives a draft the least (0x00) or greatest (0xff) values.
type fixed struct {
	constant
	dialect suite.Dialect
}

func (s fixed) Dialect() suite.Dialect { return s.dialect }

// A part is one field, with the ways in which it can be wrong.
type part struct {
	name   string
	bytes  []byte
	minor  bool // one of many alike, not worth a case that cuts it short
	faults []partFault
}

type partFault struct {
	name, comment string
	class         spec.Class
	bytes         []byte // in place of the part's
}

func newDraft(s source, code byte) *draft {
	d := &draft{source: s}
	for _, field := range []named[byte]{{"version", 1}, {"suite", byte(s.Dialect().Suite().Number())}} {
		p := d.add(field.name, []byte{field.value})
		p.minor = true
		for _, wrong := range []byte{0, field.value + 1} {
			p.or(fmt.Sprint(wrong), fmt.Sprintf("The %s is %d.", field.name, wrong), spec.ErrVersion, wrong)
		}
	}
	d.add("type", []byte{code}).or("0", "No message has type 0.", spec.ErrMalformed, 0).minor = true
	return d
}

func (d *draft) add(name string, x []byte) *part {
	d.parts = append(d.parts, part{name: name, bytes: x})
	return &d.parts[len(d.parts)-1]
}

func (p *part) or(name, comment string, class spec.Class, x ...byte) *part {
	p.faults = append(p.faults, partFault{p.name + "-" + name, comment, class, x})
	return p
}

func (d *draft) bytes() (x []byte) {
	for _, p := range d.parts {
		x = append(x, p.bytes...)
	}
	return x
}

func (d *draft) opaque(name string, n int) []byte { return d.add(name, d.source.Bytes(n)).bytes }

func (d *draft) u64(name string) uint64 { return binary.BigEndian.Uint64(d.opaque(name, 8)) }

func (d *draft) bit() byte { return d.source.Bytes(1)[0] & 1 }

// flag adds a flag or a party.
func (d *draft) flag(name string, value byte) byte {
	d.add(name, []byte{value}).
		or("2", "The "+name+" is 2, and must be 0 or 1.", spec.ErrMalformed, 2).
		or("255", "The "+name+" is 255, and must be 0 or 1.", spec.ErrMalformed, 255)
	return value
}

func bigEndian(n, width int) []byte { return binary.BigEndian.AppendUint64(nil, uint64(n))[8-width:] }

// count adds a size, depth or count whose limits are lo and hi.
func (d *draft) count(name string, value, width, lo, hi int) *part {
	p := d.add(name, bigEndian(value, width)).
		or("above-limit", fmt.Sprintf("The %s is %d, one above its limit.", name, hi+1), spec.ErrLimit, bigEndian(hi+1, width)...).
		or("all-ones", "Every bit of the "+name+" is set. Read as signed, it would be -1.", spec.ErrLimit, constant(0xff).Bytes(width)...)
	if lo > 0 {
		p.or("0", "The "+name+" is 0.", spec.ErrLimit, bigEndian(0, width)...)
	}
	return p
}

// length adds a count of items that follow.
func (d *draft) length(name string, value, width, lo, hi int) {
	d.count(name, value, width, lo, hi).
		or("beyond-input", "The "+name+" is at its limit, and the bytes that it promises are not there.", spec.ErrMalformed, bigEndian(hi, width)...)
}

// anyCount adds a count from 1 to hi, a power of two, that nothing depends on.
func (d *draft) anyCount(name string, width, hi int) int {
	value := 1 + int(binary.BigEndian.Uint32(d.source.Bytes(4))%uint32(hi))
	d.count(name, value, width, 1, hi)
	return value
}

// position adds a table position from lo to hi, if the suite has them.
func (d *draft) position(lo, hi int) int {
	if d.source.Dialect().Suite() == spec.Suite1 {
		return 0
	}
	value := lo + int(uint64(binary.BigEndian.Uint32(d.source.Bytes(4)))*uint64(hi-lo)/math.MaxUint32)
	d.count("position", value, 4, lo, hi)
	return value
}

func (d *draft) table() in {
	return in{"deployment": d.opaque("deployment", 16), "size": d.anyCount("size", 4, 1<<24)}
}

// element adds an element. Each can be p; a thorough one can be the other
// blocks above p - 1 too.
func (d *draft) element(name string, thorough bool) []byte {
	x := d.source.Bytes(16)
	if bytes.Equal(x[1:], constant(0xff).Bytes(15)) {
		x[0] = min(x[0], 0x60)
	}
	p := d.add(name, x)
	p.minor = !thorough
	for i, bad := range nonElements {
		if thorough || i == 0 {
			p.or(bad.name, "The element "+name+" is not below p.", spec.ErrMalformed, bad.value[:]...)
		}
	}
	return x
}

func (d *draft) elements(prefix string, names ...string) in {
	fields := in{}
	for _, name := range names {
		fields[name] = d.element(prefix+"-"+name, false)
	}
	return fields
}

func (d *draft) opening() in {
	products := []in{d.elements("first", "f", "g", "h"), d.elements("second", "f", "g", "h")}
	return in{"products": products, "out": d.element("out", true)}
}

func (d *draft) seedBlock(name string) *part {
	x := d.source.Bytes(16)
	x[0] &^= 1
	return d.add(name, x).or("control-bit", "The seed block "+name+" has its control bit set.", spec.ErrMalformed, flipped(x, 0, 1)...)
}

// key adds a key (section 8.1).
func (d *draft) key(depth, size int) in {
	fields := in{"party": d.flag("party", d.bit()), "root": d.seedBlock("root").bytes}
	d.count("depth", depth, 1, 1, 128)
	d.length("size", size, 4, 1, 1<<24)
	fields["salt"] = d.opaque("salt", 16)

	corrections := make([]in, depth)
	bits := make([]byte, (depth+3)/4)
	for i := range corrections {
		S := d.seedBlock(fmt.Sprint("S", i))
		S.minor = i > 0
		T := [2]uint8{d.bit(), d.bit()}
		for direction, t := range T {
			j := 2*i + direction
			bits[j/8] |= t << (j % 8)
		}
		corrections[i] = in{"S": S.bytes, "T": T}
	}
	p := d.add("bits", bits)
	for j := 2 * depth; j < 8*len(bits); j++ {
		p.or(fmt.Sprint("padding-", j), fmt.Sprintf("Bit %d is padding, and is set.", j), spec.ErrMalformed, flipped(bits, j/8, 1<<(j%8))...)
	}
	return with(fields, in{"corrections": corrections, "W": d.opaque("W", size)})
}

func keyDraft(s source, depth, size int) *draft {
	d := newDraft(s, 0x01)
	d.key(depth, size)
	return d
}

// A fault breaks one rule of section 8 in any draft of the same shape.
type fault struct {
	name, section, comment string
	class                  spec.Class
	apply                  func(*draft) []byte
}

func (d *draft) faults() []fault {
	list := []fault{{"trailing-byte", "section 8", "A zero byte follows the last field.", spec.ErrMalformed,
		func(d *draft) []byte { return append(d.bytes(), 0) }}}
	end := 0
	for i, p := range d.parts {
		for j, wrong := range p.faults {
			list = append(list, fault{wrong.name, "section 8", wrong.comment, wrong.class, func(d *draft) []byte {
				d.parts[i].bytes = d.parts[i].faults[j].bytes
				return d.bytes()
			}})
		}
		end += len(p.bytes)
		if cut := end - 1; !p.minor || i == len(d.parts)-1 {
			list = append(list, fault{"cut-in-" + p.name, "section 8", "The input ends one byte before the end of " + p.name + ".", spec.ErrMalformed,
				func(d *draft) []byte { return d.bytes()[:cut] }})
		}
	}
	return list
}
