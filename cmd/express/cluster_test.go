package main

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/tls"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/express/express/service"
	"github.com/express/express/spec"
)

const (
	clusterSize = 160
	// clusterPatience bounds one operation, however busy the machine.
	clusterPatience = 3 * time.Minute
)

// A link is one of the three paths in a deployment.
type link int

const (
	toA link = iota // from clients
	toB
	between // from A to B
)

// A passage is one HTTP request on its way through a link.
type passage struct {
	link    link
	request []byte
	// forward sends it on, and returns the response's body, or nil if none came.
	forward func() []byte
}

// An interception handles a passage, and reports whether the last response may
// go back. If not, the connection breaks.
type interception func(passage) bool

// A cluster is two server processes. All three links run through relays that
// have the servers' keys, so a test can act on any message.
type cluster struct {
	*testing.T
	dir        string
	deployment string // the clients' file
	client     *service.Client
	intercept  atomic.Pointer[interception]

	mu        sync.Mutex
	listen    [2]string
	processes [2]*exec.Cmd
	logs      [2]bytes.Buffer
}

// newCluster starts servers that time out and write checkpoints early, so that
// faults often meet both.
func newCluster(t *testing.T, checkpointWrites string) *cluster {
	c := &cluster{T: t, dir: t.TempDir()}
	var err error
	for b := range c.listen {
		c.listen[b], err = freeAddress()
		c.check(err)
	}
	direct, err := service.CreateTrial(c.dir, c.listen, []int{clusterSize})
	c.check(err)

	var identities [2]tls.Certificate
	for b := range identities {
		identities[b], err = tls.LoadX509KeyPair(c.path(spec.Party(b), "key.pem"), c.path(spec.Party(b), "key.pem"))
		c.check(err)
		config := `{"version": 1, "timeout_seconds": 2, "checkpoint_writes": ` + checkpointWrites + `}`
		c.check(os.WriteFile(c.path(spec.Party(b), "server.json"), []byte(config), 0o600))
	}
	forClients, forA := *direct, *direct
	forClients.Servers[spec.A].Address = c.relay(toA, identities[spec.A], direct.Servers[spec.A])
	forClients.Servers[spec.B].Address = c.relay(toB, identities[spec.B], direct.Servers[spec.B])
	forA.Servers[spec.B].Address = c.relay(between, identities[spec.B], direct.Servers[spec.B], identities[spec.A])
	c.deployment = filepath.Join(c.dir, service.DeploymentFile)
	c.check(forClients.Save(c.deployment))
	c.check(forA.Save(c.path(spec.A, service.DeploymentFile)))
	c.client, err = service.NewClient(&forClients, service.ClientOptions{})
	c.check(err)

	t.Cleanup(func() {
		c.client.Close()
		c.kill(spec.A, spec.B)
		for b := range c.logs {
			if text := c.logs[b].Bytes(); t.Failed() {
				t.Logf("the end of server %v's log:\n%s", spec.Party(b), text[max(0, len(text)-3000):])
			}
		}
	})
	c.start(spec.B, spec.A)
	return c
}

func (c *cluster) check(err error) {
	c.Helper()
	if err != nil {
		c.Fatal(err)
	}
}

func (c *cluster) path(b spec.Party, name string) string {
	return filepath.Join(service.TrialDir(c.dir, b), name)
}

// start starts those of the servers that are not running. It does not wait.
func (c *cluster) start(parties ...spec.Party) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, b := range parties {
		if c.processes[b] != nil || c.Context().Err() != nil { // a relay may outlast the test
			continue
		}
		process := exec.Command("express", "serve", "--dir", service.TrialDir(c.dir, b), "--listen", c.listen[b])
		process.Stderr = &c.logs[b]
		if err := process.Start(); err != nil {
			c.Error(err)
			continue
		}
		c.processes[b] = process
	}
}

// kill sends the servers SIGKILL, and waits until they are gone.
func (c *cluster) kill(parties ...spec.Party) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, b := range parties {
		if process := c.processes[b]; process != nil {
			_ = process.Process.Kill()
			_ = process.Wait()
			// A server that ended by itself has said why, and so has the race detector.
			for _, sign := range []string{"\nexpress: ", "\npanic: ", "\nfatal error: ", "DATA RACE", "a fault in the server"} {
				if bytes.Contains(c.logs[b].Bytes(), []byte(sign)) && !c.Failed() {
					c.Errorf("server %v has failed: its log has %q", b, sign)
				}
			}
			c.processes[b] = nil
		}
	}
}

// relay returns the address of a link's near end.
func (c *cluster) relay(l link, shown tls.Certificate, target service.Endpoint, presented ...tls.Certificate) string {
	transport := &http.Transport{TLSClientConfig: target.TLSConfig(), MaxIdleConnsPerHost: 16}
	transport.TLSClientConfig.Certificates = presented
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		request, err := io.ReadAll(r.Body)
		if err != nil {
			panic(http.ErrAbortHandler)
		}
		var status int
		var body []byte
		// The request outlives its sender, as one that is in the network does.
		p := passage{l, request, func() []byte {
			status, body = roundTrip(c.Context(), transport, r.Method, "https://"+target.Address+r.URL.Path, request)
			return body
		}}
		if intercept := c.intercept.Load(); intercept == nil {
			p.forward()
		} else if !(*intercept)(p) {
			panic(http.ErrAbortHandler)
		}
		if body == nil {
			panic(http.ErrAbortHandler)
		}
		w.WriteHeader(status)
		_, _ = w.Write(body)
	}))
	server.TLS = &tls.Config{Certificates: []tls.Certificate{shown}}
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	c.Cleanup(func() { server.Close(); transport.CloseIdleConnections() })
	return server.Listener.Addr().String()
}

func roundTrip(ctx context.Context, transport *http.Transport, method, url string, body []byte) (int, []byte) {
	request, err := http.NewRequestWithContext(ctx, method, url, bytes.NewReader(body))
	if err != nil {
		return 0, nil
	}
	response, err := transport.RoundTrip(request)
	if err != nil {
		return 0, nil
	}
	defer func() { _ = response.Body.Close() }()
	if body, err = io.ReadAll(response.Body); err != nil {
		return 0, nil
	}
	return response.StatusCode, body
}

// patiently returns the context for one operation.
func (c *cluster) patiently() context.Context {
	ctx, cancel := context.WithTimeout(c.Context(), clusterPatience)
	c.Cleanup(cancel)
	return ctx
}

// A box is a mailbox, with what the test knows of it.
type box struct {
	spec.Mailbox
	reads uint64
	holds [clusterSize]byte
}

func (c *cluster) register() *box {
	c.Helper()
	mailbox, err := c.client.Register(c.patiently(), clusterSize, nil)
	c.check(err)
	return &box{Mailbox: mailbox}
}

// fill writes random contents to an empty box.
func (c *cluster) fill(b *box) *box {
	c.Helper()
	_, _ = rand.Read(b.holds[:])
	c.check(c.client.Write(c.patiently(), b.Address, b.holds[:], nil))
	return b
}

// verify reads a box, which must hold what the test has put there.
func (c *cluster) verify(b *box) {
	c.Helper()
	b.reads++
	got, err := c.client.Read(c.patiently(), b.Mailbox, b.reads)
	if c.check(err); !bytes.Equal(got, b.holds[:]) {
		c.Fatalf("read %d gave %.16x, want %.16x", b.reads, got, b.holds)
	}
	clear(b.holds[:])
}
