package server

import (
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// A serverDir is a server that has only a directory and a log.
type serverDir struct {
	*Server
	t    *testing.T
	logs logBuffer
}

func newServerDir(t *testing.T) *serverDir {
	d := &serverDir{t: t}
	d.Server = newServer(t.TempDir(), slog.New(slog.NewTextHandler(&d.logs, nil)))
	return d
}

func (d *serverDir) save(name, text string) {
	if err := os.WriteFile(filepath.Join(d.dir, name), []byte(text), 0o600); err != nil {
		d.t.Fatal(err)
	}
}

func TestServerJSONAsPeopleEditIt(t *testing.T) {
	for text, want := range map[string]string{
		"// limits\r\n{\"version\": 1, # it's \"one\r\n\"max_pending\": 7, /* was\n9 */\r\n}": "",
		"\ufeff{\"version\": 1, \"max_pending\": 7, \"listen\": \"a#b,}:1\"}":                 "",
		`{"version": 1, "max_pending": 9, "MAX_PENDING": 7}`:                                  "",
		"/*\n\n*/ {\"version\": 1,\n\"max_pending\": \"7\"}":                                  `line 4: "max_pending"`,
		`{"version": 1, "max_pendng": 7}`:                                                     "max_pendng",
		`{"version": 1, "max_pending": 0}`:                                                    "from 1 to 65536",
		`{"version": 1, "listen": "https://a.example"}`:                                       "neither HOST:PORT nor :PORT",
		" \n": "empty",
	} {
		d := newServerDir(t)
		d.save(configName, text)
		switch err := d.loadConfig(); {
		case want != "" && (err == nil || !strings.Contains(err.Error(), want)):
			t.Errorf("%q: got %v, want %q", text, err, want)
		case want == "" && (err != nil || d.config.MaxPending != 7 || strings.Contains(text, "a#b") != (d.config.Listen == "a#b,}:1")):
			t.Errorf("%q: got %+v, %v", text, d.config, err)
		case d.logs.has("more than once") != strings.Contains(text, "MAX"):
			t.Errorf("%q: the warning of a repeat is wrong", text)
		}
	}
}

func TestReloadingTokens(t *testing.T) {
	const first, second = "0123456789abcdef", "fedcba9876543210"
	d := newServerDir(t)
	want := func(failure string, takesFirst, takesSecond bool) {
		t.Helper()
		if err := d.Reload(); (err == nil) != (failure == "") || (err != nil && !strings.Contains(err.Error(), failure)) {
			t.Errorf("got %v, want %q", err, failure)
		}
		for token, takes := range map[string]bool{first: takesFirst, second: takesSecond} {
			request := httptest.NewRequest(http.MethodPost, "/", nil)
			request.Header.Set("Authorization", "Bearer "+token)
			if err := d.checkToken(request); (err == nil) != takes {
				t.Errorf("token %s: got %v", token, err)
			}
		}
	}
	d.save("tokens.txt.txt", first)
	if want("", true, true); !d.logs.has("ignored=tokens.txt.txt") {
		t.Error("a misnamed file went unnoticed")
	}
	d.save(tokensFile, first)
	want("", true, false)
	d.save(tokensFile, second+"\nshort")
	want("line 2", true, false)
	d.save(tokensFile, `"`+second+"\" \r\n")
	want("", false, true)
	if err := os.Remove(filepath.Join(d.dir, tokensFile)); err != nil {
		t.Fatal(err)
	}
	want("is gone", false, true)
	d.save(tokensFile, "")
	want("", false, false)
}

func TestALinkToNoTokensDoesNotOpenRegistration(t *testing.T) {
	d := newServerDir(t)
	if err := os.Symlink("missing", filepath.Join(d.dir, tokensFile)); err != nil {
		t.Skip(err) // Windows asks for a privilege
	}
	if d.loadTokens() == nil {
		t.Error("the server would start")
	}
}
