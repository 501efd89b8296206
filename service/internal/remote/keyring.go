package remote

import (
	"crypto/tls"
	"crypto/x509"
	"sync"

	"github.com/express/express/service/deployment"
	"github.com/express/express/spec"
)

// A Keyring is what one party knows of the servers' keys (section 16.9). A client and a
// server each have their own kind.
type Keyring interface {
	// Known returns the successors against which a certificate is judged.
	Known() deployment.Successors
	// Met is given a certificate that was recognised as server b's, once the handshake has
	// shown that its sender holds the key. After an error, the response is not used.
	Met(b spec.Party, certificate *x509.Certificate) error
}

// An acquaintance is a certificate that a keyring was told of, and how many of that
// server's successors it knew then.
type acquaintance struct {
	certificate *x509.Certificate
	known       int
}

// meet tells the keyring of a response's certificate, unless nothing has changed since it last did.
func (r *Server) meet(state *tls.ConnectionState) error {
	if state == nil { // a stand-in has no TLS
		return nil
	}
	now := acquaintance{certificate: state.PeerCertificates[0], known: len(r.keys.Known()[r.party])}
	if r.met.Load() == now {
		return nil
	}
	err := r.keys.Met(r.party, now.certificate)
	if err == nil {
		r.met.Store(now)
	}
	return err
}

// A ClientKeyring learns each server's successors only from the other server, so that a
// server cannot plant one in a single client (K5).
type ClientKeyring struct {
	deployment *deployment.Deployment

	mu    sync.Mutex
	known deployment.Successors
	news  bool
}

// NewClientKeyring returns a keyring that starts from these valid successors, as far as
// the deployment file allows.
func NewClientKeyring(d *deployment.Deployment, remembered deployment.Successors) *ClientKeyring {
	return &ClientKeyring{deployment: d, known: d.Known(remembered)}
}

// Known implements [Keyring].
func (k *ClientKeyring) Known() deployment.Successors {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.known
}

// Met implements [Keyring]. It ignores what it cannot use, since a refusal would tell
// server b what this client knows of the other.
func (k *ClientKeyring) Met(b spec.Party, certificate *x509.Certificate) error {
	shown, err := deployment.SuccessorsIn(certificate)
	if err != nil {
		return err
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	known, changed := k.deployment.Merge(k.known, 1-b, shown)
	k.known, k.news = known, k.news || changed
	return nil
}

// News returns the known successors, and whether they have changed since the last call.
func (k *ClientKeyring) News() (_ deployment.Successors, changed bool) {
	k.mu.Lock()
	defer k.mu.Unlock()
	changed, k.news = k.news, false
	return k.known, changed
}
