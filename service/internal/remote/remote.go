// Package remote makes HTTPS requests to one server, for a client or for the
// other server.
package remote

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"sync/atomic"
	"time"

	"github.com/express/express/internal/standin"
	"github.com/express/express/service/deployment"
	"github.com/express/express/service/internal/pace"
	"github.com/express/express/service/internal/wire"
	"github.com/express/express/spec"
)

// A Server is one server, as a client or the other server reaches it.
type Server struct {
	party     spec.Party
	address   string
	transport *http.Transport
	conns     connections
	keys      Keyring
	met       atomic.Value // the last acquaintance

	sent, received atomic.Int64 // bytes in bodies
}

// New returns a way to reach a server. Only its peer has an identity.
func New(d *deployment.Deployment, b spec.Party, keys Keyring, identity *tls.Certificate) *Server {
	transport := &http.Transport{
		TLSClientConfig: wire.PinnedTLS(func(certificate *x509.Certificate) error {
			_, err := d.Recognise(keys.Known(), b, certificate)
			return err
		}),
		DialContext:            (&net.Dialer{Timeout: 20 * time.Second, ControlContext: pace.Control}).DialContext,
		TLSHandshakeTimeout:    20 * time.Second,
		IdleConnTimeout:        20 * time.Second,
		MaxIdleConnsPerHost:    64,
		MaxResponseHeaderBytes: 16 << 10,
		DisableCompression:     true,
	}
	if identity != nil {
		transport.TLSClientConfig.Certificates = []tls.Certificate{*identity}
		// An exchange then leaves in one piece.
		transport.TLSClientConfig.DynamicRecordSizingDisabled, transport.WriteBufferSize = true, 16<<10
	}
	r := &Server{party: b, address: d.Servers[b].Address, transport: transport, keys: keys}
	transport.DialContext = pace.Dialer(r.conns.dialer(transport.DialContext))
	return r
}

// Close is [Close] for this server alone.
func (r *Server) Close() { Close(r) }

// Close closes the servers' connections that are not in use. If no request is under way,
// none is open when it returns. The servers stay usable.
func Close(servers ...*Server) {
	var closing []<-chan struct{}
	for _, r := range servers {
		r.transport.CloseIdleConnections()
		closing = append(closing, r.conns.closeIfUnused()...)
	}
	for _, closed := range closing {
		<-closed
	}
}

// Traffic returns the bytes in the bodies of all requests and responses so far.
func (r *Server) Traffic() (sent, received int64) { return r.sent.Load(), r.received.Load() }

// A Call is one HTTP request. It is a GET if it has no body.
type Call struct {
	Path  string
	Body  []byte
	Token string
	Suite spec.SuiteID // of the route
	Limit int          // the most bytes in the response
}

// Do returns the body of a response with status 200. A refusal keeps its class,
// and a transport failure is [spec.ErrUnavailable].
func (r *Server) Do(ctx context.Context, c Call) ([]byte, error) {
	r.conns.count(1)
	defer r.conns.count(-1)
	ctx, cancel := context.WithTimeout(ctx, time.Minute+wire.TransferTime(max(len(c.Body), c.Limit)))
	defer cancel()
	method := http.MethodGet
	if c.Body != nil {
		method = http.MethodPost
	}
	request, err := http.NewRequestWithContext(ctx, method, "https://"+r.address+c.Path, bytes.NewReader(c.Body))
	if err != nil {
		return nil, err
	}
	request.Header.Set("User-Agent", "") // sends none
	if c.Token != "" {
		request.Header.Set("Authorization", "Bearer "+c.Token)
	}

	// The transport alone follows no redirect and keeps no cookie.
	r.sent.Add(int64(len(c.Body)))
	response, err := standin.Or(ctx, r.party, r.transport).RoundTrip(request)
	if err != nil {
		return nil, r.failed(err)
	}
	defer func() { _ = response.Body.Close() }()
	if err := r.meet(response.TLS); err != nil {
		return nil, r.failed(err)
	}
	body, err := io.ReadAll(io.LimitReader(response.Body, int64(c.Limit)+1))
	r.received.Add(int64(len(body)))
	switch {
	case err != nil:
		return nil, r.failed(err)
	case len(body) > c.Limit:
		return nil, r.failed(errors.New("its response is too long"))
	case response.StatusCode == http.StatusOK:
		return body, nil
	}
	message, err := c.Suite.Decode(body)
	if err != nil { // a server that lacks the route does not know its suite
		message, _ = spec.Decode(body)
	}
	if refusal, ok := message.(*spec.Refusal); ok {
		return nil, r.Refused(refusal)
	}
	return nil, r.failed(fmt.Errorf("it answered with HTTP status %d", response.StatusCode))
}

// Exchange sends one message, and returns a reply that is not a refusal.
func (r *Server) Exchange(ctx context.Context, c Call, request spec.Message) (spec.Message, error) {
	standin.Prepare(ctx, r.party, request)
	var err error
	if c.Body, err = c.Suite.Encode(request); err != nil {
		return nil, err
	}
	body, err := r.Do(ctx, c)
	if err != nil {
		return nil, err
	}
	reply, err := c.Suite.Decode(body)
	if err != nil {
		return nil, r.failed(err)
	}
	if refusal, ok := reply.(*spec.Refusal); ok {
		return nil, r.Refused(refusal)
	}
	return reply, nil
}

// ExchangeList sends a list of messages, and returns their replies and refusals.
func (r *Server) ExchangeList(ctx context.Context, c Call, requests []spec.Message) ([]spec.Message, error) {
	var err error
	if c.Body, err = wire.Codec(c.Suite).AppendList(nil, requests); err != nil {
		return nil, err
	}
	body, err := r.Do(ctx, c)
	if err != nil {
		return nil, err
	}
	replies, err := wire.Codec(c.Suite).DecodeList(body, len(requests))
	if err == nil && len(replies) != len(requests) {
		err = errors.New("its list of replies is too short")
	}
	if err != nil {
		return nil, r.failed(err)
	}
	return replies, nil
}

// Refused returns a refusal as an error of its class that names the server.
func (r *Server) Refused(refusal *spec.Refusal) error {
	return fmt.Errorf("server %v: %w", r.party, refusal.Err())
}

// failed reports a transport failure. It hides any class that cause has, since
// that is not the server's answer. A wrong key is final: no retry would mend it.
func (r *Server) failed(cause error) error {
	if e, ok := errors.AsType[*url.Error](cause); ok {
		cause = e.Err
	}
	if !errors.Is(cause, wire.ErrWrongKey) {
		cause = spec.ErrUnavailable.Errorf("%s", wire.Printable(cause.Error()))
	}
	return fmt.Errorf("server %v at %s: %w", r.party, r.address, cause)
}
