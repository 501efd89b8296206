package server

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/express/express/service/internal/files"
	"github.com/express/express/spec"
)

type configFile struct {
	Version int `json:"version"`
	Config
}

// loadConfig reads server.json.
func (s *Server) loadConfig() error {
	path := filepath.Join(s.dir, configName)
	data, err := files.Read(path, 64<<10)
	if errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf(`%w; a file that holds only {"version": 1} gives the defaults`, err)
	} else if err != nil {
		return err
	}
	text := plainJSON(files.Text(data))
	if s.config, err = parseConfig(text); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	for _, name := range repeatedMembers(text) {
		s.log.Warn("a setting is in "+configName+" more than once, and only the last counts", "setting", name)
	}
	return nil
}

// parseConfig gives a missing member its default.
func parseConfig(text []byte) (Config, error) {
	if len(bytes.TrimSpace(text)) == 0 {
		return Config{}, spec.ErrMalformed.Errorf(`the file is empty; {"version": 1} gives the defaults`)
	}
	file := configFile{Config: DefaultConfig()}
	if err := files.DecodeJSON(text, &file, files.RefuseUnknown); err != nil {
		return Config{}, err
	}
	return file.Config, file.check()
}

// Each of these also matches any string, so that nothing inside one is taken for more.
var (
	comments       = regexp.MustCompile(`"(?:[^"\\\n]|\\.)*"|(?://|#)[^\r\n]*|(?s:/\*.*?\*/)`)
	trailingCommas = regexp.MustCompile(`"(?:[^"\\\n]|\\.)*"|,\s*}`)
)

// plainJSON removes what people add to JSON when they edit it: comments, and a comma
// after the last member. Every line keeps its number.
func plainJSON(text []byte) []byte {
	text = comments.ReplaceAllFunc(text, func(match []byte) []byte {
		if match[0] == '"' {
			return match
		}
		return append(bytes.Repeat([]byte("\n"), bytes.Count(match, []byte("\n"))), ' ')
	})
	return trailingCommas.ReplaceAllFunc(text, func(match []byte) []byte { return bytes.TrimPrefix(match, []byte(",")) })
}

// repeatedMembers returns the names that come again in a valid JSON object.
func repeatedMembers(text []byte) (names []string) {
	decoder, seen := json.NewDecoder(bytes.NewReader(text)), map[string]bool{}
	for _, err := decoder.Token(); err == nil && decoder.More(); err = decoder.Decode(new(any)) {
		token, _ := decoder.Token() // after a failure, so does the value
		name := strings.ToLower(fmt.Sprint(token))
		if seen[name] {
			names = append(names, name)
		}
		seen[name] = true
	}
	return names
}
