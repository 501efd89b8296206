package service

import (
	"crypto/sha256"
	"errors"
	"io/fs"
	"net/http"
	"strings"

	"github.com/express/express/service/internal/files"
	"github.com/express/express/spec"
)

// readTokens returns the registration tokens in a file: one a line, apart from
// blank lines and those that start with #.
func readTokens(path string) ([]string, error) {
	data, err := files.Read(path, 1<<20)
	if err != nil {
		return nil, err
	}
	var tokens []string
	text := strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(files.Text(data)))
	for i, line := range strings.Split(text, "\n") {
		if line = strings.TrimSpace(line); line == "" || line[0] == '#' {
			continue
		}
		if !validToken(line) {
			return nil, spec.ErrMalformed.Errorf("%s, line %d: a token is 16 to 256 ASCII characters, with no space", path, i+1)
		}
		tokens = append(tokens, line)
	}
	return tokens, nil
}

func validToken(token string) bool {
	return len(token) >= 16 && len(token) <= 256 &&
		!strings.ContainsFunc(token, func(r rune) bool { return r < 0x21 || r > 0x7e })
}

// LoadToken reads a file that holds one registration token.
func LoadToken(path string) (string, error) {
	tokens, err := readTokens(path)
	if err != nil {
		return "", err
	}
	if len(tokens) != 1 {
		return "", spec.ErrMalformed.Errorf("%s holds %d tokens, and must hold one", path, len(tokens))
	}
	return tokens[0], nil
}

// A tokenSet holds the digests of the tokens that a server takes, so that the
// time of a look-up says nothing about them. If it is nil, anyone may register.
type tokenSet map[[32]byte]bool

func loadTokenSet(path string) (tokenSet, error) {
	tokens, err := readTokens(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	set := tokenSet{}
	for _, token := range tokens {
		set[sha256.Sum256([]byte(token))] = true
	}
	return set, err
}

// admit fails unless the request may register mailboxes.
func (set tokenSet) admit(r *http.Request) error {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if set != nil && (!strings.EqualFold(scheme, "Bearer") || !set[sha256.Sum256([]byte(token))]) {
		return spec.ErrUnauthorized.Errorf("registering here needs a valid token from this server's operator")
	}
	return nil
}
