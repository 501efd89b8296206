package server

import (
	"crypto/sha256"
	"errors"
	"io/fs"
	"net/http"
	"path/filepath"
	"strings"

	"github.com/express/express/service/internal/token"
	"github.com/express/express/spec"
)

// A tokenSet holds the digests of the tokens that a server takes, so that the
// time of a look-up says nothing about them. If it is nil, anyone may register.
type tokenSet map[[32]byte]bool

func loadTokenSet(path string) (tokenSet, error) {
	tokens, err := token.Read(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	set := tokenSet{}
	for _, text := range tokens {
		set[sha256.Sum256([]byte(text))] = true
	}
	return set, err
}

// loadTokens reads the registration tokens.
func (s *Server) loadTokens() (err error) {
	s.tokens, err = loadTokenSet(filepath.Join(s.dir, tokensFile))
	return err
}

// admit fails unless the request may register mailboxes.
func (set tokenSet) admit(r *http.Request) error {
	scheme, text, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if set != nil && (!strings.EqualFold(scheme, "Bearer") || !set[sha256.Sum256([]byte(text))]) {
		return spec.ErrUnauthorized.Errorf("registering here needs a valid token from this server's operator")
	}
	return nil
}
