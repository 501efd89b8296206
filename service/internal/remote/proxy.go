package remote

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"os"
	"strconv"
	"strings"

	"golang.org/x/net/http/httpproxy"

	"github.com/express/express/service/deployment"
	"github.com/express/express/service/internal/wire"
	"github.com/express/express/spec"
)

// proxyVariables can each name a proxy. The first that is set counts.
var proxyVariables = []string{"HTTPS_PROXY", "https_proxy", "ALL_PROXY", "all_proxy", "HTTP_PROXY", "http_proxy"}

// defaultPorts has an entry for each kind of proxy that can be used.
var defaultPorts = map[string]string{"http": "80", "https": "443", "socks5": "1080", "socks5h": "1080"}

// A Proxy is how a client reaches the two servers. The zero value reaches both
// directly.
type Proxy struct {
	url      *url.URL
	variable string  // the one that named it, if any
	local    [2]bool // the servers that are on loopback, and are reached directly
}

// ChooseProxy returns the proxy that setting names. That is a URL, or "none", or
// empty for whatever the environment asks for.
//
// A proxy is a privacy setting, so one that cannot be used is an error, and never
// a reason to connect directly. There is one exception: a proxy from the
// environment does not apply to a server on loopback, which it could not reach.
func ChooseProxy(setting string, d *deployment.Deployment) (p Proxy, err error) {
	if strings.EqualFold(strings.TrimSpace(setting), "none") {
		return p, nil
	}
	for _, name := range proxyVariables {
		if value := os.Getenv(name); setting == "" && value != "" {
			setting, p.variable = value, name
		}
	}
	if setting == "" {
		return p, nil
	}
	if p.url, err = parseProxy(setting); err != nil {
		return Proxy{}, spec.ErrMalformed.Errorf("the proxy%s cannot be used, so nothing was sent: %w", p.origin(), err)
	}
	if p.variable == "" {
		return p, nil
	}
	for b, server := range d.Servers {
		p.local[b] = exempt(server.Address, "")
		if !p.local[b] && exempt(server.Address, httpproxy.FromEnvironment().NoProxy) {
			return Proxy{}, spec.ErrMismatch.Errorf("%s asks for a proxy and NO_PROXY exempts server %v from it, so nothing was sent; "+
				`give the proxy option a URL, or "none" to connect directly`, p.variable, spec.Party(b))
		}
	}
	return p, nil
}

// exempt reports whether an address is on loopback or in a NO_PROXY list.
func exempt(address, list string) bool {
	config := httpproxy.Config{HTTPSProxy: "http://proxy", NoProxy: list}
	chosen, err := config.ProxyFunc()(&url.URL{Scheme: "https", Host: address})
	return chosen == nil && err == nil
}

// parseProxy reads a proxy's URL. No error repeats it, since it may hold a password.
func parseProxy(text string) (*url.URL, error) {
	text = strings.Trim(strings.TrimSpace(text), `"'`) // Windows keeps the quotes of set X="..."
	if !strings.Contains(text, "://") {
		text = "http://" + text
	}
	u, err := url.Parse(text)
	if _, ok := errors.AsType[url.EscapeError](err); ok {
		return nil, errors.New("it has a % that starts no escape; write %25 for a % in a password")
	}
	if err != nil || u.Hostname() == "" || strings.Trim(u.Path, "/") != "" || u.RawQuery != "" || u.Fragment != "" {
		return nil, errors.New("it is not a URL such as socks5://127.0.0.1:9050")
	}
	port, known := defaultPorts[u.Scheme]
	if !known {
		return nil, fmt.Errorf("its scheme is %.16q, and must be socks5, socks5h, http or https", u.Scheme)
	}
	if u.Port() != "" {
		port = u.Port()
	}
	if n, err := strconv.ParseUint(port, 10, 16); err != nil || n == 0 {
		return nil, errors.New("its port is not from 1 to 65535")
	}
	return &url.URL{Scheme: u.Scheme, User: u.User, Host: net.JoinHostPort(u.Hostname(), port)}, nil
}

func (p Proxy) origin() string {
	if p.variable == "" {
		return ""
	}
	return " in " + p.variable
}

// String is a sentence for the user that says how the servers are reached. It is
// empty if no proxy was asked for, and never holds a password.
func (p Proxy) String() string {
	if p.url == nil {
		return ""
	}
	name := fmt.Sprintf("the proxy %s://%s%s", p.url.Scheme, wire.Printable(p.url.Host), p.origin())
	switch p.local {
	case [2]bool{true, true}:
		return "Not using " + name + ", because both servers are on this machine."
	case [2]bool{true, false}:
		return "Using " + name + ", except for server A, which is on this machine."
	case [2]bool{false, true}:
		return "Using " + name + ", except for server B, which is on this machine."
	}
	return "Using " + name + "."
}

// Applies reports whether server b is reached through a proxy.
func (p Proxy) Applies(b spec.Party) bool { return p.url != nil && !p.local[b] }

// UseProxy has all of r's connections go through p, if that applies to its server.
// It must be called before r is used.
func (r *Server) UseProxy(p Proxy) {
	if !p.Applies(r.party) {
		return
	}
	u := *p.url
	if u.Scheme == "https" {
		// The transport would check the proxy's certificate against the server's pin.
		// So it is told of a plain proxy, and is handed connections that have TLS.
		u.Scheme = "http"
		dial := r.transport.DialContext
		r.transport.DialContext = func(ctx context.Context, network, address string) (net.Conn, error) {
			conn, err := dial(ctx, network, address)
			if err != nil {
				return nil, err
			}
			ctx, cancel := context.WithTimeout(ctx, r.transport.TLSHandshakeTimeout)
			defer cancel()
			secured := tls.Client(conn, &tls.Config{ServerName: u.Hostname()})
			if err := secured.HandshakeContext(ctx); err != nil {
				return nil, errors.Join(err, conn.Close())
			}
			return secured, nil
		}
	}
	r.transport.Proxy = http.ProxyURL(&u)
	r.transport.ProxyConnectHeader = http.Header{"User-Agent": {""}} // sends none
	r.transport.OnProxyConnectResponse = func(_ context.Context, _ *url.URL, _ *http.Request, response *http.Response) error {
		if response.StatusCode != http.StatusOK {
			return fmt.Errorf("the proxy refused with status %d (%s)", response.StatusCode, http.StatusText(response.StatusCode))
		}
		return nil
	}
}
