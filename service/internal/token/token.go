// Package token reads registration tokens (section 16.3).
package token

import (
	"strings"

	"github.com/express/express/service/internal/files"
	"github.com/express/express/spec"
)

// Read returns the registration tokens in a file: one a line, apart from
// blank lines and those that start with #.
func Read(path string) ([]string, error) {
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
		if !Valid(line) {
			return nil, spec.ErrMalformed.Errorf("%s, line %d: a token is 16 to 256 ASCII characters, with no space", path, i+1)
		}
		tokens = append(tokens, line)
	}
	return tokens, nil
}

// Valid reports whether a token has an allowed length and alphabet.
func Valid(token string) bool {
	return len(token) >= 16 && len(token) <= 256 &&
		!strings.ContainsFunc(token, func(r rune) bool { return r < 0x21 || r > 0x7e })
}
