package files

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/express/express/spec"
)

// Read returns the contents of a file that may have at most limit bytes.
func Read(path string, limit int) ([]byte, error) { return readWith(os.Open, path, limit) }

func readWith(open func(string) (*os.File, error), path string, limit int) ([]byte, error) {
	f, err := open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }()
	data, err := io.ReadAll(io.LimitReader(f, int64(limit)+1))
	if err == nil && len(data) > limit {
		return nil, spec.ErrLimit.Errorf("%s has more than %d bytes", path, limit)
	}
	return data, err
}

// Text returns data as UTF-8 with no byte-order mark. It takes UTF-16 with a
// mark, and without one if the first character is ASCII.
func Text(data []byte) []byte {
	encoding := unicode.UTF8
	if len(data) >= 2 && data[0] != 0 && data[1] == 0 {
		encoding = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	} else if len(data) >= 2 && data[0] == 0 && data[1] != 0 {
		encoding = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	// These decoders replace what they cannot read, and so never fail.
	text, _, _ := transform.Bytes(unicode.BOMOverride(encoding.NewDecoder()), data)
	return bytes.TrimLeft(text, "\ufeff")
}

// Members says what [DecodeJSON] does with a member that it does not know.
type Members bool

// A published file may come from a later version. In one that its user edits,
// an unknown member is a typing mistake.
const (
	IgnoreUnknown Members = false
	RefuseUnknown Members = true
)

// DecodeJSON reads one JSON object, whose member "version" must be 1, into v.
func DecodeJSON(data []byte, v any, members Members) error {
	text := Text(data)
	var header struct {
		Version *int `json:"version"`
	}
	if err := json.Unmarshal(text, &header); err != nil {
		return explain(text, err)
	}
	if header.Version == nil {
		return spec.ErrMalformed.Errorf(`there is no "version"`)
	}
	if *header.Version != 1 {
		return spec.ErrVersion.Errorf("the file has version %d, and this program reads only version 1", *header.Version)
	}
	decoder := json.NewDecoder(bytes.NewReader(text))
	if members == RefuseUnknown {
		decoder.DisallowUnknownFields()
	}
	return explain(text, decoder.Decode(v))
}

// explain puts an error of package json in the terms of the file.
func explain(text []byte, err error) error {
	if err == nil {
		return nil
	}
	line := func(offset int64) int { return 1 + bytes.Count(text[:min(offset, int64(len(text)))], []byte("\n")) }
	if e, ok := errors.AsType[*json.SyntaxError](err); ok {
		return spec.ErrMalformed.Errorf("line %d is not valid JSON: %w", line(e.Offset), e)
	}
	if e, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		if e.Field == "" {
			return spec.ErrMalformed.Errorf("the file is not a JSON object")
		}
		member := e.Field[strings.LastIndex(e.Field, ".")+1:] // the rest may name Go's types
		return spec.ErrMalformed.Errorf("line %d: %q cannot be a JSON %s", line(e.Offset), member, e.Value)
	}
	return spec.ErrMalformed.Errorf("%s", strings.TrimPrefix(err.Error(), "json: "))
}

// ReadJSON is [Read] followed by [DecodeJSON].
func ReadJSON(path string, limit int, v any, members Members) error {
	data, err := Read(path, limit)
	if err != nil {
		return err
	}
	if err := DecodeJSON(data, v, members); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

// WriteJSON is [Write] of v as indented JSON.
func WriteJSON(path string, v any, mode fs.FileMode) error {
	data, err := json.MarshalIndent(v, "", "  ")
	if err != nil {
		return err
	}
	return Write(path, append(data, '\n'), mode)
}
