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
	// shown that its sender holds the key. After an error, no response from it is used.
	Met(b spec.Party, certificate *x509.Certificate) error
}

// meet tells the keyring of a connection's certificate, unless it has just been told.
func (r *Server) meet(state *tls.ConnectionState) error {
	if state == nil { // a stand-in has no TLS
		return nil
	}
	certificate := state.PeerCertificates[0]
	if r.met.Load() == certificate {
		return nil
	}
	err := r.keys.Met(r.party, certificate)
	if err == nil {
		r.met.Store(certificate)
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
