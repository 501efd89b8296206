package client_test

import (
	"context"
	"crypto/x509"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/express/express/service"
	"github.com/express/express/service/client"
	"github.com/express/express/service/deployment"
	"github.com/express/express/spec"
)

// onlyEnv leaves these NAME=value settings as all that the environment says of proxies.
func onlyEnv(t *testing.T, settings ...string) {
	for _, setting := range os.Environ() {
		if name, _, _ := strings.Cut(setting, "="); strings.HasSuffix(strings.ToUpper(name), "_PROXY") {
			t.Setenv(name, "")
		}
	}
	for _, setting := range settings {
		name, value, _ := strings.Cut(setting, "=")
		t.Setenv(name, value)
	}
}

func TestAProxyIsUsedOrRefused(t *testing.T) {
	// Nothing here connects.
	d := &deployment.Deployment{
		Servers: [2]deployment.Endpoint{{Address: "a.invalid:1", Key: deployment.Pin{1}}, {Address: "b.invalid:1", Key: deployment.Pin{2}}},
		Tables:  []deployment.TableSettings{{Size: 64}},
	}
	const tor = "socks5://127.0.0.1:9050"
	for _, test := range []struct{ option, env, want string }{
		{"", "", ""},
		{"none", "HTTPS_PROXY=%", ""},
		{"", "HTTPS_PROXY= " + tor + "\r", "Using the proxy " + tor + " in HTTPS_PROXY."},
		{"", `ALL_PROXY="` + tor + `/"`, "Using the proxy " + tor},
		{"", "HTTP_PROXY=kim:secret@proxy.invalid", "Using the proxy http://proxy.invalid:80"},
		{"", "HTTPS_PROXY=socks5://kim:secret%zq@127.0.0.1:9050", "write %25"},
		{"", "HTTPS_PROXY=socks5://kim:secret/x@127.0.0.1:9050", "not a URL"},
		{"", "HTTPS_PROXY= ", "not a URL"},
		{"", "ALL_PROXY=socks4://127.0.0.1:9050", `scheme is "socks4"`},
		{"", "HTTPS_PROXY=127.0.0.1:90500", "port"},
		{"", "HTTPS_PROXY=" + tor + ";NO_PROXY=b.invalid", "NO_PROXY exempts server B"},
		{"", "HTTPS_PROXY=" + tor + ";NO_PROXY=*", "NO_PROXY exempts server A"},
		{"", "HTTPS_PROXY=" + tor + ";NO_PROXY=localhost", "Using the proxy"},
		{tor, "HTTPS_PROXY=%;NO_PROXY=*", "Using the proxy " + tor + "."},
		{"ftp://proxy.invalid", "", "cannot be used"},
	} {
		onlyEnv(t, strings.FieldsFunc(test.env, func(r rune) bool { return r == ';' })...)
		var got string
		if c, err := client.New(d, client.Options{Proxy: test.option}); err != nil {
			got = err.Error()
		} else {
			got = c.Proxy()
		}
		if !strings.Contains(got, test.want) || (got == "") != (test.want == "") || strings.Contains(got, "secret") {
			t.Errorf("%q with %q: got %q, want %q", test.option, test.env, got, test.want)
		}
	}
}

// A tunnel is a proxy that leads to the servers of one deployment, and nowhere else.
type tunnel struct {
	d      *deployment.Deployment
	opened atomic.Int32
}

func (p *tunnel) join(conn net.Conn, address, success string) {
	defer func() { _ = conn.Close() }()
	if address != p.d.Servers[0].Address && address != p.d.Servers[1].Address {
		return
	}
	server, err := net.Dial("tcp", address)
	if err != nil {
		return
	}
	p.opened.Add(1)
	_, _ = io.WriteString(conn, success)
	go func() { _, _ = io.Copy(server, conn); _ = server.Close() }()
	_, _ = io.Copy(conn, server)
}

func (p *tunnel) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if r.Header.Get("Proxy-Authorization") == "" {
		w.WriteHeader(http.StatusProxyAuthRequired)
	} else if conn, _, err := http.NewResponseController(w).Hijack(); err == nil {
		p.join(conn, r.Host, "HTTP/1.1 200 OK\r\n\r\n")
	}
}

// socks serves RFC 1928 for one connection to an IPv4 address.
func (p *tunnel) socks(listener net.Listener) {
	conn, err := listener.Accept()
	if err != nil {
		return
	}
	var request [10]byte
	_, _ = io.ReadFull(conn, request[:3])
	_, _ = conn.Write([]byte{5, 0})
	_, _ = io.ReadFull(conn, request[:])
	to := net.TCPAddr{IP: request[4:8], Port: int(request[8])<<8 | int(request[9])}
	p.join(conn, to.String(), "\x05\x00\x00\x01\x00\x00\x00\x00\x00\x00")
}

func TestEachKindOfProxy(t *testing.T) {
	trial, err := service.StartTrial(t.TempDir(), []int{64}, service.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = trial.Close() }()
	p := &tunnel{d: trial.Deployment}
	plain, secure := httptest.NewServer(p), httptest.NewTLSServer(p)
	defer plain.Close()
	defer secure.Close()
	socks, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = socks.Close() }()
	go p.socks(socks)

	try := func(d deployment.Deployment, proxy, want string, tunnels int32) {
		t.Helper()
		c, err := client.New(&d, client.Options{Proxy: proxy})
		if err != nil {
			t.Fatal(err)
		}
		defer c.Close()
		_, err = c.Status(context.Background(), spec.A)
		if opened := p.opened.Swap(0); opened != tunnels || (err == nil) != (want == "") || (err != nil && !strings.Contains(err.Error(), want)) {
			t.Errorf("%s: %d tunnels and %v; want %d and %q", proxy, opened, err, tunnels, want)
		}
	}
	withUser := func(url string) string { return strings.Replace(url, "://", "://kim:pw@", 1) }
	d := *trial.Deployment
	onlyEnv(t, "HTTPS_PROXY="+withUser(plain.URL))
	try(d, "", "", 0) // the environment's proxy is not for loopback
	try(d, "socks5://"+socks.Addr().String(), "", 1)
	try(d, withUser(plain.URL), "", 1)
	try(d, plain.URL, "the proxy refused with status 407", 0)

	// This makes the proxy's certificate the only trusted root.
	t.Setenv("GODEBUG", "x509usefallbackroots=1")
	roots := x509.NewCertPool()
	roots.AddCert(secure.Certificate())
	setRoots.Do(func() { x509.SetFallbackRoots(roots) })
	try(d, withUser(secure.URL), "", 1)
	try(d, strings.Replace(withUser(secure.URL), "127.0.0.1", "localhost", 1), "proxyconnect", 0)
	d.Servers[spec.A].Key[0]++
	try(d, withUser(secure.URL), "its key is not the one", 1)
}

// setRoots lets the test run more than once in a process.
var setRoots sync.Once
