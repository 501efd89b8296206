package server

import (
	"crypto"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"path/filepath"
	"sync"
	"sync/atomic"

	"github.com/express/express/service/deployment"
	"github.com/express/express/service/internal/wire"
	"github.com/express/express/spec"
)

// A keyring is a server's own key, and what it knows of both servers' successors
// (section 16.9). The key changes only between two runs of the server.
type keyring struct {
	dir        string
	deployment *deployment.Deployment
	party      spec.Party
	log        *slog.Logger

	learning sync.Mutex
	current  atomic.Pointer[keys]
}

// keys are one state of a keyring.
type keys struct {
	known    deployment.Successors
	identity *tls.Certificate // which shows all that is known to everyone (K5)
}

// loadIdentity reads the key of the server in dir.
func loadIdentity(dir string) (*tls.Certificate, error) {
	identity, _, err := loadKeyFile(filepath.Join(dir, keyFile))
	if errors.Is(err, fs.ErrNotExist) {
		err = fmt.Errorf("%s is not a server's directory: it has no %s", dir, keyFile)
	}
	return identity, err
}

// partyOf returns which of d's servers has or had this key, and the successors that lead to it.
func partyOf(d *deployment.Deployment, identity *tls.Certificate) (spec.Party, deployment.Successors, error) {
	for _, b := range []spec.Party{spec.A, spec.B} {
		if own, err := d.Recognise(deployment.Successors{}, b, identity.Leaf); err == nil {
			return b, own, nil
		}
	}
	return 0, deployment.Successors{}, spec.ErrMismatch.Errorf("this server's key is neither of the deployment's two")
}

// A keyState is all that a server's directory says about keys.
type keyState struct {
	deployment *deployment.Deployment
	party      spec.Party
	identity   *tls.Certificate
	known      deployment.Successors
}

func loadKeyState(dir string) (k keyState, err error) {
	if k.identity, err = loadIdentity(dir); err != nil {
		return k, err
	}
	if k.deployment, err = deployment.Load(filepath.Join(dir, DeploymentFile)); errors.Is(err, fs.ErrNotExist) {
		return k, fmt.Errorf("the server in %s has not joined a deployment: it has no %s", dir, DeploymentFile)
	} else if err != nil {
		return k, err
	}
	var own deployment.Successors
	if k.party, own, err = partyOf(k.deployment, k.identity); err != nil {
		return k, err
	}
	remembered, err := k.deployment.Recall(filepath.Join(dir, successorsFile))
	k.known = k.deployment.Known(own, remembered)
	return k, err
}

// current fails if the key in the directory has been replaced.
func (k keyState) current(dir string) error {
	if key, _ := k.deployment.KeysAfter(k.known, k.party); key != pinOf(k.identity) {
		return spec.ErrMismatch.Errorf("the key in %s has been replaced, as %s or %s shows; put back the newest one",
			filepath.Join(dir, keyFile), DeploymentFile, successorsFile)
	}
	return nil
}

func newKeyring(dir string, state keyState, log *slog.Logger) (*keyring, error) {
	if err := state.current(dir); err != nil {
		return nil, err
	}
	k := &keyring{dir: dir, deployment: state.deployment, party: state.party, log: log}
	k.current.Store(&keys{identity: state.identity})
	if state.known.IsZero() {
		return k, nil
	}
	return k, k.show(state.known)
}

// show puts successors into the server's certificate.
func (k *keyring) show(known deployment.Successors) error {
	identity, err := certify(k.identity().PrivateKey.(crypto.Signer), known)
	if err == nil {
		k.current.Store(&keys{known: known, identity: identity})
	}
	return err
}

func (k *keyring) identity() *tls.Certificate { return k.current.Load().identity }

// Known implements [remote.Keyring].
func (k *keyring) Known() deployment.Successors { return k.current.Load().known }

// Met implements [remote.Keyring]. The other server's new successors are on the disk
// before they count (K6).
func (k *keyring) Met(b spec.Party, certificate *x509.Certificate) error {
	shown, err := k.deployment.Recognise(k.Known(), b, certificate)
	if err != nil {
		return err
	}
	k.learning.Lock()
	defer k.learning.Unlock()
	known, changed := k.deployment.Merge(k.Known(), b, shown)
	if !known.Extends(b, shown) || !shown.Extends(b, known) {
		return fmt.Errorf("%w: its successors conflict with those that this server knows", wire.ErrWrongKey)
	}
	if !changed {
		return nil
	}
	if err := k.deployment.Remember(filepath.Join(k.dir, successorsFile), known); err != nil {
		k.log.Error("cannot store the other server's new key", "error", err)
		return err
	}
	key, _ := k.deployment.KeysAfter(known, b)
	k.log.Warn("the other server has a new successor; check with its operator that this is meant", "number", len(known[b]), "key", fmt.Sprintf("%x", key))
	return k.show(known)
}

// greet reports whether a connection is the other server's, and learns from its certificate.
func (k *keyring) greet(state *tls.ConnectionState) bool {
	return state != nil && len(state.PeerCertificates) > 0 && k.Met(1-k.party, state.PeerCertificates[0]) == nil
}

// isPeer reports whether a connection has the other server's newest key.
func (k *keyring) isPeer(state *tls.ConnectionState) bool {
	key, _ := k.deployment.KeysAfter(k.Known(), 1-k.party)
	return wire.Presented(key, state)
}
