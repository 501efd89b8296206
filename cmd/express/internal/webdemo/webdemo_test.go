package webdemo

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/cookiejar"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/express/express/service"
	"github.com/express/express/service/home"
	"github.com/express/express/spec"
)

// The browser's part is tested in service/web. Here a Go client stands in for it.
func TestRun(t *testing.T) {
	scratch, source := t.TempDir(), home.At(t.TempDir())
	t.Setenv("TMPDIR", scratch)
	t.Setenv("TMP", scratch)
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	output, out := io.Pipe()
	go func() { out.CloseWithError(Run(ctx, spec.Suite2, out)) }()
	lines := bufio.NewScanner(output)
	await := func(pattern string) string {
		t.Helper()
		for lines.Scan() {
			if found := regexp.MustCompile(pattern).FindString(lines.Text()); found != "" {
				return found
			}
		}
		t.Fatalf("the demo ended before it printed %s: %v", pattern, lines.Err())
		return ""
	}
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}

	jar, err := cookiejar.New(nil)
	must(err)
	shows := func(address, want string) {
		t.Helper()
		response, err := (&http.Client{Jar: jar}).Get(address)
		must(err)
		page, err := io.ReadAll(response.Body)
		must(errors.Join(err, response.Body.Close()))
		if !strings.Contains(string(page), want) {
			t.Errorf("%s does not have %q: %.2000s", address, want, page)
		}
	}

	shows(await(`http://127\.0\.0\.1:\d+/`), "Business desk")
	card, err := spec.ParseAnyCard(await(`^EXPRESS-\w+$`))
	must(err)
	inbox := await(`http://\S+/open/\w+`)
	await("Ctrl-C")

	found, err := filepath.Glob(filepath.Join(scratch, "*", "servers", service.DeploymentFile))
	if err != nil || len(found) != 1 {
		t.Fatal(found, err)
	}
	d, err := service.LoadDeployment(found[0])
	must(err)
	client, err := service.NewClient(d, service.ClientOptions{})
	must(err)
	defer client.Close()
	must(source.Send(ctx, client, card, []byte("March\x1b[2J\nThe journalist received"), home.SendOptions{}))
	if got := await(`.*March.*`) + await(`.+`); got != `  | March\x1b[2J  | The journalist received` {
		t.Errorf("the tip was printed as %q", got)
	}

	ended := make(chan error)
	go func() {
		_, err := io.Copy(io.Discard, output)
		ended <- err
	}()
	shows(inbox, "You have 1 unread tip.")
	stop()
	must(<-ended)
	if left, err := os.ReadDir(scratch); err != nil || len(left) > 0 {
		t.Errorf("the demo left %v behind, %v", left, err)
	}
}
