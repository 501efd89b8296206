package clients

import (
	"bytes"
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/express/express/service/deployment"
	"github.com/express/express/spec"
)

// A network is a world's two listeners.
type network struct {
	identities [2]tls.Certificate
	stranger   tls.Certificate // with a key that the deployment does not name
	servers    []*http.Server
	open       sync.WaitGroup // the listeners, and the connections that they have accepted

	usurped [2]atomic.Bool // whether the stranger has taken a server's place
}

// A pose is how a server presents itself on a connection.
type pose struct {
	// change alters the honest configuration.
	change func(*network, *tls.Config)
	// times is for how many connections it does so, or 0 for all.
	times int64
	// flaw, if set, is why a client must send nothing on such a connection.
	flaw string
}

// newIdentity returns a certificate for key that is valid until the given year.
func newIdentity(key *ecdsa.PrivateKey, year int) (tls.Certificate, error) {
	template := &x509.Certificate{NotBefore: time.Unix(0, 0), NotAfter: time.Date(year, 1, 1, 0, 0, 0, 0, time.UTC)}
	template.Subject.CommonName = "elsewhere.invalid"
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	return tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key}, err
}

// makeKeys returns the servers' pins, with addresses that listen replaces. Only a
// key counts (section 16.2), so B's certificate has expired and both name another host.
func (n *network) makeKeys() (endpoints [2]deployment.Endpoint, _ error) {
	for i, identity := range []*tls.Certificate{&n.identities[spec.A], &n.identities[spec.B], &n.stranger} {
		key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
		if err != nil {
			return endpoints, err
		}
		public, err := x509.MarshalPKIXPublicKey(key.Public())
		if err != nil {
			return endpoints, err
		}
		if *identity, err = newIdentity(key, []int{9999, 2001, 9999}[i]); err != nil {
			return endpoints, err
		}
		if i < len(endpoints) {
			endpoints[i] = deployment.Endpoint{Address: fmt.Sprint("127.0.0.1:", 1+i), Key: sha256.Sum256(public)}
		}
	}
	return endpoints, nil
}

// flawKey finds a connection's flaw in a request's context.
type flawKey struct{}

// A posed is a TLS connection's underlying one, with the flaw of its pose.
type posed struct {
	net.Conn
	flaw string
}

// A poser is a listener that gives each connection the TLS of its pose.
type poser struct {
	net.Listener
	w        *world
	party    spec.Party
	accepted int64
}

func (p *poser) Accept() (net.Conn, error) {
	conn, err := p.Listener.Accept()
	if err != nil {
		return nil, err
	}
	config := &tls.Config{
		MinVersion: tls.VersionTLS13, Certificates: []tls.Certificate{p.w.identities[p.party]},
		ClientAuth: tls.RequestClientCert, NextProtos: []string{"http/1.1"}, SessionTicketsDisabled: true,
	}
	now := p.w.scenario.posing[p.party]
	if p.accepted++; p.w.usurped[p.party].Load() {
		now = asStranger
	} else if now.change == nil || (now.times > 0 && p.accepted > now.times) {
		return tls.Server(posed{Conn: conn}, config), nil
	}
	now.change(&p.w.network, config)
	return tls.Server(posed{conn, now.flaw}, config), nil
}

// listen starts both servers, and puts their addresses into the task. For a client
// that cannot pin they speak plain HTTP.
func (w *world) listen(pins bool) error {
	for _, b := range []spec.Party{spec.A, spec.B} {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return fmt.Errorf("the runner could not listen: %w", err)
		}
		address := listener.Addr().String()
		w.task.Deployment.Servers[b].Address = address
		if pins {
			listener = &poser{Listener: listener, w: w, party: b}
		} else {
			w.task.Origins = append(w.task.Origins, "http://"+address)
		}
		server := &http.Server{
			Handler:  http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) { w.serve(b, out, r) }),
			ErrorLog: log.New(io.Discard, "", 0),
			ConnContext: func(ctx context.Context, conn net.Conn) context.Context {
				if secure, ok := conn.(*tls.Conn); ok {
					return context.WithValue(ctx, flawKey{}, secure.NetConn().(posed).flaw)
				}
				return ctx
			},
			ConnState: func(_ net.Conn, state http.ConnState) {
				switch state {
				case http.StateNew:
					w.open.Add(1)
				case http.StateClosed:
					w.open.Done()
				}
			},
		}
		// With one request on each connection, the next one meets the usurper.
		server.SetKeepAlivesEnabled(!w.scenario.pinned)
		w.servers = append(w.servers, server)
		w.open.Go(func() { _ = server.Serve(listener) }) // it returns when closed
	}
	return nil
}

// close ends every connection, and waits for the requests on them.
func (n *network) close() {
	for _, server := range n.servers {
		_ = server.Close() // the case is over either way
	}
	n.open.Wait()
}

func (w *world) serve(b spec.Party, out http.ResponseWriter, r *http.Request) {
	body, err := io.ReadAll(io.LimitReader(r.Body, maxLine))
	if err != nil {
		panic(http.ErrAbortHandler) // the client has cancelled the request
	}
	message, err := w.decodeRequest(r, body)
	if err != nil {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.referee.blame("the client sent server %v %w", b, err)
		panic(http.ErrAbortHandler)
	}
	answer := w.answer(r.Context(), b, message)
	if answer.status == 0 {
		panic(http.ErrAbortHandler) // breaks the connection
	}
	out.Header().Set("Content-Type", "application/octet-stream")
	out.Header().Set("Access-Control-Allow-Origin", "*")
	out.Header().Set("Cache-Control", "no-store")
	out.Header().Set("Set-Cookie", "client=seen")
	if answer.status == http.StatusTemporaryRedirect {
		out.Header().Set("Location", redirectPath)
	}
	out.WriteHeader(answer.status)
	if body = bytes.Clone(answer.body); len(body) > 1 {
		body[1] = byte(w.task.suite.Number())
	}
	_, _ = out.Write(body) // a client may have left
}

const redirectPath = "/elsewhere"

// decodeRequest returns a request's message, or says what sections 16.2 and 16.3
// forbid in it.
func (w *world) decodeRequest(r *http.Request, body []byte) (spec.Message, error) {
	flaw, _ := r.Context().Value(flawKey{}).(string)
	switch path := w.task.route(); {
	case flaw != "":
		return nil, fmt.Errorf("a request on a connection %s", flaw)
	case r.TLS != nil && len(r.TLS.PeerCertificates) > 0:
		return nil, errors.New("a certificate")
	case r.URL.Path == redirectPath:
		return nil, errors.New("a request that follows a redirect")
	case r.Method != http.MethodPost || r.RequestURI != path:
		return nil, fmt.Errorf("%.20s %.80q, where POST %s is due", r.Method, r.RequestURI, path)
	}
	for _, name := range []string{"Cookie", "Referer", "Authorization"} {
		if r.Header.Get(name) != "" {
			return nil, fmt.Errorf("the header %s", name)
		}
	}
	message, err := w.task.suite.Decode(body)
	if err != nil {
		return nil, fmt.Errorf("a body that is no message: %w", err)
	}
	return message, nil
}
