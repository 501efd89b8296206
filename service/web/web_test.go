package web_test

import (
	"crypto/sha512"
	"encoding/base64"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/express/express/service"
	"github.com/express/express/service/web"
)

func deployment(t *testing.T, sizes ...int) *service.Deployment {
	t.Helper()
	d, err := service.NewDeployment([2]service.Endpoint{
		{Address: "a.example:7400", Key: service.Pin{1}},
		{Address: "b.example:7400", Key: service.Pin{2}},
	}, sizes)
	if err != nil {
		t.Fatal(err)
	}
	return d
}

func TestSite(t *testing.T) {
	d := deployment(t, 1<<20, 16, web.MaxCoverSize, 1024)
	site, err := web.NewSite(`<script>"Post" & Co`, d, [2]string{" https://A.example:443/", "https://b.example:8443"})
	if err != nil {
		t.Fatal(err)
	}
	dir := filepath.Join(t.TempDir(), "tips")
	if err := site.Save(dir); err != nil {
		t.Fatal(err)
	}
	// get returns a file, which must be the same saved and served.
	get := func(name string) string {
		response := httptest.NewRecorder()
		site.ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/"+name, nil))
		saved, err := os.ReadFile(filepath.Join(dir, name))
		if err != nil || string(saved) != response.Body.String() {
			t.Fatalf("%s is served with status %d, and saved otherwise: %v", name, response.Code, err)
		}
		if policy := response.Header().Get("Content-Security-Policy"); !strings.Contains(policy, "frame-ancestors 'none'") {
			t.Errorf("%s has the policy %q", name, policy)
		}
		return string(saved)
	}

	for _, page := range []struct{ name, script string }{
		{"index.html", "tip.min.js"},
		{"cover.html", "express.min.js"},
	} {
		hash := sha512.Sum384([]byte(get(page.script)))
		for _, want := range []string{
			`integrity="sha384-` + base64.StdEncoding.EncodeToString(hash[:]) + `"`,
			fmt.Sprintf(`data-deployment="%x"`, d.ID()),
			`data-sizes="1024 65536"`,
			`content="default-src 'none'; `,
			"connect-src https://a.example https://b.example:8443;",
			"<p>&lt;script&gt;&#34;Post&#34; &amp; Co</p>",
		} {
			if !strings.Contains(get(page.name), want) {
				t.Errorf("%s lacks %s", page.name, want)
			}
		}
	}
	if size := len(get("express.min.js")); size > 45_000 {
		t.Errorf("the cover script has %d bytes", size)
	}
	if err := site.Save(dir); err == nil || !strings.Contains(err.Error(), "not empty") {
		t.Errorf("saving over a site: %v", err)
	}
}

func TestRefusedSites(t *testing.T) {
	for a, want := range map[string]string{
		"":                                 "is not https://HOST",
		"https:/a.example":                 "is not https://HOST",
		"ftp://a.example":                  "is not https://HOST",
		"a.example b.example":              "is not https://HOST",
		"https://a.example/express":        "no path",
		"https://a.example; script-src *":  "is not https://HOST",
		`https://a.example"><script>`:      "is not https://HOST",
		"https://user@a.example":           "is not https://HOST",
		"https://[2001:db8::1]":            "host name",
		"https://a.example:65536":          "port",
		"http://a.example":                 "needs https",
		"http://127.0.0.1.attacker.sample": "needs https",
		"https://B.example:0443":           "both servers",
	} {
		_, err := web.NewSite("Post", deployment(t, 1024), [2]string{a, "https://b.example"})
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", a, err, want)
		}
	}
	if _, err := web.NewSite("Post", deployment(t, 43), [2]string{"https://a.example", "https://b.example"}); err == nil {
		t.Error("a deployment that can hold no message got a site")
	}
}

func TestAddressesAsTyped(t *testing.T) {
	for typed, want := range map[string]string{
		"a.example":                         "https://a.example",
		"A.example:8443/":                   "https://a.example:8443",
		"\u201chttps://a.example\u201d\r\n": "https://a.example",
		"\ufeff<HTTPS://a.example/>\u00a0":  "https://a.example",
		"https://B\u00fccher.example:443":   "https://xn--bcher-kva.example",
		"http://localhost:8080":             "http://localhost:8080",
	} {
		site, err := web.NewSite("Post", deployment(t, 1024), [2]string{typed, "https://b.example"})
		if err != nil {
			t.Errorf("%q: %v", typed, err)
		} else if got := site.Servers()[0]; got != want {
			t.Errorf("%q became %q, and should be %q", typed, got, want)
		}
	}
}

func TestRefusedNames(t *testing.T) {
	for name, want := range map[string]string{"Caf\xe9": "not UTF-8", "\x1b[1mPost": "control character", strings.Repeat("n", 201): "more than 200"} {
		_, err := web.NewSite(name, deployment(t, 1024), [2]string{"a.example", "b.example"})
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", name, err, want)
		}
	}
}
