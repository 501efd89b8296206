package inbox

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"net/http"
	"slices"
	"strings"
	"sync"
)

// A guard keeps out web sites, and the other users and servers of this machine.
//
// A browser gives away each single place for a secret. It keeps addresses in its
// history, and sends a host's cookies to all of that host's ports. So a request needs
// two secrets: a path, and a cookie that the browser sends only under that path. A
// browser gets both for a link from the terminal, which works once and has neither.
type guard struct {
	host   string // the only Host that is answered
	root   string // the path of the first page
	cookie string
	key    []byte // for aliases
	invite func(link string)

	mu   sync.Mutex
	code string // in the link that is not used yet
}

const cookieName = "express-inbox"

func newGuard(address string, invite func(string)) *guard {
	return &guard{
		host: strings.TrimSuffix(address, ":80"), root: "/" + rand.Text() + "/", cookie: rand.Text(),
		key: []byte(rand.Text()), invite: invite, code: rand.Text(),
	}
}

func (g *guard) origin() string { return "http://" + g.host }

func (g *guard) link() string {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.origin() + "/open/" + g.code
}

// spend reports whether code is that of the link, and if so replaces it.
func (g *guard) spend(code string) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	if !same(code, g.code) {
		return false
	}
	g.code = rand.Text()
	return true
}

// alias stands for a card's name in an address, so that the browser's history names no source.
func (g *guard) alias(name string) string {
	mac := hmac.New(sha256.New, g.key)
	mac.Write([]byte(name))
	return hex.EncodeToString(mac.Sum(nil)[:12])
}

func same(a, b string) bool { return subtle.ConstantTimeCompare([]byte(a), []byte(b)) == 1 }

const policy = "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"

var headers = map[string]string{
	"Content-Security-Policy":      policy,
	"Cache-Control":                "no-store",
	"Cross-Origin-Opener-Policy":   "same-origin",
	"Cross-Origin-Resource-Policy": "same-origin",
	"Referrer-Policy":              "same-origin", // with no-referrer, a form's Origin would be null
	"X-Content-Type-Options":       "nosniff",
}

var (
	errLockedOut = &refusal{
		status: http.StatusForbidden, Title: "Open the link from the terminal",
		Advice: "Each link works once. The newest is in the terminal where express inbox is running.",
	}
	errForeign = &refusal{
		status: http.StatusForbidden, Title: "That request came from another page",
		Advice: "Nothing was shown or changed. Open the inbox with the newest link in its terminal.",
	}
)

// around returns a handler that passes to private only what a browser that was let
// in asks for, by its user's hand or from one of the inbox's own pages.
func (g *guard) around(private http.Handler, style []byte, fail func(http.ResponseWriter, error)) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		for name, value := range headers {
			w.Header().Set(name, value)
		}
		code, opening := strings.CutPrefix(r.URL.Path, "/open/")
		switch {
		case r.Host != g.host: // as from a site that has pointed its own name at this machine
			http.Error(w, "Open the link that express inbox printed, exactly as it is.", http.StatusForbidden)
		case opening && g.originFits(r):
			g.open(w, r, code, fail)
		case r.URL.Path == "/style.css":
			w.Header().Set("Content-Type", "text/css; charset=utf-8")
			_, _ = w.Write(style) // if the browser has gone, there is no one to tell
		case r.URL.Path == "/favicon.ico":
			w.WriteHeader(http.StatusNoContent)
		case !g.originFits(r) || !slices.Contains([]string{"", "none", "same-origin"}, r.Header.Get("Sec-Fetch-Site")):
			fail(w, errForeign)
		case !g.knowsSecrets(r):
			fail(w, errLockedOut)
		default:
			private.ServeHTTP(w, r)
		}
	})
}

// originFits reports whether a request has the inbox's own Origin, or is one for which browsers send none.
func (g *guard) originFits(r *http.Request) bool {
	origin := r.Header.Values("Origin")
	return slices.Equal(origin, []string{g.origin()}) || (origin == nil && (r.Method == http.MethodGet || r.Method == http.MethodHead))
}

func (g *guard) knowsSecrets(r *http.Request) bool {
	// Another port can set more cookies with this name.
	return same(r.URL.Path[:min(len(r.URL.Path), len(g.root))], g.root) &&
		slices.ContainsFunc(r.CookiesNamed(cookieName), func(c *http.Cookie) bool { return same(c.Value, g.cookie) })
}

func (g *guard) open(w http.ResponseWriter, r *http.Request, code string, fail func(http.ResponseWriter, error)) {
	// A browser may fetch a link while it is being pasted, and throw the result away.
	if r.Method != http.MethodGet || r.Header.Get("Sec-Purpose") != "" || !g.spend(code) {
		fail(w, errLockedOut)
		return
	}
	http.SetCookie(w, &http.Cookie{Name: cookieName, Value: g.cookie, Path: g.root, HttpOnly: true, SameSite: http.SameSiteStrictMode})
	http.Redirect(w, r, g.root, http.StatusSeeOther)
	g.invite(g.link())
}
