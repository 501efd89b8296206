package client

import (
	"github.com/express/express/service/internal/token"
	"github.com/express/express/spec"
)

// LoadToken reads a file that holds one registration token.
func LoadToken(path string) (string, error) {
	tokens, err := token.Read(path)
	if err != nil {
		return "", err
	}
	if len(tokens) != 1 {
		return "", spec.ErrMalformed.Errorf("%s holds %d tokens, and must hold one", path, len(tokens))
	}
	return tokens[0], nil
}
