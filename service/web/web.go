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
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/express/express/service/deployment"
	"github.com/express/express/spec"
)

//go:embed pages dist/express.min.js dist/tip.min.js dist/licenses.txt
var assets embed.FS

// MaxCoverSize is the largest table to which the example page sends cover. A
// write uploads twice the table's size, at the visitor's expense.
const MaxCoverSize = 64 << 10

// A Site is the static files that a newsroom hosts: the tip page, the cover
// script, and a page that embeds the script and asks visitors to opt in.
type Site struct {
	files   map[string][]byte
	policy  string
	servers [2]string
}

// NewSite returns the site of a newsroom. The servers are the origins at which
// A and B answer browsers, such as "https://a.example.org".
func NewSite(newsroom string, d *deployment.Deployment, servers [2]string) (_ *Site, err error) {
	if newsroom, err = heading(newsroom); err != nil {
		return nil, err
	}
	if servers, err = origins(servers); err != nil {
		return nil, err
	}
	sizes := slices.DeleteFunc(slices.Sorted(slices.Values(d.Sizes())), func(size int) bool { return size < spec.SealOverhead })
	if len(sizes) == 0 {
		return nil, fmt.Errorf("the deployment has no table of at least %d bytes, so none can hold a message", spec.SealOverhead)
	}
	small, _ := slices.BinarySearch(sizes, MaxCoverSize+1)

	connect := strings.Join(servers[:], " ")
	s := &Site{files: map[string][]byte{}, servers: servers, policy: strings.Join([]string{
		"default-src 'none'", "script-src 'self'", "style-src 'self'", "img-src 'self' data:",
		"worker-src data:", "connect-src " + connect, "base-uri 'none'", "form-action 'none'",
		"require-trusted-types-for 'script'", "trusted-types express",
	}, "; ")}
	for _, name := range []string{"dist/express.min.js", "dist/tip.min.js", "dist/licenses.txt", "pages/style.css"} {
		if s.files[path.Base(name)], err = assets.ReadFile(name); err != nil {
			return nil, err
		}
	}

	id := d.ID()
	for _, page := range []struct {
		name, script string
		sizes        []int
	}{
		{"index.html", "tip.min.js", sizes},
		{"cover.html", "express.min.js", sizes[:max(1, small)]},
	} {
		hash := sha512.Sum384(s.files[page.script])
		s.files[page.name], err = render(page.name, map[string]any{
			"Newsroom": newsroom, "Deployment": hex.EncodeToString(id[:]), "Servers": connect,
			"Sizes": strings.Trim(fmt.Sprint(page.sizes), "[]"),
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

// maxName is the most characters in a newsroom's name.
const maxName = 200

// heading returns a newsroom's name on one line.
func heading(name string) (string, error) {
	name = strings.Join(strings.Fields(name), " ")
	switch {
	case !utf8.ValidString(name):
		return "", fmt.Errorf("the newsroom's name %.80q is not UTF-8", name)
	case strings.ContainsFunc(name, unicode.IsControl):
		return "", fmt.Errorf("the newsroom's name %.80q has a control character", name)
	case utf8.RuneCountInString(name) > maxName:
		return "", fmt.Errorf("the newsroom's name has more than %d characters", maxName)
	}
	return name, nil
}

func render(name string, values map[string]any) ([]byte, error) {
	page, err := template.ParseFS(assets, "pages/"+name)
	if err != nil {
		return nil, err
	}
	var out bytes.Buffer
	err = page.Option("missingkey=error").Execute(&out, values)
	return out.Bytes(), err
}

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
