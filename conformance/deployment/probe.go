package deployment

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/express/express/ref"
	"github.com/express/express/service"
	"github.com/express/express/spec"
)

var parties = [2]spec.Party{spec.A, spec.B}

type servers struct {
	deployment *service.Deployment
	tokens     [2]string
	transports [2]*http.Transport
}

// A table lends its checks the same two mailboxes, which each leaves empty.
type table struct {
	*servers
	spec.Table
	boxes [2]*box
}

type box struct {
	spec.Mailbox
	reads uint64
}

// A probe is one check under way. Its methods end the check at the first fault.
type probe struct {
	*table
	ctx context.Context
}

type failure struct{ error }

// try returns the fault that ends f, if any.
func try(f func()) (err error) {
	defer func() {
		switch r := recover().(type) {
		case nil:
		case failure:
			err = r.error
		default:
			panic(r)
		}
	}()
	f()
	return nil
}

func (t *table) run(ctx context.Context, check func(*probe)) error {
	err := try(func() { check(&probe{t, ctx}) })
	if err != nil {
		t.boxes = [2]*box{} // their state is not known
	}
	return err
}

func fail(format string, args ...any) { panic(failure{fmt.Errorf(format, args...)}) }

func must[T any](value T, err error) T {
	if err != nil {
		panic(failure{err})
	}
	return value
}

func random(n int) []byte {
	data := make([]byte, n)
	must(rand.Read(data))
	return data
}

// together runs f(0) to f(n-1) at once.
func (p *probe) together(n int, f func(p *probe, i int)) {
	group, ctx := errgroup.WithContext(p.ctx)
	for i := range n {
		group.Go(func() error { return try(func() { f(&probe{p.table, ctx}, i) }) })
	}
	must(0, group.Wait())
}

// name is the table's name in a route.
func (p *probe) name() string {
	if p.Suite == spec.Suite2 {
		return fmt.Sprint("suite2-", p.Size)
	}
	return fmt.Sprint(p.Size)
}

func (p *probe) route() string { return "/v1/tables/" + p.name() }

func (p *probe) encode(m spec.Message) []byte { return must(p.Suite.Encode(m)) }

// http sends one request to a public route: a GET if there is no body.
func (p *probe) http(b spec.Party, path string, body []byte, token string) (status int, _ []byte) {
	method := http.MethodPost
	if body == nil {
		method = http.MethodGet
	}
	request := must(http.NewRequestWithContext(p.ctx, method, "https://"+p.deployment.Servers[b].Address+path, bytes.NewReader(body)))
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	response, err := p.transports[b].RoundTrip(request)
	if err != nil {
		fail("server %v: %w", b, err)
	}
	defer func() { _ = response.Body.Close() }()
	if response.Header.Get("Access-Control-Allow-Origin") != "*" || !strings.Contains(response.Header.Get("Cache-Control"), "no-store") {
		fail("server %v: the response to %s lacks Access-Control-Allow-Origin: * or Cache-Control: no-store", b, path)
	}
	return response.StatusCode, must(io.ReadAll(io.LimitReader(response.Body, int64(p.Size)+1<<20)))
}

// decode reads a reply. A refusal of the request as a whole may be of suite 1 on any route.
func (p *probe) decode(b spec.Party, status int, body []byte) spec.Message {
	message, err := p.Suite.Decode(body)
	if errors.Is(err, spec.ErrVersion) && status != http.StatusOK {
		message, err = spec.Decode(body)
	}
	if err != nil {
		fail("server %v sent a body that is not a message: %w", b, err)
	}
	return message
}

// unfinished reports whether a client would send its request again.
func unfinished(reply spec.Message) bool {
	_, pending := reply.(*spec.Pending)
	refusal, _ := reply.(*spec.Refusal)
	return pending || (refusal != nil && (refusal.Class == spec.ErrBusy || refusal.Class == spec.ErrUnavailable))
}

// pause waits before a request is repeated, and ends the check if time is up.
func (p *probe) pause(b spec.Party, last spec.Message) {
	select {
	case <-time.After(100 * time.Millisecond):
	case <-p.ctx.Done():
		fail("server %v still replies with %s: %w", b, describe(last), p.ctx.Err())
	}
}

// ask repeats a request until its reply, or refusal, is final.
func (p *probe) ask(b spec.Party, request spec.Message) spec.Message {
	status, reply := p.askAnyhow(b, request)
	if status != http.StatusOK {
		fail("server %v replied to %s with status %d and %s", b, describe(request), status, describe(reply))
	}
	return reply
}

// askAnyhow is ask for a reply that may have any status.
func (p *probe) askAnyhow(b spec.Party, request spec.Message) (status int, _ spec.Message) {
	token := ""
	switch request.(type) {
	case *spec.RegisterRequest, *spec.RunRequest:
		token = p.tokens[b]
	}
	for {
		status, body := p.http(b, p.route(), p.encode(request), token)
		reply := p.decode(b, status, body)
		if !unfinished(reply) {
			return status, reply
		}
		p.pause(b, reply)
	}
}

func describe(m spec.Message) string {
	if refusal, ok := m.(*spec.Refusal); ok {
		return fmt.Sprintf("the refusal %q", refusal.Err())
	}
	return strings.TrimPrefix(fmt.Sprintf("%T", m), "*spec.")
}

func as[Reply spec.Message](b spec.Party, reply spec.Message) Reply {
	typed, ok := reply.(Reply)
	if !ok {
		fail("server %v replied with %s, not %s", b, describe(reply), describe(typed))
	}
	return typed
}

func wantRefusal(b spec.Party, reply spec.Message, class spec.Class) {
	if refusal, ok := reply.(*spec.Refusal); !ok || refusal.Class != class {
		fail("server %v replied with %s, not the refusal %q", b, describe(reply), class)
	}
}

// both sends each server its request, and returns their replies.
func both[Reply, Request spec.Message](p *probe, requests [2]Request) (replies [2]Reply) {
	p.together(2, func(p *probe, b int) { replies[b] = as[Reply](parties[b], p.ask(parties[b], requests[b])) })
	return replies
}

// refused sends each server its request, which both must refuse with this class.
func refused[Request spec.Message](p *probe, requests [2]Request, class spec.Class) {
	p.together(2, func(p *probe, b int) { wantRefusal(parties[b], p.ask(parties[b], requests[b]), class) })
}

// altered returns copies of two requests, each with a change.
func altered[Request spec.Message](requests [2]Request, change func(Request)) (copies [2]Request) {
	for b, request := range requests {
		copies[b] = must(spec.DecodeAny(must(spec.Encode(request)))).(Request)
		change(copies[b])
	}
	return copies
}

// silent runs f, which must still be waiting for a reply after a second.
func (p *probe) silent(fault string, f func(*probe)) {
	ctx, cancel := context.WithTimeout(p.ctx, time.Second)
	defer cancel()
	if err := try(func() { f(&probe{p.table, ctx}) }); err == nil {
		fail("%s", fault)
	} else if !errors.Is(err, context.DeadlineExceeded) {
		must(0, err)
	}
}

// box returns the table's mailbox 0 or 1.
func (p *probe) box(i int) *box {
	if p.boxes[i] == nil {
		p.boxes[i] = &box{Mailbox: p.register(must(express.Register(p.Table, nil, rand.Reader)))}
	}
	return p.boxes[i]
}

func (p *probe) register(requests [2]*spec.RegisterRequest) spec.Mailbox {
	return must(express.Confirm(requests, both[*spec.Registered](p, requests)))
}

// A write is one attempt, step by step.
type write struct {
	contents []byte
	keys     [2]*spec.WriteRequest
	state    spec.Write
	proofs   [2]*spec.ProofRequest
}

// begin makes the keys for random contents.
func (p *probe) begin(to spec.Mailbox) *write {
	w := &write{contents: random(p.Size)}
	w.contents[0] |= 1 // even one byte must differ from an empty mailbox
	var err error
	w.keys, w.state, err = ref.Positional().BeginWriteAt(p.Table, to.Address, to.Position, w.contents, rand.Reader)
	return must(w, err)
}

// prove sends the keys, and makes the proofs.
func (p *probe) prove(w *write) *write {
	w.proofs = must(w.state.Finish(both[*spec.Challenge](p, w.keys), rand.Reader))
	return w
}

// finish sends the proofs, and returns the write's position.
func (p *probe) finish(w *write) uint64 {
	written := both[*spec.Written](p, w.proofs)
	if *written[spec.A] != *written[spec.B] {
		fail("the servers applied a write at positions %d and %d", written[spec.A].Position, written[spec.B].Position)
	}
	return written[spec.A].Position
}

func (p *probe) write(to spec.Mailbox) *write {
	w := p.prove(p.begin(to))
	p.finish(w)
	return w
}

// holds reads a mailbox, which must hold want, or zeros if that is nil.
func (p *probe) holds(b *box, want []byte) [2]*spec.ReadReply {
	b.reads++
	return p.combine(b, both[*spec.ReadReply](p, must(express.Read(b.Mailbox, b.reads))), want)
}

// combine is holds for the replies to the mailbox's latest read or retirement.
func (p *probe) combine(b *box, replies [2]*spec.ReadReply, want []byte) [2]*spec.ReadReply {
	got := must(express.Combine(b.Mailbox, b.reads, replies))
	if want == nil {
		want = make([]byte, p.Size)
	}
	if !bytes.Equal(got, want) {
		fail("the mailbox holds %.16x..., not %.16x...", got, want)
	}
	return replies
}
