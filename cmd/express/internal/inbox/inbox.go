// Package inbox is the journalist's page. It serves a home to a browser on the same
// machine, as HTML with no script. It uses only the disk, so the servers cannot
// tell that anyone is reading.
package inbox

import (
	"bytes"
	"context"
	"embed"
	"errors"
	"html/template"
	"io"
	"log"
	"net"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/dustin/go-humanize/english"

	"github.com/express/express/service/deployment"
	"github.com/express/express/service/home"
	"github.com/express/express/service/plain"
	"github.com/express/express/service/web"
)

//go:embed pages
var pages embed.FS

const (
	maxForm = 4 << 10 // bytes of a request's body
	// patience is how long a request waits for other commands that are using the home.
	patience = time.Minute
)

// Options say where an inbox listens, and whom it tells.
type Options struct {
	// Port is on 127.0.0.1, or is 0 for any that is free.
	Port int
	// Deployment, if set, is where new cards are made. Otherwise the home's own are offered.
	Deployment *deployment.Deployment
	// Invite is given a link that lets one browser in: once at the start, and
	// again whenever the last link has been used.
	Invite func(link string)
}

// An inbox has the handlers of the pages, all of which are behind its guard.
type inbox struct {
	home      *home.Home
	options   Options
	guard     *guard
	templates *template.Template
}

// Serve serves a home until ctx ends. A locked home must have its key.
func Serve(ctx context.Context, h *home.Home, options Options) error {
	listener, err := net.Listen("tcp", net.JoinHostPort("127.0.0.1", strconv.Itoa(options.Port)))
	if err != nil {
		return err
	}
	in := &inbox{home: h, options: options, guard: newGuard(listener.Addr().String(), options.Invite)}
	handler, err := in.routes()
	if err != nil {
		return errors.Join(err, listener.Close())
	}
	server := &http.Server{
		Handler: handler, ReadTimeout: time.Minute, MaxHeaderBytes: 256 << 10, // other ports' cookies come here too
		BaseContext: func(net.Listener) context.Context { return ctx }, ErrorLog: log.New(io.Discard, "", 0),
	}
	defer context.AfterFunc(ctx, func() { _ = server.Close() })()
	options.Invite(in.guard.link())
	if err := server.Serve(listener); ctx.Err() == nil {
		return err
	}
	return nil
}

func (in *inbox) routes() (http.Handler, error) {
	own, err := pages.ReadFile("pages/inbox.css")
	if err != nil {
		return nil, err
	}
	style := slices.Concat(web.Style(), own)
	in.templates, err = template.New("").Funcs(template.FuncMap{
		"root":  func() string { return in.guard.root },
		"count": func(n int, noun string) string { return english.Plural(n, noun, "") },
		"size":  func(n int) string { return humanize.Bytes(uint64(n)) },
		"day":   func(t time.Time) string { return t.UTC().Format("2 January 2006") },
	}).ParseFS(pages, "pages/*.html")
	if err != nil {
		return nil, err
	}

	private := http.NewServeMux()
	for pattern, handle := range map[string]func(http.ResponseWriter, *http.Request) error{
		"/":        func(http.ResponseWriter, *http.Request) error { return errNotHere },
		"GET /{$}": in.showSources,

		"GET /from/{source}":          in.showSource,
		"POST /from/{source}/dismiss": in.dismiss,

		"GET /from/{source}/{tip}":         in.showTip,
		"GET /from/{source}/{tip}/{file}":  in.download,
		"POST /from/{source}/{tip}/unread": in.markUnread,
		"POST /from/{source}/{tip}/delete": in.deleteTip,

		"GET /new":                     in.showCardForm,
		"POST /new":                    in.requestCard,
		"GET /card/{source}":           in.showCard,
		"GET /card/{source}/qr.png":    in.drawCard,
		"POST /card/{source}/withdraw": in.withdrawCard,
	} {
		private.HandleFunc(strings.Replace(pattern, "/", in.guard.root, 1), func(w http.ResponseWriter, r *http.Request) {
			ctx, cancel := context.WithTimeout(r.Context(), patience)
			defer cancel()
			r = r.WithContext(ctx)
			r.Body = http.MaxBytesReader(w, r.Body, maxForm)
			if r.ParseForm() != nil {
				in.fail(w, errBadForm)
			} else if err := handle(w, r); err != nil {
				in.fail(w, err)
			}
		})
	}
	return in.guard.around(private, style, in.fail), nil
}

// A refusal is an error with a page of its own.
type refusal struct {
	status        int
	Title, Advice string
	Inside        bool // whether the browser has been let in, and so may be given a link back
}

func (r *refusal) Error() string { return r.Title }

var (
	errNotHere = &refusal{status: http.StatusNotFound, Title: "That is not here", Advice: "It may have been deleted.", Inside: true}
	errBadForm = &refusal{status: http.StatusBadRequest, Title: "That form could not be read", Advice: "Nothing has changed. Load its page again.", Inside: true}
)

func (in *inbox) fail(w http.ResponseWriter, err error) {
	page, ok := errors.AsType[*refusal](err)
	if errors.Is(err, home.ErrNoDocument) {
		page = errNotHere
	} else if !ok {
		page = &refusal{status: http.StatusInternalServerError, Title: "That did not work", Advice: sentence(err), Inside: true}
	}
	if in.render(w, page.status, "refusal.html", page) != nil {
		http.Error(w, page.Title, page.status)
	}
}

// sentence returns an error as inert text, or nothing for nil.
func sentence(err error) string {
	if err == nil {
		return ""
	}
	return plain.Text(err.Error()) + "."
}

// render writes a page whole or not at all.
func (in *inbox) render(w http.ResponseWriter, status int, name string, values any) error {
	var page bytes.Buffer
	if err := in.templates.ExecuteTemplate(&page, name, values); err != nil {
		return err
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(status)
	_, _ = page.WriteTo(w) // if the browser has gone, there is no one to tell
	return nil
}

// then sends the browser on to a page, unless what it asked for has failed.
func (in *inbox) then(w http.ResponseWriter, r *http.Request, err error, path string) error {
	if err == nil {
		http.Redirect(w, r, in.guard.root+path, http.StatusSeeOther)
	}
	return err
}
