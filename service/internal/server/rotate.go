package server

import (
	"cmp"
	"crypto"
	"crypto/ecdsa"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"

	"github.com/gofrs/flock"

	"github.com/express/express/service/deployment"
	"github.com/express/express/service/internal/files"
	"github.com/express/express/spec"
)

// RotateOptions say how [Rotate] makes a successor.
type RotateOptions struct {
	// Commit is the path of an offline key's public file. That key alone signs later successors.
	Commit string
	// KeepKey leaves the TLS key as it is, so that the successor only commits.
	KeepKey bool
	// Signed is the path of a request that [SignRotation] has signed. It excludes the others.
	Signed string
}

// A Rotation describes a successor.
type Rotation struct {
	Deployment      spec.Deployment
	Party           spec.Party
	Number          int
	Key, NextSigner deployment.Pin
	// Request, unless it is empty, is the path of a file that the offline key must sign.
	// The successor does not exist yet.
	Request string
}

func rotationOf(d *deployment.Deployment, s deployment.Successors, b spec.Party) Rotation {
	key, signer := d.KeysAfter(s, b)
	return Rotation{Deployment: d.ID(), Party: b, Number: len(s[b]), Key: key, NextSigner: signer}
}

// Rotate gives the server in dir a successor (section 16.9), which it uses from its next
// start. If the server has committed to an offline key, that takes two calls: the first
// writes a request for [SignRotation], and the second is given the result.
//
// The key and its successors are in one file, and replacing that is the one step that
// counts. So a crash leaves a server with its old key or with its new one.
func Rotate(dir string, options RotateOptions) (Rotation, error) {
	if _, err := loadIdentity(dir); err != nil { // before a lock is left in the wrong place
		return Rotation{}, err
	}
	lock := flock.New(filepath.Join(dir, rotationLock))
	if locked, err := lock.TryLock(); err != nil || !locked {
		return Rotation{}, cmp.Or(err, fmt.Errorf("another command is replacing the key in %s", dir))
	}
	defer func() { _ = lock.Close() }() // closing the file frees the lock, whatever it returns
	k, err := loadKeyState(dir)
	if err != nil {
		return Rotation{}, err
	}

	if len(k.deployment.Successors[k.party]) < len(k.known[k.party]) { // an earlier call was interrupted
		k.deployment.Successors = k.known
		if err := k.deployment.Save(filepath.Join(dir, DeploymentFile)); err != nil {
			return Rotation{}, err
		}
	}
	key, signer := k.deployment.KeysAfter(k.known, k.party)
	if options.Commit != "" && options.Signed == "" && key != signer {
		if offline, err := loadOfflinePin(options.Commit); err == nil && offline == signer {
			return rotationOf(k.deployment, k.known, k.party), nil // this commitment is made already
		}
	}
	switch plain := options.Commit == "" && !options.KeepKey; {
	case len(k.known[k.party]) == deployment.MaxSuccessors && options.Signed == "":
		return Rotation{}, spec.ErrLimit.Errorf("this server has had %d successors, which is the most", deployment.MaxSuccessors)
	case options.Signed != "" && plain:
		return k.installSigned(dir, options.Signed)
	case options.Signed != "" || (key != signer && !plain):
		return Rotation{}, spec.ErrOrder.Errorf("this server's successors are signed offline, and only there can another offline key be named")
	case key != signer:
		return k.request(dir)
	case options.KeepKey && options.Commit == "":
		return Rotation{}, spec.ErrMalformed.Errorf("keeping the key without committing to an offline key would change nothing")
	}
	return k.signHere(dir, options)
}

// signHere makes a successor with the server's own key.
func (k keyState) signHere(dir string, options RotateOptions) (Rotation, error) {
	if err := k.current(dir); err != nil {
		return Rotation{}, err
	}
	old, ok := k.identity.PrivateKey.(*ecdsa.PrivateKey)
	if !ok {
		return Rotation{}, spec.ErrMalformed.Errorf("only a key on P-256 can sign a successor")
	}
	next, err := old, error(nil)
	if !options.KeepKey {
		if next, err = newKey(); err != nil {
			return Rotation{}, err
		}
	}
	key, err := deployment.PinOf(&next.PublicKey)
	signer := key
	if err == nil && options.Commit != "" {
		signer, err = loadOfflinePin(options.Commit)
	}
	if err != nil {
		return Rotation{}, err
	}
	successors, err := k.deployment.Succeed(k.known, k.party, old, key, signer)
	if err != nil {
		return Rotation{}, err
	}
	return k.install(dir, next, successors)
}

// request writes what the offline key is to sign. The key that it names is made once, and
// kept until it is installed, so that asking twice does not lead to a fork.
func (k keyState) request(dir string) (Rotation, error) {
	path := filepath.Join(dir, nextKeyFile)
	_, pin, err := loadKeyFile(path)
	if errors.Is(err, fs.ErrNotExist) || (err == nil && pin == pinOf(k.identity)) {
		var text []byte
		if text, pin, err = newKeyFile(); err == nil {
			err = files.Write(path, text, files.Private)
		}
	}
	if err != nil {
		return Rotation{}, err
	}
	k.deployment.Successors = k.known
	rotation := rotationOf(k.deployment, k.known, k.party)
	rotation.Number, rotation.Key, rotation.Request = rotation.Number+1, pin, filepath.Join(dir, requestFile)
	request := rotationRequest{Version: 1, Deployment: k.deployment, Party: k.party.String(), Key: pin}
	return rotation, files.WriteJSON(rotation.Request, request, files.Public)
}

// installSigned finishes what request began. It is safe to repeat.
func (k keyState) installSigned(dir, path string) (Rotation, error) {
	request, party, err := loadRequest(path)
	if err != nil {
		return Rotation{}, err
	}
	if request.Deployment.ID() != k.deployment.ID() || party != k.party {
		return Rotation{}, spec.ErrMismatch.Errorf("%s is for another server", path)
	}
	if !request.signed(party) {
		return Rotation{}, spec.ErrOrder.Errorf("%s has not been signed with the offline key yet", path)
	}
	successors, _ := k.deployment.Merge(k.known, party, request.Deployment.Successors)
	if key, _ := k.deployment.KeysAfter(successors, party); key != request.Key {
		return Rotation{}, spec.ErrConflict.Errorf("%s is out of date: this server has had another successor since", path)
	}
	next := k.identity
	if pinOf(next) != request.Key {
		if next, _, err = loadKeyFile(filepath.Join(dir, nextKeyFile)); err != nil {
			return Rotation{}, err
		}
	}
	if pinOf(next) != request.Key {
		return Rotation{}, spec.ErrMismatch.Errorf("%s names a key other than the one in %s", path, filepath.Join(dir, nextKeyFile))
	}
	return k.install(dir, next.PrivateKey.(crypto.Signer), successors)
}

// install makes key the server's. What follows the first write only tidies up and publishes.
func (k keyState) install(dir string, key crypto.Signer, successors deployment.Successors) (Rotation, error) {
	// Only the server's own list goes with its key, so that a deployment file can overrule the other.
	var own deployment.Successors
	own[k.party] = successors[k.party]
	text, pin, err := encodeKeyFile(key, own)
	if err == nil {
		err = files.Write(filepath.Join(dir, keyFile), text, files.Private)
	}
	if err != nil {
		return Rotation{}, err
	}
	k.deployment.Successors = successors
	err = k.deployment.Save(filepath.Join(dir, DeploymentFile))
	if _, waiting, missing := loadKeyFile(filepath.Join(dir, nextKeyFile)); missing == nil && waiting == pin {
		err = errors.Join(err, files.Remove(filepath.Join(dir, nextKeyFile)))
	}
	if err != nil {
		return Rotation{}, fmt.Errorf("the key is replaced, and the server can start, but: %w", err)
	}
	return rotationOf(k.deployment, successors, k.party), nil
}
