package server

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/express/express/service/internal/files"
)

const (
	// maxPEMBytes bounds a certificate chain or its key.
	maxPEMBytes = 256 << 10
	// renewalCheck is the longest that a renewed certificate goes unnoticed.
	renewalCheck = time.Minute
)

// ServeBrowsers answers clients on a second listener, under a certificate from a
// public authority, since browsers cannot pin (section 16.2). The PEM files are
// read again every minute and by [Server.Reload], so a renewal needs no restart.
//
// It returns as soon as it is serving, and serves until stop is called. Call that
// after [Server.Serve] has returned. The listener is closed by stop, or on failure.
func (s *Server) ServeBrowsers(listener net.Listener, certFile, keyFile string) (stop func(), _ error) {
	certificate := &renewable{certFile: certFile, keyFile: keyFile, log: s.log}
	if err := certificate.load(); err != nil {
		return nil, errors.Join(err, listener.Close())
	}
	config := listenerTLS(certificate.get)
	s.browsers.Store(certificate)
	config.ClientAuth = tls.NoClientCert // a browser would ask its user for one

	ctx, cancel := context.WithCancel(context.Background())
	server := s.httpServer(ctx, s.Handler(), config)
	var serving sync.WaitGroup
	serving.Go(func() {
		err := server.Serve(tls.NewListener(listener, config))
		if ctx.Err() == nil {
			s.log.Error("no longer serving browsers", "error", err)
		}
	})
	s.log.Info("serving browsers", "listen", listener.Addr().String())
	return func() {
		cancel() // held requests now get what reply there is
		shutDown(server)
		serving.Wait()
	}, nil
}

// A renewable is a certificate whose files another program replaces.
type renewable struct {
	certFile, keyFile string
	log               *slog.Logger

	mu      sync.Mutex
	current *tls.Certificate
	checked time.Time
}

func (r *renewable) reload() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.load()
}

func (r *renewable) load() error {
	r.checked = time.Now()
	var texts [2][]byte
	for i, path := range []string{r.certFile, r.keyFile} {
		data, err := files.Read(path, maxPEMBytes)
		if err != nil {
			return err
		}
		texts[i] = files.Text(data)
	}
	pair, err := tls.X509KeyPair(texts[0], texts[1])
	if err != nil {
		return fmt.Errorf("%s and %s are not a certificate chain and its key, in PEM: %w", r.certFile, r.keyFile, err)
	}
	r.current = &pair
	return nil
}

// get keeps the last good pair if the files are unusable, as they are halfway
// through a renewal.
func (r *renewable) get(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if time.Since(r.checked) >= renewalCheck {
		if err := r.load(); err != nil {
			r.log.Warn("keeping the old certificate for browsers", "error", err)
		}
	}
	return r.current, nil
}
