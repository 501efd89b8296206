package files

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/express/express/spec"
)

// A checked file is a JSON object that begins with two members:
//
//	{"checksum": "64 hexadecimal digits", "version": 2, ...}
//
// The checksum is the SHA-256 of all that follows its comma, without the white space
// between tokens. So a file stays valid when an editor changes its line ends or its
// encoding. Later versions must keep this layout, so that they can be told from damage.
// A file of version 1 has no checksum.
const (
	checkedVersion = 2
	checksumStart  = `{"checksum":"`
	checksumLength = len(checksumStart) + 2*sha256.Size + len(`",`)
)

// ErrDamaged is reported for a file that is not as this program wrote it.
var ErrDamaged = errors.New("the file is damaged")

func checksum(rest []byte) []byte {
	return fmt.Appendf(nil, `%s%x",`, checksumStart, sha256.Sum256(rest))
}

// EncodeChecked returns the checked file for v, which must be a struct with no member
// "version" or "checksum".
func EncodeChecked(v any) ([]byte, error) {
	members, err := json.Marshal(v)
	if err != nil {
		return nil, err
	}
	rest := fmt.Appendf(nil, `"version":%d`, checkedVersion)
	if len(members) > len("{}") {
		rest = append(rest, ',')
	}
	rest = append(rest, members[1:]...)
	var file bytes.Buffer
	err = json.Indent(&file, append(checksum(rest), rest...), "", "  ")
	return append(file.Bytes(), '\n'), err
}

// WriteChecked is [Write] of a private, checked file.
func WriteChecked(path string, v any) error {
	data, err := EncodeChecked(v)
	if err != nil {
		return err
	}
	return Write(path, data, Private)
}

// ReadChecked reads a checked file of at most limit bytes into v. It also reads a
// file of version 1 whose members v all has, and then reports that it is old: write
// it again to give it a checksum. Reading does not keep others from replacing the file.
func ReadChecked(path string, limit int, v any) (old bool, _ error) {
	data, err := ReadShared(path, limit)
	if err != nil {
		return false, err
	}
	return DecodeChecked(path, data, v)
}

// ReadShared is like [Read], and does not keep others from replacing the file.
func ReadShared(path string, limit int) ([]byte, error) { return readWith(openShared, path, limit) }

// DecodeChecked is [ReadChecked] of data that came from the file at path.
func DecodeChecked(path string, data []byte, v any) (old bool, err error) {
	if old, err = decodeChecked(data, v); err != nil {
		return false, fmt.Errorf("%s: %w", path, err)
	}
	return old, nil
}

func decodeChecked(data []byte, v any) (old bool, _ error) {
	var compact bytes.Buffer
	if err := json.Compact(&compact, Text(data)); err != nil {
		return false, fmt.Errorf("%w: it is not valid JSON", ErrDamaged)
	}
	text := compact.Bytes()
	if !bytes.HasPrefix(text, []byte(checksumStart)) {
		return true, decodeVersion1(text, v)
	}
	if len(text) < checksumLength || !bytes.HasPrefix(text, checksum(text[checksumLength:])) {
		return false, fmt.Errorf("%w: its checksum is wrong", ErrDamaged)
	}
	var version int
	if _, err := fmt.Fscanf(bytes.NewReader(text[checksumLength:]), `"version":%d`, &version); err != nil || version != checkedVersion {
		return false, spec.ErrVersion.Errorf("the file has version %d, and this program reads only versions 1 and %d", version, checkedVersion)
	}
	if err := json.Unmarshal(text, v); err != nil {
		return false, fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	return false, nil
}

// decodeVersion1 refuses unknown members, which is all that can show damage there.
func decodeVersion1(text []byte, v any) error {
	var members map[string]json.RawMessage
	if json.Unmarshal(text, &members) != nil || string(members["version"]) != "1" {
		return fmt.Errorf("%w, or is from a later release: it has neither a checksum nor version 1", ErrDamaged)
	}
	delete(members, "version")
	text, err := json.Marshal(members)
	if err != nil {
		return err
	}
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(v); err != nil {
		return fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	return nil
}
