package cluster

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/netip"
	"net/url"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/express/express/service/internal/files"
	"github.com/express/express/service/internal/wire"
)

// Bus says how to reach NATS.
type Bus struct {
	// URLs are those of the NATS nodes, with commas between them. No other is used.
	URLs string
	// Credentials is a PEM file with a private key, its certificate, and then the
	// authority that vouches for the nodes. Without it, every node must be on loopback.
	Credentials string
	// Logger, if set, gets events. None holds a secret.
	Logger *slog.Logger
}

// The roles, as NATS knows them.
const (
	serverRole = "server"
	workerRole = "worker"
)

// Check reports a mistake that shows without connecting.
func (b Bus) Check() error {
	for text := range strings.SplitSeq(b.URLs, ",") {
		if text = strings.TrimSpace(text); !strings.Contains(text, "://") {
			text = "nats://" + text
		}
		u, err := url.Parse(text)
		switch {
		case err != nil || u.Hostname() == "" || (u.Scheme != "nats" && u.Scheme != "tls"):
			return errors.New("a NATS URL must look like tls://HOST:PORT, with commas between several")
		case b.Credentials != "":
		case u.Scheme == "tls":
			return fmt.Errorf("NATS at %.80q is reached over mutual TLS, which needs credentials", u.Host)
		case !strings.EqualFold(u.Hostname(), "localhost") && !onLoopback(u.Hostname()):
			return fmt.Errorf("refusing plaintext to NATS at %.80q, which is not on loopback; it needs credentials for mutual TLS", u.Host)
		}
	}
	return nil
}

func onLoopback(host string) bool {
	address, err := netip.ParseAddr(host)
	return err == nil && address.Unmap().IsLoopback()
}

// onlyLoopback is a dialer's check of an address, once its name has been resolved.
func onlyLoopback(_, address string, _ syscall.RawConn) error {
	if host, _, _ := net.SplitHostPort(address); !onLoopback(host) {
		return fmt.Errorf("refusing plaintext to %s, which is not on loopback", address)
	}
	return nil
}

// mutualTLS loads the credentials. It sets asked when a node asks for the certificate.
func (b Bus) mutualTLS(asked *atomic.Bool) (*tls.Config, error) {
	data, err := files.Read(b.Credentials, 1<<20)
	if err != nil {
		return nil, err
	}
	data = files.Text(data)
	pair, err := tls.X509KeyPair(data, data)
	if err != nil || len(pair.Certificate) < 2 {
		return nil, fmt.Errorf("%s must hold a private key, its certificate and then the authority's certificate, in PEM", b.Credentials)
	}
	roots := x509.NewCertPool()
	for _, der := range pair.Certificate[1:] {
		authority, err := x509.ParseCertificate(der)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", b.Credentials, err)
		}
		roots.AddCert(authority)
	}
	return &tls.Config{MinVersion: tls.VersionTLS13, RootCAs: roots,
		GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
			asked.Store(true)
			return &pair, nil
		}}, nil
}

// A connection is an open [Bus].
type connection struct {
	nats   *nats.Conn
	js     jetstream.JetStream
	log    *slog.Logger
	denied atomic.Pointer[error] // set once NATS has refused a subscription
}

const (
	// connectPatience is how long a program waits, as it starts, for some node to listen.
	connectPatience = 10 * time.Second
	// callTimeout bounds one small request. NATS delivers a request at most once, and
	// never says that it lost one.
	callTimeout = 2 * time.Second
	// partTimeout bounds the transfer of one object.
	partTimeout = 5 * time.Second
)

// connect reaches NATS, and reconnects from then on for as long as it takes.
func (b Bus) connect(ctx context.Context, role string) (*connection, error) {
	if err := b.Check(); err != nil {
		return nil, err
	}
	c := &connection{log: cmp.Or(b.Logger, slog.New(slog.DiscardHandler))}
	options := []nats.Option{
		nats.Name("express " + role), nats.CustomInboxPrefix(inboxSubjects + role), nats.IgnoreDiscoveredServers(),
		nats.MaxReconnects(-1), nats.IgnoreAuthErrorAbort(), nats.ReconnectBufSize(-1),
		nats.ReconnectWait(100 * time.Millisecond), nats.ReconnectJitter(100*time.Millisecond, 100*time.Millisecond),
		nats.PingInterval(time.Second), nats.MaxPingsOutstanding(3), nats.FlusherTimeout(partTimeout),
		nats.NoCallbacksAfterClientClose(),
		nats.DisconnectErrHandler(func(_ *nats.Conn, err error) { c.log.Warn("lost the connection to NATS", "error", err) }),
		nats.ReconnectHandler(func(conn *nats.Conn) { c.log.Info("connected to NATS again", "node", conn.ConnectedAddr()) }),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) {
			// NATS also refuses a reply to a request that came over an earlier connection.
			if errors.Is(err, nats.ErrPermissionViolation) && strings.Contains(err.Error(), "Subscription") {
				c.denied.Store(new(fmt.Errorf("these are not a %s's credentials: %w", role, err)))
			}
			c.log.Warn("NATS reports an error", "error", err)
		}),
	}
	var asked atomic.Bool
	if b.Credentials == "" {
		options = append(options, nats.Dialer(&net.Dialer{Timeout: callTimeout, Control: onlyLoopback}))
	} else if config, err := b.mutualTLS(&asked); err == nil {
		options = append(options, nats.Secure(config))
	} else {
		return nil, err
	}

	var err error
	for start := time.Now(); ; {
		c.nats, err = nats.Connect(b.URLs, options...)
		timeout, _ := errors.AsType[net.Error](err)
		absent := errors.Is(err, nats.ErrNoServers) || (timeout != nil && timeout.Timeout())
		if !absent || time.Since(start) > connectPatience || !pause(ctx, 100*time.Millisecond) {
			break
		}
	}
	switch {
	case err != nil && b.Credentials == "" && errors.Is(err, nats.ErrTLS):
		return nil, fmt.Errorf("NATS wants TLS, which needs credentials: %w", err)
	case err != nil:
		return nil, fmt.Errorf("cannot connect to NATS: %w", err)
	case b.Credentials != "" && !asked.Load():
		err = errors.New("NATS did not ask for a certificate, so anyone could join it; set verify_and_map in its configuration")
	case c.nats.MaxPayload() < 2*piece:
		err = fmt.Errorf("NATS has a max_payload of %d bytes, and must allow %d", c.nats.MaxPayload(), 2*piece)
	default:
		c.js, err = jetstream.New(c.nats)
	}
	if err != nil {
		c.nats.Close()
		return nil, err
	}
	c.log.Info("connected to NATS", "node", c.nats.ConnectedAddr(), "tls", b.Credentials != "")
	return c, nil
}

// A refusal is the other side's reason for not answering.
type refusal string

func (r refusal) Error() string { return string(r) }

// respond sends a 0 and an answer, or a 1 and a refusal.
func respond(request *nats.Msg, answer []byte, err error) {
	reply := append([]byte{0}, answer...)
	if err != nil {
		reply = append([]byte{1}, err.Error()...)
	}
	_ = request.Respond(reply) // whoever gets no reply asks again
}

// call makes one request.
func (c *connection) call(ctx context.Context, subject string, question []byte, timeout time.Duration) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	reply, err := c.nats.RequestWithContext(ctx, subject, question)
	switch {
	case errors.Is(err, nats.ErrReconnectBufExceeded): // there is no buffer
		return nil, nats.ErrDisconnected
	case err != nil:
		return nil, err
	case len(reply.Data) == 0:
		return nil, errMessage
	case reply.Data[0] != 0:
		return nil, refusal(wire.Printable(string(reply.Data[1:])))
	}
	return reply.Data[1:], nil
}

// putPart and getPart move one object of a table's bucket.
func (c *connection) putPart(ctx context.Context, table, name string, data []byte) error {
	ctx, cancel := context.WithTimeout(ctx, partTimeout)
	defer cancel()
	bucket, err := c.js.ObjectStore(ctx, objectBucket(table))
	if err == nil {
		_, err = bucket.PutBytes(ctx, name, data)
	}
	return err
}

func (c *connection) getPart(ctx context.Context, table, name string, length int) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, partTimeout)
	defer cancel()
	bucket, err := c.js.ObjectStore(ctx, objectBucket(table))
	if err != nil {
		return nil, err
	}
	object, err := bucket.Get(ctx, name)
	if err != nil {
		return nil, err
	}
	defer func() { _ = object.Close() }() // it was only read
	data := make([]byte, length)
	_, err = io.ReadFull(object, data)
	return data, err
}

// pause waits, and reports false if ctx ends first.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}

// A signal wakes one goroutine. Raising it twice is raising it once.
type signal chan struct{}

func newSignal() signal { return make(signal, 1) }

func (s signal) raise() {
	select {
	case s <- struct{}{}:
	default:
	}
}

// A complaint logs a failure that goes on only when it begins or changes.
type complaint struct{ last string }

func (c *complaint) note(log *slog.Logger, what string, err error) {
	switch {
	case err == nil:
		c.last = ""
	case err.Error() != c.last && !errors.Is(err, context.Canceled):
		c.last = err.Error()
		log.Warn(what, "error", err)
	}
}
