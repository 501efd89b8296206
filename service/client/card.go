package client

import (
	"fmt"

	"github.com/express/express/service/internal/files"
	"github.com/express/express/service/internal/paste"
	"github.com/express/express/spec"
)

// FindCard returns the card in up to 64 KiB of text, such as a mail that quotes
// it. It makes up for look-alike characters where the checksum confirms that. Two
// different cards are [spec.ErrConflict].
func FindCard(text string) (*spec.Card, error) { return paste.Card(text) }

// LoadCard is [FindCard] of a text file in UTF-8 or UTF-16.
func LoadCard(path string) (*spec.Card, error) {
	data, err := files.Read(path, paste.MaxText)
	if err != nil {
		return nil, err
	}
	card, err := FindCard(string(files.Text(data)))
	if err != nil {
		return nil, fmt.Errorf("the card in %s: %w", path, err)
	}
	return card, nil
}
