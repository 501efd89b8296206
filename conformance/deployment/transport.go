package deployment

import (
	"bufio"
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"slices"

	"github.com/express/express/service"
	"github.com/express/express/spec"
)

// serverChecks are about no table in particular.
var serverChecks = []check{
	{"status", "16.7", "Each server names its deployment and party, and every table is ready.", atEach(status)},
	{"tls/version", "16.2", "TLS 1.2 is refused.", atEach(func(p *probe, b spec.Party) {
		_ = must(p.dial(b, func(*tls.Config) {})).Close()
		if conn, err := p.dial(b, func(c *tls.Config) { c.MinVersion, c.MaxVersion = tls.VersionTLS12, tls.VersionTLS12 }); err == nil {
			_ = conn.Close()
			fail("server %v completed a TLS 1.2 handshake", b)
		}
	})},
}

// routeChecks are about the routes of one table.
var routeChecks = []check{
	{"peer/anonymous", "16.2", "A peer route is refused without a certificate.", atEach(func(p *probe, b spec.Party) { poseAsPeer(p, b) })},
	{"peer/stranger", "16.2", "A peer route is refused to another key.", atEach(func(p *probe, b spec.Party) { poseAsPeer(p, b, strangerCertificate()) })},
	{"peer/message", "11", "A message between the servers is not taken from a client.", func(p *probe) {
		refused(p, [2]spec.Message{&spec.Answer{}, &spec.Offer{}}, spec.ErrOrder)
	}},
	{"http/no-table", "16.3", "A size that has no table gets 404.", atEach(func(p *probe, b spec.Party) {
		p.refusedWhole(b, "/v1/tables/0", p.encode(&spec.ProofRequest{}), http.StatusNotFound, spec.ErrMismatch)
	})},
	{"http/not-a-message", "16.3", "A body that is empty, cut short, extended or of another version gets 400.", atEach(func(p *probe, b spec.Party) {
		valid := p.encode(&spec.ProofRequest{})
		for _, body := range [][]byte{{}, valid[:len(valid)-1], slices.Concat(valid, []byte{0})} {
			p.refusedWhole(b, p.route(), body, http.StatusBadRequest, spec.ErrMalformed)
		}
		p.refusedWhole(b, p.route(), slices.Concat([]byte{0xff}, valid[1:]), http.StatusBadRequest, spec.ErrVersion)
	})},
	{"http/too-long", "16.3", "A body that is announced as too long gets 413 before it is sent.", atEach(func(p *probe, b spec.Party) {
		status, body := p.raw(b, p.route(), p.longest()+1, nil, false)
		p.wantStatus(b, status, body, http.StatusRequestEntityTooLarge, spec.ErrLimit)
	})},
	{"http/truncated", "16.3", "A body that ends before its announced length gets 400.", atEach(func(p *probe, b spec.Party) {
		valid := p.encode(&spec.ProofRequest{})
		status, body := p.raw(b, p.route(), len(valid)+1, valid, true)
		p.wantStatus(b, status, body, http.StatusBadRequest, spec.ErrMalformed)
	})},
}

// longest is the most bytes in a request to the table (section 16.3).
func (p *probe) longest() int {
	if p.Suite == spec.Suite2 {
		return max(p.Size+4096, 16384)
	}
	return p.Size + 4096
}

func atEach(f func(*probe, spec.Party)) func(*probe) {
	return func(p *probe) { p.together(2, func(p *probe, b int) { f(p, parties[b]) }) }
}

func status(p *probe, b spec.Party) {
	for { // a server that has just started needs a moment to meet its peer
		code, text := p.http(b, "/health", nil, "")
		if code == http.StatusOK && string(text) == "ok\n" {
			break
		}
		if code != http.StatusServiceUnavailable {
			fail("server %v: /health gave status %d and %.100q", b, code, text)
		}
		p.pause(b, spec.Refuse(spec.ErrUnavailable.Errorf("%s", text)))
	}
	var s service.Status
	code, body := p.http(b, "/v1/status", nil, "")
	if err := json.Unmarshal(body, &s); err != nil || code != http.StatusOK ||
		s.Version != 1 || s.Party != b.String() || s.Deployment != fmt.Sprintf("%x", p.Deployment) {
		fail("server %v: /v1/status gave status %d and %.200q", b, code, body)
	}
	for _, table := range p.deployment.AllTables() {
		listed := s.Tables
		if table.Suite == spec.Suite2 {
			listed = s.Suite2Tables
		}
		if !slices.ContainsFunc(listed, func(t service.TableStatus) bool { return t.Size == table.Size && t.Ready && t.Mailboxes >= 1 }) {
			fail("server %v lists no ready table of size %d in %v", b, table.Size, table.Suite)
		}
	}
}

func (p *probe) wantStatus(b spec.Party, status int, body []byte, want int, class spec.Class) {
	if status != want {
		fail("server %v answered with status %d, not %d", b, status, want)
	}
	wantRefusal(b, p.decode(b, status, body), class)
}

func (p *probe) refusedWhole(b spec.Party, path string, body []byte, want int, class spec.Class) {
	status, body := p.http(b, path, body, p.tokens[b])
	p.wantStatus(b, status, body, want, class)
}

func (p *probe) dial(b spec.Party, configure func(*tls.Config)) (*tls.Conn, error) {
	dialer := tls.Dialer{Config: p.deployment.TLSConfig(b)}
	configure(dialer.Config)
	conn, err := dialer.DialContext(p.ctx, "tcp", p.deployment.Servers[b].Address)
	if err != nil {
		return nil, fmt.Errorf("server %v: %w", b, err)
	}
	return conn.(*tls.Conn), nil
}

// raw posts a body that may be shorter than it says, and may then stop sending.
func (p *probe) raw(b spec.Party, path string, length int, body []byte, end bool, identity ...tls.Certificate) (status int, _ []byte) {
	conn := must(p.dial(b, func(c *tls.Config) { c.Certificates = identity }))
	defer func() { _ = conn.Close() }()
	defer context.AfterFunc(p.ctx, func() { _ = conn.Close() })()
	must(fmt.Fprintf(conn, "POST %s HTTP/1.1\r\nHost: %s\r\nContent-Length: %d\r\n\r\n%s", path, p.deployment.Servers[b].Address, length, body))
	if end {
		must(0, conn.CloseWrite())
	}
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	if err != nil {
		fail("server %v sent no response: %w", b, err)
	}
	defer func() { _ = response.Body.Close() }()
	return response.StatusCode, must(io.ReadAll(io.LimitReader(response.Body, 4096)))
}

// poseAsPeer sends less than a mark, so that it does no harm if it is let in.
func poseAsPeer(p *probe, b spec.Party, identity ...tls.Certificate) {
	status, body := p.raw(b, "/v1/peer/tables/"+p.name(), 1, []byte{0}, false, identity...)
	p.wantStatus(b, status, body, http.StatusForbidden, spec.ErrUnauthorized)
}

func strangerCertificate() tls.Certificate {
	key := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	template := new(x509.Certificate)
	return tls.Certificate{PrivateKey: key, Certificate: [][]byte{must(x509.CreateCertificate(rand.Reader, template, template, key.Public(), key))}}
}
