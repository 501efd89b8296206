package service

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"net/url"
	"sync/atomic"
	"time"

	"github.com/express/express/service/internal/wire"
	"github.com/express/express/spec"
)

// A remote is one server, as a client or the other server reaches it.
type remote struct {
	party     spec.Party
	address   string
	transport *http.Transport

	sent, received atomic.Int64 // bytes in bodies
}

// newRemote returns a way to reach a server. Only its peer has an identity.
func newRemote(d *Deployment, b spec.Party, identity *tls.Certificate) *remote {
	transport := &http.Transport{
		TLSClientConfig:        d.Servers[b].TLSConfig(),
		DialContext:            (&net.Dialer{Timeout: 20 * time.Second}).DialContext,
		TLSHandshakeTimeout:    20 * time.Second,
		IdleConnTimeout:        20 * time.Second,
		MaxIdleConnsPerHost:    64,
		MaxResponseHeaderBytes: 16 << 10,
		DisableCompression:     true,
	}
	if identity == nil {
		transport.Proxy = http.ProxyFromEnvironment // a source may want Tor
	} else {
		transport.TLSClientConfig.Certificates = []tls.Certificate{*identity}
	}
	return &remote{party: b, address: d.Servers[b].Address, transport: transport}
}

// A call is one HTTP request. It is a GET if it has no body.
type call struct {
	path  string
	body  []byte
	token string
	limit int // the most bytes in the response
}

// slowestLink is the least speed, in bytes a second, that time-outs allow for.
const slowestLink = 16 << 10

func transferTime(bytes int) time.Duration { return time.Duration(bytes/slowestLink) * time.Second }

// do returns the body of a response with status 200. A refusal keeps its class,
// and a transport failure is [spec.ErrUnavailable].
func (r *remote) do(ctx context.Context, c call) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, time.Minute+transferTime(max(len(c.body), c.limit)))
	defer cancel()
	method := http.MethodGet
	if c.body != nil {
		method = http.MethodPost
	}
	request, err := http.NewRequestWithContext(ctx, method, "https://"+r.address+c.path, bytes.NewReader(c.body))
	if err != nil {
		return nil, err
	}
	request.Header.Set("User-Agent", "") // sends none
	if c.token != "" {
		request.Header.Set("Authorization", "Bearer "+c.token)
	}

	// The transport alone follows no redirect and keeps no cookie.
	r.sent.Add(int64(len(c.body)))
	response, err := r.transport.RoundTrip(request)
	if err != nil {
		return nil, r.failed(err)
	}
	defer func() { _ = response.Body.Close() }()
	body, err := io.ReadAll(io.LimitReader(response.Body, int64(c.limit)+1))
	r.received.Add(int64(len(body)))
	switch {
	case err != nil:
		return nil, r.failed(err)
	case len(body) > c.limit:
		return nil, r.failed(errors.New("its response is too long"))
	case response.StatusCode == http.StatusOK:
		return body, nil
	}
	message, _ := spec.Decode(body)
	if refusal, ok := message.(*spec.Refusal); ok {
		return nil, r.refused(refusal)
	}
	return nil, r.failed(fmt.Errorf("it answered with HTTP status %d", response.StatusCode))
}

// exchange sends one message, and returns a reply that is not a refusal.
func (r *remote) exchange(ctx context.Context, c call, request spec.Message) (spec.Message, error) {
	var err error
	if c.body, err = spec.Encode(request); err != nil {
		return nil, err
	}
	body, err := r.do(ctx, c)
	if err != nil {
		return nil, err
	}
	reply, err := spec.Decode(body)
	if err != nil {
		return nil, r.failed(err)
	}
	if refusal, ok := reply.(*spec.Refusal); ok {
		return nil, r.refused(refusal)
	}
	return reply, nil
}

// exchangeList sends a list of messages, and returns their replies and refusals.
func (r *remote) exchangeList(ctx context.Context, c call, requests []spec.Message) ([]spec.Message, error) {
	var err error
	if c.body, err = wire.AppendList(nil, requests); err != nil {
		return nil, err
	}
	body, err := r.do(ctx, c)
	if err != nil {
		return nil, err
	}
	replies, err := wire.DecodeList(body, len(requests))
	if err == nil && len(replies) != len(requests) {
		err = errors.New("its list of replies is too short")
	}
	if err != nil {
		return nil, r.failed(err)
	}
	return replies, nil
}

func (r *remote) refused(refusal *spec.Refusal) error {
	return fmt.Errorf("server %v: %w", r.party, refusal.Err())
}

// failed reports a transport failure. It hides any class that cause has, since
// that is not the server's answer. A wrong key is final: no retry would mend it.
func (r *remote) failed(cause error) error {
	if e, ok := errors.AsType[*url.Error](cause); ok {
		cause = e.Err
	}
	if !errors.Is(cause, errWrongKey) {
		cause = spec.ErrUnavailable.Errorf("%s", printable(cause.Error()))
	}
	return fmt.Errorf("server %v at %s: %w", r.party, r.address, cause)
}

// transient reports whether a request may succeed if it is repeated.
func transient(err error) bool {
	return errors.Is(err, spec.ErrBusy) || errors.Is(err, spec.ErrUnavailable)
}

// A backoff spaces out attempts: the waits are random, and double up to most.
type backoff struct{ next, most time.Duration }

// wait reports whether ctx lasted through the next wait.
func (b *backoff) wait(ctx context.Context) bool {
	timer := time.NewTimer(b.next/2 + rand.N(b.next))
	defer timer.Stop()
	b.next = min(2*b.next, b.most)
	select {
	case <-timer.C:
		return true
	case <-ctx.Done():
		return false
	}
}
