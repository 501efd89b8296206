//go:build unix

package operating

import (
	"bufio"
	"context"
	"crypto/tls"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/express/express/service"
	"github.com/express/express/spec"
)

func TestSIGHUPReloadsTokensAndTheCertificate(t *testing.T) {
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	dir := t.TempDir()
	d, err := service.CreateTrial(dir, [2]string{"127.0.0.1:1", "127.0.0.1:2"}, []int{64})
	check(err)
	// The two servers' keys stand in for a certificate and its renewal.
	own, pem := service.TrialDir(dir, spec.B), filepath.Join(dir, "web.pem")
	install := func(b spec.Party) {
		key, err := os.ReadFile(filepath.Join(service.TrialDir(dir, b), "key.pem"))
		check(err)
		check(os.WriteFile(pem, key, 0o600))
	}
	install(spec.A)

	logs, log, err := os.Pipe()
	check(err)
	ctx, stop := context.WithCancel(t.Context())
	cmd, done := newServe(), make(chan error, 1)
	cmd.SetArgs([]string{"--dir", own, "--listen", "127.0.0.1:0", "--web-listen", "127.0.0.1:0", "--web-cert", pem, "--web-key", pem})
	cmd.SetErr(log)
	go func() { done <- cmd.ExecuteContext(ctx); _ = log.Close() }()
	defer func() { stop(); check(<-done) }()
	lines := bufio.NewScanner(logs)
	await := func(text string) (rest string) {
		t.Helper()
		for lines.Scan() {
			if _, rest, ok := strings.Cut(lines.Text(), text); ok {
				return rest
			}
		}
		t.Fatalf("the log ended without %q", text)
		return ""
	}
	address := await(`msg="serving browsers" listen=`)
	want := func(config *tls.Config, status int) {
		t.Helper()
		client := http.Client{Transport: &http.Transport{TLSClientConfig: config, DisableKeepAlives: true}}
		response, err := client.Post("https://"+address+"/v1/tables/64/list", "", nil)
		check(err)
		defer func() { _ = response.Body.Close() }()
		if body, _ := io.ReadAll(response.Body); response.StatusCode != status {
			t.Errorf("got %d %q, want %d", response.StatusCode, body, status)
		}
	}
	want(d.Servers[spec.A].TLSConfig(), http.StatusBadRequest) // the list is empty

	install(spec.B)
	check(os.WriteFile(filepath.Join(own, "tokens.txt"), []byte("0123456789abcdef"), 0o600))
	check(syscall.Kill(os.Getpid(), syscall.SIGHUP))
	await("msg=reloaded")
	want(d.Servers[spec.B].TLSConfig(), http.StatusForbidden)

	check(os.WriteFile(pem, []byte("half written"), 0o600))
	check(os.WriteFile(filepath.Join(own, "tokens.txt"), []byte("short"), 0o600))
	check(syscall.Kill(os.Getpid(), syscall.SIGHUP))
	if rest := await("keeping the old tokens"); !strings.Contains(rest, "keeping the old certificate") {
		t.Errorf("the log goes on with %q", rest)
	}
	want(d.Servers[spec.B].TLSConfig(), http.StatusForbidden)
}
