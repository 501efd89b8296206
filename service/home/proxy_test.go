package home

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/tls"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/express/express/service"
	"github.com/express/express/spec"
)

// A recorder is a proxy in front of each of two real servers. It holds their keys,
// so it sees all that each server does.
type recorder struct {
	deployment *service.Deployment // with the proxies' addresses

	mu  sync.Mutex
	log [2][]string
}

func newRecorder(t *testing.T, sizes ...int) *recorder {
	dir := t.TempDir()
	trial := must(service.StartTrial(dir, sizes, service.Options{}))
	t.Cleanup(func() { succeed(t, trial.Close()) })
	r := &recorder{deployment: new(*trial.Deployment)}
	for b, server := range trial.Deployment.Servers {
		key := filepath.Join(service.TrialDir(dir, spec.Party(b)), "key.pem")
		proxy := httptest.NewUnstartedServer(r.relay(t, b, server))
		proxy.TLS = &tls.Config{Certificates: []tls.Certificate{must(tls.LoadX509KeyPair(key, key))}}
		proxy.StartTLS()
		t.Cleanup(proxy.Close)
		r.deployment.Servers[b].Address = proxy.Listener.Addr().String()
	}
	return r
}

func (r *recorder) relay(t *testing.T, b int, server service.Endpoint) http.HandlerFunc {
	transport := &http.Transport{TLSClientConfig: server.TLSConfig()}
	t.Cleanup(transport.CloseIdleConnections)
	return func(w http.ResponseWriter, request *http.Request) {
		head := must(httputil.DumpRequest(request, false))
		body, _ := io.ReadAll(request.Body) // if it is cut short, so is the record
		response, err := transport.RoundTrip(must(http.NewRequestWithContext(
			request.Context(), request.Method, "https://"+server.Address+request.URL.Path, bytes.NewReader(body))))
		if err != nil {
			w.WriteHeader(http.StatusBadGateway)
			return
		}
		defer func() { _ = response.Body.Close() }()
		reply, _ := io.ReadAll(response.Body)
		asked, _ := spec.Decode(body)
		answered, _ := spec.Decode(reply)
		r.note(fmt.Sprintf("%q %T of %d bytes: %d %T of %d bytes", head, asked, len(body), response.StatusCode, answered, len(reply)), b)
		w.WriteHeader(response.StatusCode)
		_, _ = w.Write(reply)
	}
}

func (r *recorder) note(line string, parties ...int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, b := range parties {
		r.log[b] = append(r.log[b], line)
	}
}

// record returns what A and then B saw of a new user. A server can time a write
// to the user's disk that comes between two requests, so those count too.
func (r *recorder) record(t *testing.T, act func(*Home, *service.Client) error) []string {
	h, client := At(t.TempDir()), must(service.NewClient(r.deployment, service.ClientOptions{}))
	defer client.Close()
	h.write = func(path string, data []byte, mode fs.FileMode) error {
		r.note("disk", 0, 1)
		return replace(path, data, mode)
	}
	r.mu.Lock()
	r.log = [2][]string{}
	r.mu.Unlock()
	succeed(t, act(h, client))

	r.mu.Lock()
	defer r.mu.Unlock()
	var seen []string
	for _, log := range r.log {
		// How many writes follow the last reply of an operation is no part of it.
		for i, line := range log {
			if line != "disk" || (i > 0 && strings.Contains(log[i-1], "*spec.Challenge")) {
				seen = append(seen, line)
			}
		}
	}
	return seen
}

func TestRealAndCoverWritesLookAlikeToBothServers(t *testing.T) {
	r := newRecorder(t, testSize, 1024)
	ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute)
	defer cancel()
	owner, ownerClient := At(t.TempDir()), must(service.NewClient(r.deployment, service.ClientOptions{}))
	defer ownerClient.Close()
	card := must(owner.Create(ctx, ownerClient, "tips", testSize, 8))
	schedule, ignore := Schedule{Every: minEvery, Rounds: 3}, func(Event) {}
	whole := document(2*testRoom + 1)

	cover := r.record(t, func(h *Home, c *service.Client) error { return h.Cover(ctx, c, testSize, schedule, ignore) })
	if len(cover) != 2*3*3 || !strings.Contains(cover[0], "*spec.WriteRequest") || cover[1] != "disk" || !strings.Contains(cover[2], "*spec.Written") {
		t.Fatalf("three cover writes were\n%s", strings.Join(cover, "\n"))
	}
	sameTraffic(t, "sending three parts", r.record(t, func(h *Home, c *service.Client) error {
		return h.Send(ctx, c, card, whole, SendOptions{})
	}), cover)
	sameTraffic(t, "a queued message", r.record(t, func(h *Home, c *service.Client) error {
		must(h.Queue(ctx, r.deployment, card, []byte("hi"), SendOptions{Start: 4}))
		return h.Cover(ctx, c, testSize, schedule, ignore)
	}), cover)
	for _, want := range [][]byte{whole, []byte("hi")} {
		succeed(t, owner.Read(ctx, ownerClient, "tips", ReadOptions{}, func(found Finding) error {
			if found.Message == nil || !bytes.Equal(found.Message.Data, want) || found.Damaged > 0 {
				t.Errorf("the owner found %+v", found)
			}
			return nil
		}))
	}

	// The controls are ways to get cover wrong.
	dummy := must(express.CoverCard(card.Table, rand.Reader))
	for name, act := range map[string]func(*Home, *service.Client) error{
		"cover of another size": func(h *Home, c *service.Client) error { return h.Cover(ctx, c, 1024, schedule, ignore) },
		"one write too few": func(h *Home, c *service.Client) error {
			return h.Cover(ctx, c, testSize, Schedule{Every: minEvery, Rounds: 2}, ignore)
		},
		"cover that stores no receipt": func(_ *Home, c *service.Client) (err error) {
			for i := 0; i < 3 && err == nil; i++ {
				err = c.Send(ctx, dummy, 0, nil, nil)
			}
			return err
		},
	} {
		if slices.Equal(r.record(t, act), cover) {
			t.Errorf("the recorder does not notice %s", name)
		}
	}
}

func TestEachTableHasADummyThatNoOneCanReadOrTake(t *testing.T) {
	r := newRecorder(t, testSize, 1024)
	client := must(service.NewClient(r.deployment, service.ClientOptions{}))
	defer client.Close()
	for _, size := range r.deployment.Sizes() {
		succeed(t, At(t.TempDir()).Cover(t.Context(), client, size, Schedule{Every: minEvery, Rounds: 1}, func(Event) {}))
		card := must(client.CoverCard(size))
		if _, err := client.Read(t.Context(), spec.Mailbox{Table: card.Table, Address: *card.Assigned}, 1); spec.ClassOf(err) != spec.ErrUnauthorized {
			t.Errorf("reading the dummy of size %d gave %v", size, err)
		}
		if _, err := client.Register(t.Context(), size, card.Assigned); spec.ClassOf(err) != spec.ErrDuplicate {
			t.Errorf("registering the dummy of size %d gave %v", size, err)
		}
	}
}
