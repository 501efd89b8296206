package web_test

import (
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"

	"github.com/express/express/service"
	"github.com/express/express/service/web"
	"github.com/express/express/spec"
)

var origins = [2]string{"a.example", "b.example"}

// withBoard returns a deployment with both suites, and with epochs of ten minutes.
func withBoard(t *testing.T) *service.Deployment {
	t.Helper()
	d := deployment(t, 64, 1024, 1<<20, 1<<23)
	d.AddTable(spec.Suite2, 32768)
	d.Dialing = &service.DialingSettings{Rows: 1024, EpochMS: 600_000, Quorum: 32, Retained: 432}
	return d
}

func contact(d *service.Deployment, name string, suite spec.SuiteID, size, count int) web.Contact {
	c := &spec.Contact{Table: spec.Table{Deployment: d.ID(), Size: size, Suite: suite}, Count: count}
	copy(c.Key[:], "key of "+name)
	return web.Contact{Name: name, Contact: c}
}

func served(site *web.Site, name string) string {
	response := httptest.NewRecorder()
	site.ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/"+name, nil))
	return response.Body.String()
}

func TestCoverAgreesWithTheTipPage(t *testing.T) {
	d := withBoard(t)
	small, long := contact(d, "<i>Small", spec.Suite1, 1024, 2), contact(d, "Long", spec.Suite1, 1024, 200)
	second, large := contact(d, "Second", spec.Suite2, 32768, 64), contact(d, "Large", spec.Suite1, 1<<20, 20)
	for name, c := range map[string]struct {
		options                web.Options
		sizes, writes, warning string
	}{
		"no contact":      {web.Options{}, "64 1024 suite2-32768", "", "refuses its cards"},
		"chosen sizes":    {web.Options{Sizes: []int{1 << 20}}, "1048576", "", "large for them"},
		"a small card":    {web.Options{Contacts: []web.Contact{small}, Sizes: []int{64}}, "64 1024", "2x1024", ""},
		"both suites":     {web.Options{Contacts: []web.Contact{second, small, long}}, "64 1024 suite2-32768", "16x1024 8xsuite2-32768", "refuses its cards"},
		"chosen parts":    {web.Options{Contacts: []web.Contact{second, small}, Parts: 30, Sizes: []int{1024}}, "1024 suite2-32768", "2x1024 30xsuite2-32768", ""},
		"large mailboxes": {web.Options{Contacts: []web.Contact{large}, Sizes: []int{1024}}, "1024 1048576", "1x1048576", "large for them"},
	} {
		site, err := web.NewSiteWith("Post", d, origins, c.options)
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		want := `data-sizes="` + c.sizes + `"`
		if c.writes != "" {
			want += ` data-board="1024 600000 32 432" data-epochs="4" data-writes="` + c.writes + `"`
		}
		for _, page := range []string{"index.html", "cover.html"} {
			text := served(site, page)
			if got := strings.Join(regexp.MustCompile(`data-(sizes|board|epochs|writes)=".*"`).FindAllString(text, -1), " "); got != want || strings.Contains(text, "<i>") {
				t.Errorf("%s: %s has %s, and should have %s and no markup from a name", name, page, got, want)
			}
		}
		if got := strings.Join(site.Warnings(), "\n"); !strings.Contains(got, c.warning) || (got == "") != (c.warning == "") {
			t.Errorf("%s: the warnings are %q, and should have %q", name, got, c.warning)
		}
	}
}

func TestRefusedOptions(t *testing.T) {
	d := withBoard(t)
	desk := contact(d, "Desk", spec.Suite1, 1024, 1)
	changed := func(change func(*web.Contact)) web.Options {
		c := contact(d, "Other", spec.Suite1, 1024, 2)
		change(&c)
		return web.Options{Contacts: []web.Contact{desk, c}}
	}
	for want, options := range map[string]web.Options{
		"in suite 2":          changed(func(c *web.Contact) { c.Contact.Table.Suite = spec.Suite2 }),
		"is in deployment":    changed(func(c *web.Contact) { c.Contact.Table.Deployment[0]++ }),
		"no room":             changed(func(c *web.Contact) { c.Contact.Table.Size = 64 }),
		"each reader":         changed(func(c *web.Contact) { c.Contact.Table.Size = 1 << 23 }),
		"expire after 1h0m0s": changed(func(c *web.Contact) { c.Contact.Lifetime = 3600 }),
		"its key":             changed(func(c *web.Contact) { c.Contact.Key = [32]byte{1} }),
		"the same contact":    changed(func(c *web.Contact) { c.Contact.Key = desk.Contact.Key }),
		"two contacts":        changed(func(c *web.Contact) { c.Name = " Desk\n" }),
		"control character":   changed(func(c *web.Contact) { c.Name = "\x1b[2J" }),
		"both a name":         changed(func(c *web.Contact) { c.Contact = nil }),
		"at most 100":         {Contacts: make([]web.Contact, 101)},
		"epochs, not 1":       {Contacts: []web.Contact{desk}, Epochs: 1},
		"not 257":             {Contacts: []web.Contact{desk}, Parts: 257},
		"no contact to dial":  {Epochs: 4},
		"no table of 2048":    {Sizes: []int{2048}},
	} {
		if _, err := web.NewSiteWith("Post", d, origins, options); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	d.Dialing = nil
	if _, err := web.NewSiteWith("Post", d, origins, web.Options{Contacts: []web.Contact{desk}}); err == nil || !strings.Contains(err.Error(), "does not offer dialing") {
		t.Errorf("without a board: %v", err)
	}
}
