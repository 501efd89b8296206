package client

import (
	"fmt"

	"github.com/express/express/service/internal/files"
	"github.com/express/express/spec"
)

// LoadCard reads a card from a text file in UTF-8 or UTF-16.
func LoadCard(path string) (*spec.Card, error) {
	data, err := files.Read(path, 4*spec.MaxCardText)
	if err != nil {
		return nil, err
	}
	card, err := spec.ParseCard(string(files.Text(data)))
	if err != nil {
		return nil, fmt.Errorf("the card in %s: %w", path, err)
	}
	return card, nil
}
