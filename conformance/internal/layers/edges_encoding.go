package layers

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/spec"
	"github.com/express/express/vectors"
)

// everyType lists the messages of sections 8.2, 17.2, 18.1 and 19.3.
func everyType() []messageType {
	return slices.Concat(messageTypes, dialTypes, []messageType{partType, frameType})
}

// tryBoth decodes any bytes, and encodes the fields again if there are any.
func (m messageType) tryBoth(c *suite.Case, x []byte) {
	if m.decode(c, x) == nil {
		_, _ = c.Replay(vectors.Step{Op: m.encoder(c.Dialect()), In: c.Last().Out})
		c.Returned(in{"bytes": x})
	}
}

// boundaries returns the integers of this many bytes that are next to a power of
// two at which something tends to go wrong.
func boundaries(width int) (list [][]byte) {
	for _, k := range []int{0, 4, 7, 8, 9, 10, 15, 16, 24, 26, 30, 31, 32, 53, 63, 64} {
		for offset := int64(-1); offset <= 1; offset++ {
			if n := power(k, offset); n.BitLen() <= 8*width {
				list = append(list, n.FillBytes(make([]byte, width)))
			}
		}
	}
	return list
}

func typeEdges(f *suite.File, types ...messageType) {
	for _, m := range types {
		f.Case("encoding/"+m.name, "section 8", "Each integer takes the values next to the powers of two, each other field misses by a byte, and the input ends after each field.", func(c *suite.Case) {
			d, _ := m.draft(c, 3)
			whole, at := d.bytes(), 0
			for _, p := range d.parts {
				m.refuses(c, spec.ErrMalformed, whole[:at])
				values := [][]byte{{p.bytes[0] ^ 0x80}}
				switch {
				case at < 3: // the header must not come to name another type
				case len(p.bytes) <= 8 && !slices.Contains([]string{"W", "ciphertext", "data", "text", "detail"}, p.name):
					values = boundaries(len(p.bytes))
					for i := range p.bytes {
						values = append(values, flipped(p.bytes, i, 0x01), flipped(p.bytes, i, 0x80))
					}
				default:
					values = nil
					for _, x := range suite.Misses(p.bytes, suite.Full) {
						values = append(values, x)
					}
				}
				for _, x := range values {
					c.Note("%s is changed", p.name)
					m.tryBoth(c, edited(whole, at, x...))
				}
				at += len(p.bytes)
			}
			m.refuses(c, spec.ErrMalformed, slices.Concat(whole, whole))
		})
		f.Case("encoding/"+m.name+"-two-faults", "section 8", "Of two faults, the one further left gives the class.", func(c *suite.Case) {
			d, _ := m.draft(c, 3)
			for i, p := range d.parts {
				for _, wrong := range p.faults {
					d.parts[i].bytes = wrong.bytes
					x, end := d.bytes(), len((&draft{parts: d.parts[:i+1]}).bytes())
					m.refuses(c, wrong.class, x[:end])
					m.refuses(c, wrong.class, append(x[:end:end], constant(0xff).Bytes(len(x)-end+1)...))
				}
				d.parts[i] = p
			}
		})
	}
}

func encodingEdges(f *suite.File) {
	typeEdges(f, everyType()...)
	f.Case("encoding/every-level", "section 8.1", "Each seed block of a key of depth 128 has its control bit set in turn, and so has each padding bit of the depths below it.", func(c *suite.Case) {
		for depth := 125; depth <= 128; depth++ {
			d := keyDraft(c, depth, 1)
			for i, p := range d.parts {
				for _, wrong := range p.faults {
					if p.name == "bits" || depth == 128 && p.name[0] == 'S' {
						d.parts[i].bytes = wrong.bytes
						typeNamed("Key").refuses(c, spec.ErrMalformed, d.bytes())
					}
				}
				d.parts[i] = p
			}
		}
	})
	f.Case("encoding/refusal-bytes", "section 8.2", "The class and a byte of the detail take every value. A long detail is checked to its end.", func(c *suite.Case) {
		m := typeNamed("Refusal")
		for b := range 256 {
			m.tryBoth(c, []byte{1, 1, 0x2f, byte(b), 0, 0})
			m.tryBoth(c, edited([]byte("\x01\x01\x2f\x01\x00\x03abc"), 6+b%3, byte(b)))
		}
		for _, i := range []int{0, 255, 256, 511} {
			m.refuses(c, spec.ErrMalformed, append([]byte{1, 1, 0x2f, 1, 2, 0}, edited(bytes.Repeat([]byte("a"), 512), i, '\n')...))
		}
	})
	f.Case("encoding/lists", "section 8.2", "Lists have lengths around 2^8 and 2^10, and a late flag is wrong.", func(c *suite.Case) {
		for _, n := range []int{64, 65, 255, 256, 257, 1023, 1024} {
			typeNamed("Proposal").both(c, c, n)
			x := typeNamed("Decision").both(c, c, n)
			typeNamed("Decision").refuses(c, spec.ErrMalformed, edited(x, len(x)-1, 2))
		}
		d, _ := typeNamed("Proposal").draft(c, 1025)
		typeNamed("Proposal").refuses(c, spec.ErrLimit, d.bytes())
	})
	f.Case("encoding/empty-bodies", "sections 18.1 and 19.3", "A part and a frame may be empty, and a frame may hold either kind of card.", func(c *suite.Case) {
		for n := range 3 {
			partType.both(c, c, n)
			frameType.both(c, c, n)
		}
	})
}

func textEdges(f *suite.File) {
	edges := func(name string, draft func(*suite.Case) *draft, format func([]byte) string, parse func(*suite.Case, string) error) {
		f.Case("text/"+name, "Algorithm 24", "Each character, and each byte of the checksum, is wrong in turn. Characters like those that are removed stay.", func(c *suite.Case) {
			x := draft(c).bytes()
			text := format(x)
			want := func(class spec.Class, text string) {
				c.Require(spec.ClassOf(parse(c, text)) == class, "%q should give %v", text, class)
			}
			prefix, _, _ := strings.Cut(text, "-")
			for i := range text {
				other := string(base32Alphabet[max(0, strings.IndexByte(base32Alphabet, text[i]))^1])
				if i < len(prefix) {
					want(spec.ErrMalformed, text[:i]+other+text[i+1:])
				} else {
					want(spec.ErrChecksum, text[:i]+other+text[i+1:])
					want(spec.ErrChecksum, text[:i])
				}
			}
			for _, mask := range oneByteSet(4) {
				want(spec.ErrChecksum, prefix+asText(append(slices.Clone(x), xor(checksum(x), mask)...))[7:])
			}
			for _, tail := range []string{"A", "AA", "AAAAAAAA", "=", "\x00", "."} {
				want(spec.ErrChecksum, text+tail)
			}
			want(spec.ErrChecksum, prefix+text)
			for _, r := range "\b\x0e\x1c\x1d\x1e\x7f,_9@[`{\u0084\u0086\u00ac\u00ae\u034f\u1fff\u2012\u2014\u2027\u202a\u202e\u2061\u2212\ufe0f\ufffd\uff21\U00010020\U000e0020" {
				want(spec.ErrChecksum, text[:40]+string(r)+text[40:])
			}
			for _, r := range whiteSpace + invisible {
				want(0, string(r)+strings.ToLower(text[:2])+string(r)+text[2:]+string(r)+string(r))
			}
			for _, n := range []int{255, 256, 1023, 1024} {
				want(0, fmt.Sprintf("%*s", n, text))
			}
			for _, n := range []int{1025, 1<<16 + len(text)} {
				want(spec.ErrLimit, fmt.Sprintf("%*s", n, text))
				want(spec.ErrLimit, strings.Repeat("?", n))
			}
			want(spec.ErrLimit, text+strings.Repeat("\u00ad", 500))
			for _, fault := range draft(c).faults() {
				want(fault.class, format(fault.apply(draft(c))))
			}
		})
	}
	for n, name := range []string{"derived", "assigned"} {
		edges(name, func(c *suite.Case) *draft { return cardDraft(c, n) }, cardText, func(c *suite.Case, text string) error {
			_, err := cardParse.Try(c, in{"text": text})
			return err
		})
	}
	edges("contact", func(c *suite.Case) *draft { d, _ := contactType.draft(c, 0); return d }, contactText, func(c *suite.Case, text string) error {
		_, err := contactParse.Try(c, in{"text": text})
		return err
	})
}
