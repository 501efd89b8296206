package spec

import (
	"unicode/utf8"

	"golang.org/x/crypto/cryptobyte"
)

// Limits of envelopes (section 22.1).
const (
	MaxFiles         = 64  // files in an envelope, which has at least 1
	MaxFileName      = 255 // bytes of a file's name, which has at least 1
	EnvelopeOverhead = 14  // bytes of an envelope beside its message and its files
	FileOverhead     = 5   // bytes of a file beside its name and its data
)

const (
	envelopeMark    = "\xffEXPRESS"
	envelopeVersion = 1
)

// An Envelope is a document that holds a message and named files (section 22).
// It is the same in every suite, and is not a [Message].
type Envelope struct {
	Message string
	Files   []File
}

// A File is one of the files of an [Envelope].
type File struct {
	// Name is the writer's choice, and may be hostile. Save the file only under
	// the result of [Naming.SafeName].
	Name string
	Data []byte
}

// Naming is the owner's part of section 22: ref and fast each provide it. The
// rules stated for an [Implementation] apply.
type Naming interface {
	// SafeName is Algorithm 100. It cannot fail for a file of an envelope that has an encoding.
	SafeName(index int, name string) (string, error)
}

// Length returns the number of bytes in the envelope's encoding.
func (e *Envelope) Length() int64 {
	n := EnvelopeOverhead + int64(len(e.Message))
	for _, f := range e.Files {
		n += FileOverhead + int64(len(f.Name)) + int64(len(f.Data))
	}
	return n
}

// EncodeEnvelope returns the document that is the one encoding of e.
func EncodeEnvelope(e *Envelope) ([]byte, error) {
	if e == nil {
		return nil, ErrMalformed.Errorf("there is no envelope")
	}
	if err := inRange("length of the envelope", e.Length(), 0, MaxDocument); err != nil {
		return nil, err
	}
	for _, f := range e.Files {
		if len(f.Name) > MaxFileName {
			return nil, inRange("length of a file's name", int64(len(f.Name)), 1, MaxFileName)
		}
	}
	if len(e.Files) > MaxFiles {
		return nil, inRange("number of files", int64(len(e.Files)), 1, MaxFiles)
	}
	return encode(int(e.Length()), e.fields)
}

// DecodeEnvelope parses a document. If it fails, the document is plain, and
// [ErrVersion] says that it may be an envelope of a later version. The result
// shares no memory with the document, and is never much larger.
func DecodeEnvelope(document []byte) (*Envelope, error) {
	if err := inRange("length of the envelope", int64(len(document)), 0, MaxDocument); err != nil {
		return nil, err
	}
	in := cryptobyte.String(document)
	c, e := codec{in: &in}, &Envelope{}
	e.fields(&c)
	c.require(in.Empty(), "bytes follow the last field")
	if c.err != nil {
		return nil, c.err
	}
	return e, nil
}

func (e *Envelope) fields(c *codec) {
	mark := []byte(envelopeMark)
	c.fixed("envelope's mark", mark)
	c.require(string(mark) == envelopeMark, "the document is not an envelope")
	if v := c.number("version", envelopeVersion, 1); c.err == nil && v != envelopeVersion {
		c.err = ErrVersion.Errorf("the envelope has version %d, and only %d is supported", v, envelopeVersion)
	}
	c.text("message", &e.Message, c.count("length of the message", len(e.Message), 4, 0, MaxDocument))
	// A width of 0 lets each file's own fault come first. The count alone bounds the list.
	list(c, "files", &e.Files, c.count("number of files", len(e.Files), 1, 1, MaxFiles), 0, func(f *File) {
		c.text("file's name", &f.Name, c.count("length of a file's name", len(f.Name), 1, 1, MaxFileName))
		c.bytes("file's data", &f.Data, c.count("length of a file's data", len(f.Data), 4, 0, MaxDocument))
	})
}

// text reads or writes n bytes of UTF-8.
func (c *codec) text(name string, field *string, n int) {
	data := []byte(*field)
	c.bytes(name, &data, n)
	c.require(utf8.Valid(data), "the "+name+" is not UTF-8")
	set(c, field, string(data))
}
