package inbox

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/express/express/service/dialing"
	"github.com/express/express/service/home"
	"github.com/express/express/service/plain"
)

// A source is one card, and what has come to it.
type source struct {
	home.Summary
	Contents     home.Contents
	Alias        string
	Dialed       bool
	Introduction string // as inert text
	Problem      string // why Contents could not be loaded
	Newest       *tip   // if the page shows its start
}

// Unread returns the number of unread tips.
func (s *source) Unread() (n int) {
	for _, d := range s.Contents.Documents {
		if d.Unread {
			n++
		}
	}
	return n
}

// Latest returns the day of the newest tip, or zero.
func (s *source) Latest() (day time.Time) {
	if n := len(s.Contents.Documents); n > 0 {
		day = s.Contents.Documents[n-1].Day
	}
	return day
}

// Open reports whether the card can be given to someone.
func (s *source) Open() bool { return s.State == home.StateLive && !s.Dialed }

// quiet reports whether there is nothing from the source to look at.
func (s *source) quiet() bool {
	c := s.Contents
	return len(c.Documents)+len(c.Incomplete)+c.Damaged+c.Scraps == 0 && !c.Conversation && s.Problem == "" && s.Introduction == ""
}

// load fills in what has come.
func (in *inbox) load(ctx context.Context, s *source, calls map[string]call) {
	c, dialed := calls[s.Name]
	s.Dialed, s.Introduction = dialed, plain.Line(string(c.introduction))
	if s.Registered {
		var err error
		s.Contents, err = in.home.Contents(ctx, s.Name)
		s.Problem = sentence(err)
	}
}

// A call is what listen knows of a card that it registered.
type call struct {
	introduction []byte
	decoy        bool
}

// calls returns the cards of all identities, by name. If some cannot be loaded, it
// returns the others with the error.
func (in *inbox) calls() (_ map[string]call, failures error) {
	calls := map[string]call{}
	for _, name := range dialing.Identities(in.home) {
		id, err := dialing.LoadIdentity(in.home, name)
		if err != nil {
			failures = errors.Join(failures, err)
			continue
		}
		dials, err := id.Calls()
		failures = errors.Join(failures, err)
		for _, dial := range dials {
			calls[dial.Mailbox] = call{introduction: dial.Introduction}
		}
		decoys, _ := id.Decoys() // it fails on the same files
		for _, mailbox := range decoys {
			calls[mailbox] = call{decoy: true}
		}
	}
	return calls, failures
}

// source returns the card that a request's path names, without what has come to it.
func (in *inbox) source(r *http.Request) (*source, error) {
	summaries, _ := in.home.List() // the first page reports the cards that cannot be loaded
	for _, summary := range summaries {
		if alias := in.guard.alias(summary.Name); alias == r.PathValue("source") {
			return &source{Summary: summary, Alias: alias}, nil
		}
	}
	return nil, errNotHere
}

// loadedSource is like source, with what has come.
func (in *inbox) loadedSource(r *http.Request) (*source, error) {
	s, err := in.source(r)
	if err == nil {
		calls, _ := in.calls() // the first page reports this too
		in.load(r.Context(), s, calls)
	}
	return s, err
}

// A watching says when watch last ran.
type watching struct {
	home.Round
	Ago     string
	Stopped bool // whether it has missed rounds since
	Problem string
}

func (in *inbox) watching() watching {
	round, err := in.home.LastWatch()
	return watching{
		Round: round, Ago: humanize.Time(round.Time), Problem: sentence(err),
		Stopped: time.Since(round.Time) > 2*round.Every+time.Minute,
	}
}

func (in *inbox) showSources(w http.ResponseWriter, r *http.Request) error {
	summaries, unlisted := in.home.List()
	calls, uncalled := in.calls()
	locked, unsure := in.home.Locked()
	var active, quiet []*source
	var unread int
	for _, summary := range summaries {
		s := &source{Summary: summary, Alias: in.guard.alias(summary.Name)}
		if in.load(r.Context(), s, calls); !s.quiet() {
			active, unread = append(active, s), unread+s.Unread()
		} else if s.State != home.StateRetired && !calls[s.Name].decoy {
			quiet = append(quiet, s)
		}
	}
	slices.SortStableFunc(active, func(a, b *source) int {
		return cmp.Or(cmp.Compare(min(b.Unread(), 1), min(a.Unread(), 1)), b.Latest().Compare(a.Latest()))
	})
	for _, s := range active[:min(len(active), perPage)] {
		if n := len(s.Contents.Documents); n > 0 {
			s.Newest = in.tip(r.Context(), s, s.Contents.Documents[n-1], previewLength)
		}
	}
	return in.render(w, http.StatusOK, "sources.html", map[string]any{
		"Active": active, "Quiet": quiet, "Unread": unread, "Locked": locked,
		"Watching": in.watching(), "Problem": sentence(errors.Join(unlisted, uncalled, unsure)),
	})
}

// perPage bounds the documents that one page opens.
const perPage = 20

func (in *inbox) showSource(w http.ResponseWriter, r *http.Request) error {
	s, err := in.loadedSource(r)
	if err != nil {
		return err
	}
	before, _ := strconv.Atoi(r.FormValue("before")) // 0 for the newest
	documents, older := pageOf(s.Contents.Documents, before)
	var tips []*tip
	for _, d := range slices.Backward(documents) {
		tips = append(tips, in.tip(r.Context(), s, d, previewLength))
	}
	return in.render(w, http.StatusOK, "source.html", map[string]any{"Source": s, "Tips": tips, "Older": older})
}

// pageOf returns the last documents with numbers below before, or the last of all if
// that is 0. If there are older ones, it also returns the value of before for those.
func pageOf(documents []home.Document, before int) (_ []home.Document, older int) {
	if end := slices.IndexFunc(documents, func(d home.Document) bool { return d.Number >= before }); before > 0 && end >= 0 {
		documents = documents[:end]
	}
	if start := len(documents) - perPage; start > 0 {
		return documents[start:], documents[start].Number
	}
	return documents, 0
}

// dismiss deletes an incomplete document, or forgets as many damaged mailboxes as the page showed.
func (in *inbox) dismiss(w http.ResponseWriter, r *http.Request) error {
	s, err := in.source(r)
	if err != nil {
		return err
	}
	damaged, err := strconv.Atoi(cmp.Or(r.PostFormValue("damaged"), "0"))
	if err != nil || damaged < 0 {
		return errBadForm
	}
	return in.then(w, r, in.home.Dismiss(r.Context(), s.Name, damaged, r.PostForm["incomplete"]...), "from/"+s.Alias)
}
