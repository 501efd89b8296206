package service_test

import (
	"bufio"
	"bytes"
	"crypto/tls"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/express/express/service"
	"github.com/express/express/spec"
)

// Package conformance/deployment checks what any server must refuse. These
// tests cover what needs this server's settings, keys or metrics.

func (p *pair) dial(b spec.Party, identities ...tls.Certificate) *tls.Conn {
	p.Helper()
	config := p.d.Servers[b].TLSConfig()
	config.Certificates = identities
	conn, err := tls.Dial("tcp", p.d.Servers[b].Address, config)
	p.check(err)
	p.check(conn.SetDeadline(time.Now().Add(patience)))
	p.Cleanup(func() { _ = conn.Close() })
	return conn
}

// post sends a request whose body may be shorter than it claims.
func (p *pair) post(conn net.Conn, path string, length int, body []byte) {
	p.Helper()
	_, err := fmt.Fprintf(conn, "POST %s HTTP/1.1\r\nHost: test\r\nContent-Length: %d\r\n\r\n%s", path, length, body)
	p.check(err)
}

func (p *pair) response(conn net.Conn) (status int, body []byte) {
	p.Helper()
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	p.check(err)
	defer func() { _ = response.Body.Close() }()
	return response.StatusCode, must(io.ReadAll(response.Body))
}

func (p *pair) wantRefusal(conn net.Conn, status int, class spec.Class) {
	p.Helper()
	got, body := p.response(conn)
	message, _ := spec.Decode(body)
	if refusal, ok := message.(*spec.Refusal); got != status || !ok || refusal.Class != class {
		p.Fatalf("got %d %q, want %d %v", got, body, status, class)
	}
}

func TestOnlyThePeerMayExchange(t *testing.T) {
	p := newPair(t, nil)
	// A mark that is ahead of B's would make B refuse its clients.
	mark := bytes.Repeat([]byte{1}, 40)
	stranger := t.TempDir()
	must(service.CreateServer(stranger, "127.0.0.1:1"))
	key := filepath.Join(stranger, "key.pem")
	for _, identities := range [][]tls.Certificate{nil, {must(tls.LoadX509KeyPair(key, key))}, {p.identity(spec.B)}} {
		conn := p.dial(spec.B, identities...)
		p.post(conn, "/v1/peer/tables/160", len(mark), mark)
		p.wantRefusal(conn, http.StatusForbidden, spec.ErrUnauthorized)
	}

	// A's certificate is public, and is no use without A's key.
	forged := must(tls.LoadX509KeyPair(key, key))
	forged.Certificate, forged.Leaf = p.identity(spec.A).Certificate, nil
	conn := p.dial(spec.B, forged)
	_, _ = fmt.Fprintf(conn, "POST /v1/peer/tables/160 HTTP/1.1\r\nHost: test\r\nContent-Length: 40\r\n\r\n%s", mark)
	if reply, _ := io.ReadAll(conn); len(reply) > 0 {
		t.Errorf("a forged certificate got the response %q", reply)
	}
	if strings.Contains(p.logs.String(), "rolled back") {
		t.Error("a stranger's mark was believed")
	}

	conn = p.dial(spec.B, p.identity(spec.A))
	p.post(conn, "/v1/peer/tables/160", len(mark), mark)
	if status, body := p.response(conn); status != http.StatusOK || len(body) != 40 {
		t.Errorf("the peer got %d %q", status, body)
	}
	conn = p.dial(spec.B, p.identity(spec.A))
	p.post(conn, "/v1/peer/tables/160", 2<<20, nil)
	p.wantRefusal(conn, http.StatusRequestEntityTooLarge, spec.ErrLimit)
}

func TestAnImpostorGetsNothing(t *testing.T) {
	p := newPair(t, nil)
	mailbox := p.register()
	swapped := *p.d
	swapped.Servers[spec.A].Address, swapped.Servers[spec.B].Address = p.d.Servers[spec.B].Address, p.d.Servers[spec.A].Address
	err := p.newClient(&swapped).Write(p.ctx, mailbox.Address, make([]byte, testSize), nil)
	if p.wantClass(err, spec.ErrMismatch); !strings.Contains(err.Error(), "its key is not the one") {
		t.Errorf("got %v", err)
	}

	// Server A finds another key at B's address: its own.
	p.stop(spec.A)
	p.check(swapped.Save(filepath.Join(service.TrialDir(p.dir, spec.A), service.DeploymentFile)))
	p.start(spec.A)
	p.eventually("A refuses its peer", func() bool { return strings.Contains(p.problem(spec.A), "same deployment file") })
}

// wantClosed waits for the server to close a connection, and returns what it sent.
func (p *pair) wantClosed(conn net.Conn) []byte {
	p.Helper()
	_ = conn.SetDeadline(time.Now().Add(patience)) // it fails only if conn is closed
	sent, err := io.ReadAll(conn)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		p.Error("the server kept a connection open")
	}
	return sent
}

func TestSlowClientsAreCutOff(t *testing.T) {
	p := newPair(t, func(c *service.Config) { c.TimeoutSeconds = 1 })
	begin := func(text string) net.Conn {
		conn := must(net.Dial("tcp", p.d.Servers[spec.A].Address))
		p.Cleanup(func() { _ = conn.Close() })
		if text != "" {
			conn = tls.Client(conn, p.d.Servers[spec.A].TLSConfig())
			_, _ = io.WriteString(conn, text) // a slow machine is cut off even sooner
		}
		return conn
	}
	silent, header := begin(""), begin("POST /v1/tables/160 HTTP/1.1\r\nHo")
	p.eventually("a short body is refused", func() bool {
		response := p.wantClosed(begin("POST /v1/tables/160 HTTP/1.1\r\nHost: test\r\nContent-Length: 100\r\n\r\nshort"))
		return bytes.HasPrefix(response, []byte("HTTP/1.1 400 ")) && bytes.Contains(response, []byte("did not arrive whole and in time"))
	})
	p.wantClosed(silent)
	p.wantClosed(header)
}

func TestClientsCannotLockOutThePeer(t *testing.T) {
	const limit = 32
	p := newPair(t, func(c *service.Config) { c.MaxConnections = limit })
	p.stop(spec.A)
	ask := func() (net.Conn, int) {
		conn := p.dial(spec.B)
		must(io.WriteString(conn, "GET /v1/status HTTP/1.1\r\nHost: test\r\n\r\n"))
		status, _ := p.response(conn)
		return conn, status
	}
	var seated []net.Conn
	for i := range limit + 1 {
		conn, status := ask()
		if seated = append(seated, conn); (status == http.StatusOK) != (i < limit) {
			t.Fatalf("connection %d got status %d", i+1, status)
		}
	}
	var silent []net.Conn
	for range 4*limit + 1 { // one more than may wait for a handshake
		conn := must(net.Dial("tcp", p.d.Servers[spec.B].Address))
		defer func() { _ = conn.Close() }()
		silent = append(silent, conn)
	}
	p.wantClosed(silent[0])

	p.start(spec.A)
	p.eventually("A reaches B", func() bool { return p.problem(spec.A) == "" })
	p.check(seated[0].Close())
	p.eventually("there is room for a client", func() bool { _, status := ask(); return status == http.StatusOK })
}

func TestBodiesInHandAreBounded(t *testing.T) {
	p := newPair(t, nil, testSize, spec.MaxSize)
	path := fmt.Sprint("/v1/tables/", spec.MaxSize)
	// Four such bodies take the whole budget, so one of five is refused unread.
	statuses := make(chan int, 5)
	var conns []net.Conn
	for range cap(statuses) {
		conn := p.dial(spec.A)
		conns = append(conns, conn)
		p.post(conn, path, spec.MaxSize, nil)
		go func() {
			if response, err := http.ReadResponse(bufio.NewReader(conn), nil); err == nil {
				statuses <- response.StatusCode
				_ = response.Body.Close()
			} else {
				statuses <- 0
			}
		}()
	}
	if status := <-statuses; status != http.StatusServiceUnavailable {
		t.Errorf("got status %d", status)
	}
	mailbox := p.register()
	p.wantRead(mailbox, 1, p.write(mailbox)) // small requests still pass

	for _, conn := range conns {
		_ = conn.Close()
	}
	if !testing.Short() {
		mailbox = must(p.client.Register(p.ctx, spec.MaxSize, nil))
		p.wantRead(mailbox, 1, p.write(mailbox))
	}
}

func TestStalledWritesBlockNobody(t *testing.T) {
	p := newPair(t, nil)
	mailbox := p.register()
	for range 20 {
		p.stall(mailbox)
	}
	p.wantRead(mailbox, 1, p.write(mailbox))
	for _, b := range parties {
		if passes := p.metric(b, `express_audit_seconds_count{table="160"}`); passes != 1 {
			t.Errorf("server %v made %v passes over the table, want 1", b, passes)
		}
	}
}

func TestStalledWritesExpireAndMakeRoom(t *testing.T) {
	p := newPair(t, func(c *service.Config) { c.MaxPending, c.MaxPendingMiB, c.TimeoutSeconds = 4, 1, 1 }, 300<<10)
	mailbox := p.register()
	var receipt service.Receipt
	for range 4 { // which reaches both limits
		receipt = p.stall(mailbox)
	}
	p.wantRead(mailbox, 1, nil)
	for _, b := range parties {
		p.eventually("all have expired", func() bool { return p.metric(b, `express_pending_operations{table="307200"}`) == 0 })
	}
	p.wantClass(p.client.Inquire(p.ctx, receipt), spec.ErrAborted)
}

func TestRegistrationsStopAtTheCapacity(t *testing.T) {
	p := newPair(t, func(c *service.Config) { c.MaxMailboxes = 1500 })
	p.wantClass(p.client.RegisterMany(p.ctx, testSize, 2500, nil), spec.ErrFull)
	for _, b := range parties {
		p.eventually("the table is full", func() bool { return p.servers[b].Status().Tables[0].Mailboxes == 1500 })
	}
}

func TestLogsAndMetricsNameNothing(t *testing.T) {
	p := newPair(t, nil)
	mailbox := p.register()
	contents := p.write(mailbox)
	p.wantRead(mailbox, 1, contents)
	stolen := mailbox
	stolen.Keys = [2]spec.MailboxKey{}
	_, err := p.client.Read(p.ctx, stolen, 2)
	p.wantClass(err, spec.ErrUnauthorized)
	garbage := must(net.Dial("tcp", p.d.Servers[spec.A].Address))
	must(io.WriteString(garbage, "this is no TLS handshake\r\n\r\n"))
	_, _ = io.ReadAll(garbage)
	p.check(garbage.Close())

	_, metrics := p.monitor(spec.A, "/metrics")
	if p.metric(spec.A, `express_requests_total{reply="Written",request="ProofRequest",table="160"}`) == 0 {
		t.Errorf("the write was not counted:\n%s", metrics)
	}
	p.stopBoth()
	text := p.logs.String() + metrics
	forms := []string{garbage.LocalAddr().String()}
	for _, secret := range [][]byte{mailbox.Address[:], mailbox.Keys[0][:], mailbox.Keys[1][:], contents} {
		forms = append(forms, hex.EncodeToString(secret[:6]), base64.StdEncoding.EncodeToString(secret[:6]), strings.Trim(fmt.Sprintf("%d", secret[:6]), "[]"))
	}
	for _, form := range forms {
		if strings.Contains(text, form) {
			t.Errorf("the logs or metrics hold %q:\n%s", form, text)
		}
	}
}
