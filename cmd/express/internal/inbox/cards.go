package inbox

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/express/express/cmd/express/internal/qrcode"
	"github.com/express/express/service/deployment"
	"github.com/express/express/service/dialing"
	"github.com/express/express/service/home"
	"github.com/express/express/spec"
)

// An offer is a shape of card that the form lists.
type offer struct {
	Key, Label string
	deployment *deployment.Deployment
	shape      home.Shape
}

// offers returns some round sizes of document, as far as the deployments can take them.
func (in *inbox) offers() (offers []offer) {
	deployments := in.deployments()
	for _, d := range deployments {
		for _, bytes := range []int{10e3, 100e3, 1e6, 5e6, 20e6, 50e6} {
			shape, err := home.Fit(d, 0, bytes)
			if err != nil {
				continue
			}
			id := d.ID()
			o := offer{Key: fmt.Sprintf("%x-%d", id, bytes), Label: humanize.SIWithDigits(float64(bytes), 0, "B"), deployment: d, shape: shape}
			if len(deployments) > 1 {
				o.Label += fmt.Sprintf(", in deployment %x", id[:4])
			}
			offers = append(offers, o)
		}
	}
	return offers
}

// deployments returns those in which a card can be made.
func (in *inbox) deployments() []*deployment.Deployment {
	if d := in.options.Deployment; d != nil {
		return []*deployment.Deployment{d}
	}
	all := in.home.Deployments()
	for _, name := range dialing.Identities(in.home) {
		id, err := dialing.LoadIdentity(in.home, name) // the first page reports a failure
		if err == nil && !slices.ContainsFunc(all, func(d *deployment.Deployment) bool { return d.ID() == id.Deployment.ID() }) {
			all = append(all, id.Deployment)
		}
	}
	return all
}

// A lifetime is a time until a card expires that the form lists.
type lifetime struct {
	Label string
	days  int // or 0 for never
}

var lifetimes = []lifetime{{"In a week", 7}, {"In 30 days", 30}, {"In 90 days", 90}, {"In a year", 365}, {"Never", 0}}

// A cardForm is what the form for a new card shows.
type cardForm struct {
	Name, Holds, Expires string
	Offers               []offer
	Lifetimes            []lifetime
	Problem              string // with the name
}

func (in *inbox) showCardForm(w http.ResponseWriter, _ *http.Request) error {
	form := cardForm{Expires: lifetimes[2].Label, Offers: in.offers(), Lifetimes: lifetimes}
	if n := len(form.Offers); n > 0 {
		form.Holds = form.Offers[min(n-1, 2)].Key
	}
	return in.render(w, http.StatusOK, "new.html", form)
}

// requestCard leaves a card for watch to register, since a request from here would show the servers that the page is open.
func (in *inbox) requestCard(w http.ResponseWriter, r *http.Request) error {
	form := cardForm{
		Name: strings.Join(strings.Fields(r.PostFormValue("name")), "-"), Holds: r.PostFormValue("holds"), Expires: r.PostFormValue("expires"),
		Offers: in.offers(), Lifetimes: lifetimes,
	}
	i := slices.IndexFunc(form.Offers, func(o offer) bool { return o.Key == form.Holds })
	j := slices.IndexFunc(lifetimes, func(l lifetime) bool { return l.Label == form.Expires })
	if i < 0 || j < 0 {
		return errBadForm
	}
	shape := form.Offers[i].shape
	if days := lifetimes[j].days; days > 0 {
		// The servers see when the card is retired. A whole day does not tell them when this page was open.
		shape.Expires = time.Now().UTC().AddDate(0, 0, days+1).Truncate(24 * time.Hour).Unix()
	}
	switch err := in.home.Request(r.Context(), form.Offers[i].deployment, form.Name, shape); {
	case errors.Is(err, home.ErrExists):
		form.Problem = "You already have a card with that name."
	case errors.Is(err, spec.ErrMalformed):
		form.Problem = "Use up to 64 of the letters A to Z, digits, dots and dashes, starting with a letter or a digit."
	default:
		return in.then(w, r, err, "card/"+in.guard.alias(form.Name))
	}
	return in.render(w, http.StatusUnprocessableEntity, "new.html", form)
}

// cardText returns the card of a source that is open.
func (in *inbox) cardText(s *source) (string, error) {
	if !s.Open() {
		return "", errNotHere
	}
	card, _, err := in.home.Card(s.Name)
	if err != nil {
		return "", err
	}
	return spec.FormatCard(card)
}

func (in *inbox) showCard(w http.ResponseWriter, r *http.Request) error {
	s, err := in.loadedSource(r)
	if err != nil {
		return err
	}
	var text string
	if s.Open() {
		if text, err = in.cardText(s); err != nil {
			return err
		}
	}
	return in.render(w, http.StatusOK, "card.html", map[string]any{"Source": s, "Text": text, "Watching": in.watching()})
}

func (in *inbox) drawCard(w http.ResponseWriter, r *http.Request) error {
	s, err := in.loadedSource(r)
	if err != nil {
		return err
	}
	text, err := in.cardText(s)
	if err != nil {
		return err
	}
	code, err := qrcode.New(text)
	if err != nil {
		return err
	}
	w.Header().Set("Content-Type", "image/png")
	_ = code.PNG(w) // if the browser has gone, there is no one to tell
	return nil
}

func (in *inbox) withdrawCard(w http.ResponseWriter, r *http.Request) error {
	s, err := in.source(r)
	if err != nil {
		return err
	}
	return in.then(w, r, in.home.Discard(r.Context(), s.Name), "")
}
