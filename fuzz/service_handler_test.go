package fuzz

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/tls"
	"encoding/binary"
	"io"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/express/express/service"
	"github.com/express/express/spec"
)

const serviceSize = 48

// A served is two real servers, with a mailbox whose contents nothing that a
// stranger sends may change.
type served struct {
	*service.Trial
	dir      string
	client   *service.Client
	table    spec.Table
	mailbox  spec.Mailbox
	contents []byte
}

func serve(f *testing.F) *served {
	config := service.DefaultConfig()
	config.MaxMailboxes = 64
	s := &served{dir: f.TempDir(), contents: bytes.Repeat([]byte{7}, serviceSize)}
	s.Trial = must(service.StartTrial(s.dir, []int{serviceSize}, service.Options{Config: &config}, func(d *service.Deployment) {
		d.AddTable(spec.Suite2, serviceSize)
	}))
	s.client, s.table = must(service.NewClient(s.Deployment, service.ClientOptions{})), must(s.Deployment.Table(serviceSize))
	s.mailbox = must(s.client.Register(f.Context(), serviceSize, nil))
	if err := s.client.Write(f.Context(), s.mailbox.Address, s.contents, nil); err != nil {
		f.Fatal(err)
	}
	f.Cleanup(func() {
		ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
		defer cancel()
		if got, err := s.client.Read(ctx, s.mailbox, 1); err != nil || !bytes.Equal(got, s.contents) {
			f.Errorf("afterwards the mailbox holds %x, %v", got, err)
		}
		s.client.Close()
		if err := s.Close(); err != nil {
			f.Error(err)
		}
	})
	return s
}

func asList(items ...[]byte) (list []byte) {
	for _, item := range items {
		list = append(binary.BigEndian.AppendUint32(list, uint32(len(item))), item...)
	}
	return list
}

// listItems undoes asList as far as it can.
func listItems(list []byte) (items [][]byte, rest []byte) {
	for len(list) >= 4 && int64(binary.BigEndian.Uint32(list)) <= int64(len(list)-4) {
		n := 4 + binary.BigEndian.Uint32(list)
		items, list = append(items, list[4:n]), list[n:]
	}
	return items, list
}

// wantMessages fails unless body is a list of messages.
func wantMessages(t *testing.T, body []byte) {
	items, rest := listItems(body)
	for _, item := range items {
		must(spec.DecodeAny(item))
	}
	if len(rest) > 0 {
		t.Fatalf("the list ends inside an item: %x", body)
	}
}

// wantRefusal fails unless a response that is not 200 is as section 16.3 says.
func wantRefusal(t *testing.T, status int, body []byte) {
	message, _ := spec.DecodeAny(body)
	if _, ok := message.(*spec.Refusal); !ok || !slices.Contains([]int{400, 404, 413, 503}, status) {
		t.Fatalf("status %d with %q", status, body)
	}
}

// FuzzClientRoutes posts to a running server. Its seeds, and inputs that have
// this marker, name the server's own deployment and so reach the state machine.
func FuzzClientRoutes(f *testing.F) {
	s, marker := serve(f), spec.Deployment([]byte("this deployment."))
	addRouteSeeds(f, spec.Table{Deployment: marker, Size: serviceSize})
	addRouteSeeds(f, spec.Table{Deployment: marker, Size: serviceSize, Suite: spec.Suite2})
	handlers := map[bool]http.Handler{false: s.Servers[spec.A].Handler(), true: s.Servers[spec.B].Handler()}
	gone, hangUp := context.WithCancel(context.Background())
	hangUp() // so that no request is held

	f.Fuzz(func(t *testing.T, atB, second, list bool, body []byte) {
		path := map[bool]string{false: "/v1/tables/48", true: "/v1/tables/suite2-48"}[second]
		if list {
			path += "/list"
		}
		body = bytes.ReplaceAll(body, marker[:], s.table.Deployment[:])
		response := httptest.NewRecorder()
		handlers[atB].ServeHTTP(response, httptest.NewRequestWithContext(gone, http.MethodPost, path, bytes.NewReader(body)))
		switch reply := response.Body.Bytes(); {
		case response.Code != http.StatusOK:
			wantRefusal(t, response.Code, reply)
		case list:
			wantMessages(t, reply)
		default:
			switch m := must(spec.SuiteID(second).Decode(reply)).(type) {
			case *spec.ReadReply, *spec.Acked, *spec.Written:
				t.Fatalf("a stranger got a %T", m)
			}
		}
	})
}

func addRouteSeeds(f *testing.F, table spec.Table) {
	client := reference.(spec.Positional)
	keys, _, err := client.BeginWriteAt(table, spec.Address{}, 1, make([]byte, serviceSize), rand.Reader)
	if err != nil {
		f.Fatal(err)
	}
	registration := must(reference.Register(table, nil, rand.Reader))
	for b, atB := range []bool{false, true} {
		read := &spec.ReadRequest{Table: table, Party: spec.Party(b), Counter: 1}
		messages := []spec.Message{keys[b], registration[b], read, (*spec.AckRequest)(read), (*spec.RetireRequest)(read), &spec.ProofRequest{}, &spec.Offer{}}
		if table.Suite == spec.Suite2 {
			messages = append(messages, must(client.RegisterRun(table, []spec.Address{{1}, {2}}, rand.Reader))[b])
		}
		for _, m := range messages {
			f.Add(atB, bool(table.Suite), false, must(table.Suite.Encode(m)))
			f.Add(atB, bool(table.Suite), true, asList(must(table.Suite.Encode(m)), must(spec.Encode(registration[b]))))
		}
	}
}

// FuzzPeerRoute plays a malicious server A, with A's key. If inStep is set, its
// input follows B's own mark, and so reaches the state machine.
func FuzzPeerRoute(f *testing.F) {
	dir := f.TempDir()
	d := must(service.CreateTrial(dir, [2]string{"127.0.0.1:1", "127.0.0.1:2"}, []int{serviceSize}))
	server := must(service.Open(service.TrialDir(dir, spec.B), service.Options{}))
	listener := httptest.NewUnstartedServer(nil).Listener
	done := make(chan error)
	go func() { done <- server.Serve(f.Context(), listener) }()
	key := filepath.Join(service.TrialDir(dir, spec.A), "key.pem")
	transport := &http.Transport{TLSClientConfig: d.Servers[spec.B].TLSConfig()}
	transport.TLSClientConfig.Certificates = []tls.Certificate{must(tls.LoadX509KeyPair(key, key))}
	f.Cleanup(func() {
		transport.CloseIdleConnections()
		_, _ = <-done, server.Close()
		// Whatever B was told, it must be able to start again.
		if err := must(service.Open(service.TrialDir(dir, spec.B), service.Options{})).Close(); err != nil {
			f.Error(err)
		}
	})
	post := func(body []byte) (int, []byte) {
		response, err := transport.RoundTrip(must(http.NewRequest(http.MethodPost, "https://"+listener.Addr().String()+"/v1/peer/tables/48", bytes.NewReader(body))))
		if err != nil {
			panic(err) // a fuzz target may not call f's methods
		}
		defer func() { _ = response.Body.Close() }()
		return response.StatusCode, must(io.ReadAll(response.Body))
	}

	const markBytes = 40
	marker := spec.Head([]byte("the mark that server B now has.."))
	proposal := must(spec.Encode(&spec.Proposal{Head: marker, Entries: make([]spec.Attempt, 3)}))
	f.Add(true, asList(proposal, proposal, must(spec.Encode(&spec.Offer{})), must(spec.Encode(&spec.Query{}))))
	f.Add(true, asList(must(spec.Encode(&spec.Decision{Applied: []bool{true}})), must(spec.Encode(&spec.Answer{}))))
	f.Add(false, append(make([]byte, markBytes), asList(proposal)...))
	_, mark := post(make([]byte, markBytes))

	f.Fuzz(func(t *testing.T, inStep bool, body []byte) {
		body = bytes.ReplaceAll(body, append(make([]byte, 8), marker[:]...), mark)
		if inStep {
			body = slices.Concat(mark, body)
		}
		status, reply := post(body[:min(len(body), 1<<16)])
		if status != http.StatusOK {
			wantRefusal(t, status, reply)
			return
		}
		mark = reply[:markBytes]
		if wantMessages(t, reply[markBytes:]); server.Status().Tables[0].Mailboxes != 1 {
			t.Fatal("A alone has made a mailbox")
		}
	})
}
