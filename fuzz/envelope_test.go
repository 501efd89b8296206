package fuzz

import (
	"bytes"
	"path/filepath"
	"strings"
	"testing"
	"unicode"

	"github.com/express/express/spec"
)

// FuzzEnvelope takes its input as a document, and also as the name of a file.
func FuzzEnvelope(f *testing.F) {
	for _, in := range vectorInputs[struct{ Document hexBytes }](f, "envelope.unpack", 20) {
		f.Add([]byte(in.Document))
	}
	for _, in := range vectorInputs[struct{ Name hexBytes }](f, "envelope.name", 20) {
		f.Add([]byte(in.Name))
	}
	f.Fuzz(func(t *testing.T, document []byte) {
		_ = checkSafeName(t, 0, string(document))
		input := bytes.Clone(document)
		envelope, err := spec.DecodeEnvelope(input)
		if err != nil {
			_ = classOf(t, err)
			return
		}
		clear(input) // the envelope must not point into it
		if again, err := spec.EncodeEnvelope(envelope); err != nil || !bytes.Equal(again, document) || envelope.Length() != int64(len(document)) {
			t.Fatalf("the envelope encodes again as %x, %v", again, err)
		}
		for i, file := range envelope.Files {
			if err := checkSafeName(t, i, file.Name); err != nil {
				t.Fatalf("the file %q has no safe name: %v", file.Name, err)
			}
		}
	})
}

// checkSafeName fails unless ref and fast agree, on a name that is as section 22.4 says.
func checkSafeName(t *testing.T, index int, name string) error {
	safe, err := compare(t, "SafeName", func(impl spec.Implementation) (string, error) { return impl.(spec.Naming).SafeName(index, name) })
	unsafe := func(r rune) bool {
		return !unicode.In(r, unicode.Letter, unicode.Mark, unicode.Digit) && !strings.ContainsRune("-_.", r)
	}
	if err == nil && (len(safe) > 152 || strings.Count(safe, ".") != 1 || !filepath.IsLocal(safe) || strings.ContainsFunc(safe, unsafe)) {
		t.Fatalf("%q is saved as %q", name, safe)
	}
	return err
}
