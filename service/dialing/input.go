package dialing

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/express/express/service/internal/files"
	"github.com/express/express/service/internal/paste"
	"github.com/express/express/spec"
)

// FindContact returns the contact in up to 64 KiB of text, such as a page that
// quotes it. It corrects look-alike characters if the checksum then matches. Text
// with two different contacts is [spec.ErrConflict].
func FindContact(text string) (*spec.Contact, error) { return paste.Contact(text) }

// LoadContact is [FindContact] of a text file in UTF-8 or UTF-16.
func LoadContact(path string) (*spec.Contact, error) {
	data, err := files.Read(path, paste.MaxText)
	if err != nil {
		return nil, err
	}
	text := string(files.Text(data))
	if strings.TrimSpace(text) == "" {
		return nil, spec.ErrMalformed.Errorf("%s is empty, and should hold a contact", path)
	}
	contact, err := FindContact(text)
	if err != nil {
		return nil, fmt.Errorf("the contact in %s: %w", path, err)
	}
	return contact, nil
}

// LoadIntroduction reads an introduction from a file, in UTF-8 or UTF-16, without
// the white space that editors leave around it.
func LoadIntroduction(path string) (string, error) {
	data, err := files.Read(path, paste.MaxText)
	if err != nil {
		return "", err
	}
	text := strings.TrimSpace(strings.ReplaceAll(string(files.Text(data)), "\r\n", "\n"))
	for _, start := range []string{`{\rtf`, "%PDF-", "PK\x03\x04"} {
		if strings.HasPrefix(text, start) {
			return "", spec.ErrMalformed.Errorf("%s is a formatted document; save the introduction as plain text", path)
		}
	}
	if strings.ContainsRune(text, utf8.RuneError) || strings.ContainsRune(text, 0) {
		return "", spec.ErrMalformed.Errorf("%s is neither UTF-8 nor UTF-16; save it as UTF-8", path)
	}
	return text, nil
}
