// Package web holds the built browser client, and fills in its pages for one
// deployment. The TypeScript beside it is the source of the two scripts, which
// are committed so that building the Go code needs no Node.
package web

import (
	"bytes"
	"crypto/sha512"
	"embed"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"html/template"
	"io/fs"
	"net/http"
	"os"
	"path"
	"path/filepath"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/express/express/service/deployment"
)

//go:embed pages dist/express.min.js dist/tip.min.js dist/licenses.txt
var assets embed.FS

//go:embed pages/style.css
var style string

// MaxCoverSize is the largest table that the pages use unless they are told to. A
// write uploads twice the table's size, and for cover that is at a reader's expense.
const MaxCoverSize = 64 << 10

// A Site is the static files that a newsroom hosts: the tip page, the cover
// script, and a page that embeds the script and asks visitors to opt in.
type Site struct {
	files    map[string][]byte
	policy   string
	servers  [2]string
	warnings []string
}

// Options are a site's further settings. The zero value gives pages in English, on
// which a source needs a card.
type Options struct {
	// Contacts are listed on the tip page, in this order.
	Contacts []Contact
	// Epochs is how many epochs a source who dials takes part in, as does the cover for
	// one. It is from 2 to 16, or 0 for 4.
	Epochs int
	// Parts is how many writes both then make to each contact's table. A tip of more parts
	// stands out. If it is 0, they are enough for 256 KiB, and at most 16.
	Parts int
	// Sizes are the tables, of either suite, that cards may name and that cover writes to,
	// beside those of the contacts. By default they are all of up to [MaxCoverSize].
	Sizes []int
	// Words are a translation from [LoadWords].
	Words *Words
}

// NewSite returns the site of a newsroom. The servers are the origins at which
// A and B answer browsers, such as "https://a.example.org".
func NewSite(newsroom string, d *deployment.Deployment, servers [2]string) (*Site, error) {
	return NewSiteWith(newsroom, d, servers, Options{})
}

// NewSiteWith is like [NewSite], with options.
func NewSiteWith(newsroom string, d *deployment.Deployment, servers [2]string, options Options) (_ *Site, err error) {
	if newsroom, err = heading("the newsroom's name", newsroom); err != nil {
		return nil, err
	}
	if servers, err = origins(servers); err != nil {
		return nil, err
	}
	words := options.Words
	if words == nil {
		if words, err = english(); err != nil {
			return nil, err
		}
	}
	connect := strings.Join(servers[:], " ")
	s := &Site{files: map[string][]byte{wordsFile: words.source}, servers: servers, policy: strings.Join([]string{
		"default-src 'none'", "script-src 'self'", "style-src 'self'", "img-src 'self' data:",
		"worker-src data:", "connect-src " + connect, "base-uri 'none'", "form-action 'none'",
		"require-trusted-types-for 'script'", "trusted-types express",
	}, "; ")}

	dialing := &visit{}
	if len(options.Contacts) > 0 {
		if dialing, err = planVisit(d, options); err != nil {
			return nil, err
		}
	} else if options.Epochs != 0 || options.Parts != 0 {
		return nil, errors.New("the epochs and the parts are those of a source who dials, and the page has no contact to dial")
	}
	if dialing.download > largeDownload {
		s.warn("the board is so large that each source and each reader who dials downloads %d MiB", dialing.download>>20)
	}
	sizes, err := s.chooseTables(d, options.Sizes, dialing.tables)
	if err != nil {
		return nil, err
	}

	for _, name := range []string{"dist/express.min.js", "dist/tip.min.js", "dist/licenses.txt", "pages/style.css"} {
		if s.files[path.Base(name)], err = assets.ReadFile(name); err != nil {
			return nil, err
		}
	}
	id := d.ID()
	for page, script := range map[string]string{"index.html": "tip.min.js", "cover.html": "express.min.js"} {
		hash := sha512.Sum384(s.files[script])
		s.files[page], err = render(page, words, map[string]any{
			"Newsroom": newsroom, "Deployment": hex.EncodeToString(id[:]), "Servers": connect, "Sizes": sizes, "Visit": dialing,
			"Lang": words.lang, "Dir": words.dir, "Words": map[string]any{"lang": words.lang, "words": words.entries},
			// Escaping would garble these two for whoever copies them from the
			// page. Neither can hold a double quote: see origin.
			"Policy":    template.HTMLAttr(`content="` + s.policy + `"`),
			"Integrity": template.HTMLAttr(`integrity="sha384-` + base64.StdEncoding.EncodeToString(hash[:]) + `"`),
		})
		if err != nil {
			return nil, err
		}
	}
	return s, nil
}

// maxName is the most characters in the name of a newsroom or a contact.
const maxName = 200

// heading returns a name on one line. what says whose it is.
func heading(what, name string) (string, error) {
	name = strings.Join(strings.Fields(name), " ")
	switch {
	case !utf8.ValidString(name):
		return "", fmt.Errorf("%s %.80q is not UTF-8", what, name)
	case strings.ContainsFunc(name, unicode.IsControl):
		return "", fmt.Errorf("%s %.80q has a control character", what, name)
	case utf8.RuneCountInString(name) > maxName:
		return "", fmt.Errorf("%s has more than %d characters", what, maxName)
	}
	return name, nil
}

func render(name string, words *Words, values map[string]any) ([]byte, error) {
	page, err := template.New(name).Funcs(template.FuncMap{"say": words.say}).ParseFS(assets, "pages/"+name, "pages/settings.html")
	if err != nil {
		return nil, err
	}
	var out bytes.Buffer
	err = page.Option("missingkey=error").Execute(&out, values)
	return out.Bytes(), err
}

// Style returns the pages' style sheet, for other pages that are to look like them.
func Style() []byte { return []byte(style) }

func (s *Site) warn(format string, args ...any) {
	s.warnings = append(s.warnings, fmt.Sprintf(format, args...))
}

// Warnings returns what the newsroom should know about the site's settings.
func (s *Site) Warnings() []string { return s.warnings }

// Servers returns the origins of A and B, as the pages have them.
func (s *Site) Servers() [2]string { return s.servers }

// Save writes the site into dir, which must be missing or empty.
func (s *Site) Save(dir string) error {
	if info, err := os.Stat(dir); err == nil && !info.IsDir() {
		return fmt.Errorf("%s is a file; name a new directory for the site", dir)
	}
	entries, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if len(entries) > 0 {
		return fmt.Errorf("%s is not empty; choose a new directory, so that no edited page is lost", dir)
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	for name, data := range s.files {
		if err := os.WriteFile(filepath.Join(dir, name), data, 0o644); err != nil {
			return err
		}
	}
	return nil
}

// ServeHTTP serves the site from the root of a host, with the headers that a
// newsroom's own web server should send.
func (s *Site) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	name := strings.TrimPrefix(r.URL.Path, "/")
	if name == "" {
		name = "index.html"
	}
	data, ok := s.files[name]
	if !ok {
		http.NotFound(w, r)
		return
	}
	w.Header().Set("Content-Security-Policy", s.policy+"; frame-ancestors 'none'")
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("Referrer-Policy", "no-referrer")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	http.ServeContent(w, r, name, time.Time{}, bytes.NewReader(data))
}
