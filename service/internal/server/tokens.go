package server

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"strings"

	"github.com/express/express/service/internal/token"
	"github.com/express/express/spec"
)

// A tokenSet holds the digests of the tokens that a server takes, so that the
// time of a look-up says nothing about them.
type tokenSet map[[32]byte]bool

// tokenDigest ignores quotes around a token, which some shells leave in a file.
func tokenDigest(text string) [32]byte {
	if last := len(text) - 1; last > 16 && text[0] == text[last] && strings.Contains(`"'`, text[:1]) {
		text = text[1:last]
	}
	return sha256.Sum256([]byte(text))
}

// loadTokens reads the registration tokens. After a failure the old ones stand.
// Only a server that has never had the file lets anyone register, so that a file
// which is missing for a moment does not open a running server.
func (s *Server) loadTokens() error {
	path := filepath.Join(s.dir, tokensFile)
	if _, err := os.Lstat(path); errors.Is(err, fs.ErrNotExist) {
		if s.tokens.Load() != nil {
			return fmt.Errorf("%s is gone; to let anyone register, restart the server", path)
		}
		s.warnOfMisnamedTokens()
		return nil
	}
	tokens, err := token.Read(path)
	if err != nil {
		return err
	}
	set := tokenSet{}
	for _, text := range tokens {
		set[tokenDigest(text)] = true
	}
	s.tokens.Store(&set)
	s.log.Info("registering needs a token", "tokens", len(set))
	return nil
}

// warnOfMisnamedTokens looks for a file such as token.txt or tokens.txt.txt, whose
// operator would believe that registration is closed.
func (s *Server) warnOfMisnamedTokens() {
	entries, _ := os.ReadDir(s.dir) // its other files have been read
	for _, entry := range entries {
		if strings.HasPrefix(strings.ToLower(entry.Name()), "token") {
			s.log.Warn("anyone may register: tokens are read only from "+tokensFile, "ignored", entry.Name())
		}
	}
}

// checkToken fails unless the request may register mailboxes.
func (s *Server) checkToken(r *http.Request) error {
	scheme, text, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if set := s.tokens.Load(); set != nil && (!strings.EqualFold(scheme, "Bearer") || !(*set)[tokenDigest(text)]) {
		return spec.ErrUnauthorized.Errorf("registering here needs a valid token from this server's operator")
	}
	return nil
}
