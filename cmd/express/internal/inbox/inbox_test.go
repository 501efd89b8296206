package inbox

import (
	"context"
	"errors"
	"fmt"
	"image"
	_ "image/png"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/makiuchi-d/gozxing"
	"github.com/makiuchi-d/gozxing/qrcode"

	"github.com/express/express/service"
	"github.com/express/express/service/home"
	"github.com/express/express/spec"
)

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

// A browser has been let into a running inbox. Real ones are tested in service/web.
type browser struct {
	t      *testing.T
	client *http.Client
	links  chan string // those that it has not used
	used   string
	root   string
}

func open(t *testing.T, h *home.Home) *browser {
	b := &browser{t: t, client: &http.Client{Jar: must(cookiejar.New(nil))}, links: make(chan string, 8)}
	ended := make(chan error)
	go func() { ended <- Serve(t.Context(), h, Options{Invite: func(link string) { b.links <- link }}) }()
	t.Cleanup(func() { check(<-ended) })
	select {
	case b.used = <-b.links:
	case err := <-ended:
		panic(err)
	}
	b.root = b.do(http.MethodGet, b.used, nil).address
	return b
}

type page struct {
	status        int
	header        http.Header
	address, text string
}

// do makes a request. The headers are names and values in turn.
func (b *browser) do(method, address string, form url.Values, headers ...string) page {
	request := must(http.NewRequest(method, address, strings.NewReader(form.Encode())))
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	for i := 0; i < len(headers); i += 2 {
		request.Header.Add(headers[i], headers[i+1])
	}
	request.Host = request.Header.Get("Host")
	response, err := b.client.Do(request)
	check(err)
	body, err := io.ReadAll(response.Body)
	check(errors.Join(err, response.Body.Close()))
	return page{status: response.StatusCode, header: response.Header, address: response.Request.URL.String(), text: string(body)}
}

func (b *browser) origin() string { return "http://" + must(url.Parse(b.root)).Host }

func (b *browser) get(address string) page { return b.do(http.MethodGet, address, nil) }

func (b *browser) post(address string, form url.Values) page {
	return b.do(http.MethodPost, address, form, "Origin", b.origin())
}

// link returns where a page's link with this text leads.
func (b *browser) link(p page, text string) string {
	b.t.Helper()
	found := regexp.MustCompile(`href="([^"]+)"[^>]*>` + text + `<`).FindStringSubmatch(p.text)
	if found == nil {
		b.t.Fatalf("no link %q in %s", text, p.text)
	}
	return must(must(url.Parse(p.address)).Parse(found[1])).String()
}

func (b *browser) expect(p page, status int, texts ...string) {
	b.t.Helper()
	for _, text := range append(texts, "") {
		if p.status != status || !strings.Contains(p.text, text) {
			b.t.Fatalf("want %d and %q from %s, got %d:\n%.4000s", status, text, p.address, p.status, p.text)
		}
	}
}

func TestOnlyItsOwnBrowserGetsIn(t *testing.T) {
	b := open(t, home.At(t.TempDir()))
	b.expect(b.get(b.root), http.StatusOK, "No tips yet")
	origin, root := b.origin(), must(url.Parse(b.root))
	cookie := b.client.Jar.Cookies(root)[0].String()
	if leaked := b.client.Jar.Cookies(must(url.Parse("http://127.0.0.1:1/"))); len(leaked) > 0 {
		t.Errorf("another port would get %v", leaked)
	}

	stay := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	next, stranger := <-b.links, &browser{t: t, client: &http.Client{CheckRedirect: stay}}
	for name, p := range map[string]page{
		"the used link":        stranger.get(b.used),
		"no link":              stranger.get(origin + "/open/"),
		"a link by prefetch":   stranger.do(http.MethodGet, next, nil, "Sec-Purpose", "prefetch"),
		"a link by HEAD":       stranger.do(http.MethodHead, next, nil),
		"a link, another host": stranger.do(http.MethodGet, next, nil, "Host", "example.org:"+root.Port()),
		"only the path":        stranger.get(b.root),
		"a wrong cookie":       stranger.do(http.MethodGet, b.root, nil, "Cookie", cookie+"x"),
		"only the cookie":      stranger.do(http.MethodGet, origin+"/", nil, "Cookie", cookie),
		"another host":         stranger.do(http.MethodGet, b.root, nil, "Cookie", cookie, "Host", "example.org:"+root.Port()),
		"another origin":       b.do(http.MethodGet, b.root, nil, "Origin", "http://127.0.0.1:1"),
		"another port's page":  b.do(http.MethodGet, b.root, nil, "Sec-Fetch-Site", "same-site"),
		"a form, no origin":    b.do(http.MethodPost, b.root+"new", nil),
		"a form, null origin":  b.do(http.MethodPost, b.root+"new", nil, "Origin", "null"),
	} {
		if p.status != http.StatusForbidden || strings.Contains(p.text, root.Path) || p.header.Get("Set-Cookie") != "" {
			t.Errorf("%s: got %d, %v, %s", name, p.status, p.header, p.text)
		}
		if !strings.HasPrefix(p.header.Get("Content-Security-Policy"), "default-src 'none'") || p.header.Get("Cache-Control") != "no-store" {
			t.Errorf("%s: the headers are %v", name, p.header)
		}
	}
	b.expect(stranger.do(http.MethodGet, b.root, nil, "Cookie", cookieName+"=planted; "+cookie), http.StatusOK)
	b.expect(b.get(next), http.StatusOK, "No tips yet")
}

func TestPages(t *testing.T) {
	ctx := context.Background()
	trial := must(service.StartTrial(t.TempDir(), []int{300 << 10}, service.Options{}))
	defer func() { check(trial.Close()) }()
	client := must(service.NewClient(trial.Deployment, service.ClientOptions{}))
	defer client.Close()
	h, writer := home.At(t.TempDir()), home.At(t.TempDir())
	watch := func() {
		connect := func(*service.Deployment) (home.Servers, error) { return client, nil }
		check(h.Watch(ctx, connect, nil, home.Schedule{Every: time.Hour, Rounds: 1}, func(home.Event) {}))
	}

	long := strings.Repeat("é", messageLength/2+1)
	envelope := must(spec.EncodeEnvelope(&spec.Envelope{Message: long, Files: []spec.File{{Name: "a\r\nSet-Cookie: \"x\".svg", Data: []byte("<svg/>")}}}))
	card := must(h.Create(ctx, client, "v1.0", 300<<10, 4))
	for _, document := range [][]byte{envelope, []byte("\xff\xfeh\x00i\x00"), []byte("\xffEXPRESS\x02\x00"), []byte("altered")} {
		check(writer.Send(ctx, client, card, document, home.SendOptions{}))
	}
	watch()
	check(os.WriteFile(must(filepath.Glob(filepath.Join(h.Dir(), "mailboxes", "*", "messages", "*4.msg")))[0], []byte("x"), 0o600))

	// From here on, only watch may change anything at the servers.
	positions := func() string { return fmt.Sprint(trial.Servers[spec.A].Status().Tables[0].Position) }
	before := positions()
	b := open(t, h)
	b.expect(b.get(b.root), http.StatusOK, "4 unread tips", "Watch last ran")
	source := b.link(b.get(b.root), "v1.0")
	b.expect(b.get(source), http.StatusOK, "cannot be opened", ">hi<")
	b.expect(b.get(source+"/1"), http.StatusOK, "This is only the start", `a\x0d\x0aSet-Cookie: &#34;x&#34;.svg`)
	b.expect(b.get(source+"/3"), http.StatusOK, "a later version")
	b.expect(b.get(source+"/4"), http.StatusOK, "cannot be opened")
	b.expect(b.get(b.root), http.StatusOK, "1 unread tip.")

	for key, want := range map[string][2]string{
		"0": {"a_Set-Cookie_x_svg.txt", "<svg/>"}, keyMessage: {"message.txt", long}, keyWhole: {"document.txt", string(envelope)},
	} {
		p := b.get(source + "/1/" + key)
		if p.text != want[1] || p.header.Get("Content-Disposition") != "attachment; filename=v1_0-1-1-"+want[0] ||
			p.header.Get("Content-Type") != "application/octet-stream" || p.header.Get("X-Content-Type-Options") != "nosniff" {
			t.Errorf("download %s: %v, %.20q", key, p.header, p.text)
		}
	}
	for _, path := range []string{"x", "/0", "/5", "/x", "/1/1", "/1/-1", "/2/0", "/2/message", "/-1/whole", "/1/delete", "/1/0/0"} {
		b.expect(b.get(source+path), http.StatusNotFound)
	}
	for _, damaged := range []string{"-1", "x", strings.Repeat("0", maxForm)} {
		b.expect(b.post(source+"/dismiss", url.Values{"damaged": {damaged}}), http.StatusBadRequest)
	}
	b.expect(b.post(source+"/4/delete", nil), http.StatusOK)
	b.expect(b.get(source+"/4"), http.StatusNotFound)

	form := url.Values{"holds": {fmt.Sprintf("%x-10000", trial.Deployment.ID())}, "expires": {"In a week"}}
	request := func(name string) page {
		form.Set("name", name)
		return b.post(b.root+"new", form)
	}
	b.expect(request("v1.0"), http.StatusUnprocessableEntity, "already have")
	b.expect(request("../x"), http.StatusUnprocessableEntity, "Use up to 64")
	b.expect(b.post(request("mistake").address+"/withdraw", nil), http.StatusOK, "unread tip")
	made := request("lunch")
	b.expect(made, http.StatusOK, "not ready yet")
	b.expect(b.get(made.address+"/qr.png"), http.StatusNotFound)
	if after := positions(); after != before {
		t.Errorf("the log went from %s to %s", before, after)
	}

	watch()
	card, _, err := h.Card("lunch")
	check(err)
	if left := time.Until(time.Unix(card.Expires, 0)); left < 6*24*time.Hour || left > 8*24*time.Hour || len(must(h.List())) != 2 {
		t.Errorf("the card expires in %v, and the home has %v", left, must(h.List()))
	}
	b.expect(b.get(made.address), http.StatusOK, must(spec.FormatCard(card)))
	picture, _, err := image.Decode(strings.NewReader(b.get(made.address + "/qr.png").text))
	check(err)
	hints := map[gozxing.DecodeHintType]any{gozxing.DecodeHintType_PURE_BARCODE: true}
	if got := must(qrcode.NewQRCodeReader().Decode(must(gozxing.NewBinaryBitmapFromImage(picture)), hints)).GetText(); got != must(spec.FormatCard(card)) {
		t.Errorf("the QR code says %q", got)
	}
	b.expect(b.post(made.address+"/withdraw", nil), http.StatusInternalServerError)
	b.expect(b.get(made.address), http.StatusOK, "EXPRESS-")
}

func TestEveryTipIsOnOnePage(t *testing.T) {
	for _, n := range []int{0, 1, perPage, perPage + 1, 3 * perPage} {
		var all, seen []home.Document
		for i := range n {
			all = append(all, home.Document{Number: 2*i + 1})
		}
		for before, more := 0, true; more && len(seen) <= n; more = before > 0 {
			var page []home.Document
			if page, before = pageOf(all, before); len(page) > perPage || (n > 0 && len(page) == 0) {
				t.Fatalf("a page has %d of %d tips", len(page), n)
			}
			seen = slices.Concat(page, seen)
		}
		if !slices.Equal(seen, all) {
			t.Errorf("of %d tips, the pages have %v", n, seen)
		}
	}
}
