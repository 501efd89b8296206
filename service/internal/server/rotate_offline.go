package server

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"os"

	"github.com/express/express/service/deployment"
	"github.com/express/express/service/internal/files"
	"github.com/express/express/spec"
)

// publicSuffix is added to the name of an offline key's file to name its public file.
const publicSuffix = ".pub"

// CreateOfflineKey makes a key for signing successors at path, and its public file
// beside it. It replaces neither.
func CreateOfflineKey(path string) (pin deployment.Pin, _ error) {
	for _, name := range []string{path, path + publicSuffix} {
		if _, err := os.Lstat(name); err == nil {
			return pin, fmt.Errorf("%s exists already; choose a new name", name)
		}
	}
	key, err := newKey()
	if err != nil {
		return pin, err
	}
	private, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return pin, err
	}
	public, err := x509.MarshalPKIXPublicKey(key.Public())
	if err != nil {
		return pin, err
	}
	// The private file comes first, so that nobody can commit to a key that was lost.
	if err := files.Write(path, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private}), files.Private); err != nil {
		return pin, err
	}
	if err := files.Write(path+publicSuffix, pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: public}), files.Public); err != nil {
		return pin, err
	}
	return deployment.PinOf(&key.PublicKey)
}

// readPEM parses the first block of a PEM file. The result is nil if that is not what parse takes.
func readPEM(path string, parse func([]byte) (any, error)) (key any, _ error) {
	data, err := files.Read(path, maxKeyFileBytes)
	if block, _ := pem.Decode(files.Text(data)); block != nil {
		key, _ = parse(block.Bytes)
	}
	return key, err
}

// loadOfflinePin takes a whole public key and not a pin, since a mistyped pin would
// leave nobody able to sign.
func loadOfflinePin(path string) (pin deployment.Pin, _ error) {
	key, err := readPEM(path, x509.ParsePKIXPublicKey)
	if err != nil {
		return pin, err
	}
	public, ok := key.(*ecdsa.PublicKey)
	if !ok || public.Curve != elliptic.P256() {
		return pin, spec.ErrMalformed.Errorf("%s is not a public key on P-256 in PEM, such as an offline key's %s file", path, publicSuffix)
	}
	return deployment.PinOf(public)
}

// A rotationRequest travels to an offline key and back. Signing adds the successor to its deployment.
type rotationRequest struct {
	Version    int                    `json:"version"`
	Party      string                 `json:"party"`
	Key        deployment.Pin         `json:"key"`
	Deployment *deployment.Deployment `json:"deployment"`
}

func (r *rotationRequest) signed(b spec.Party) bool {
	key, _ := r.Deployment.KeysAfter(r.Deployment.Successors, b)
	return key == r.Key
}

func loadRequest(path string) (*rotationRequest, spec.Party, error) {
	request := new(rotationRequest)
	if err := files.ReadJSON(path, maxKeyFileBytes, request, files.IgnoreUnknown); err != nil {
		return nil, 0, err
	}
	for _, b := range []spec.Party{spec.A, spec.B} {
		if request.Party == b.String() && request.Deployment != nil && request.Key != (deployment.Pin{}) {
			return request, b, nil
		}
	}
	return nil, 0, spec.ErrMalformed.Errorf("%s is not a request for a successor", path)
}

// SignRotation signs the request at path, in place, with the offline key in keyPath. That
// key stays the signer, unless commit is the path of another's public file. The request has
// no say in that, since it comes from a machine that may be in a thief's hands.
func SignRotation(path, keyPath, commit string) (Rotation, error) {
	request, b, err := loadRequest(path)
	if err != nil {
		return Rotation{}, err
	}
	d := request.Deployment
	if request.signed(b) {
		return Rotation{}, spec.ErrDuplicate.Errorf("%s is signed already", path)
	}
	parsed, err := readPEM(keyPath, x509.ParsePKCS8PrivateKey)
	if err != nil {
		return Rotation{}, err
	}
	key, ok := parsed.(*ecdsa.PrivateKey)
	if !ok {
		return Rotation{}, spec.ErrMalformed.Errorf("%s is not an offline key", keyPath)
	}
	_, signer := d.KeysAfter(d.Successors, b)
	if pin, err := deployment.PinOf(&key.PublicKey); err != nil || pin != signer {
		return Rotation{}, spec.ErrMismatch.Errorf("%s is not the key that server %v has committed to", keyPath, b)
	}
	if commit != "" {
		if signer, err = loadOfflinePin(commit); err != nil {
			return Rotation{}, err
		}
	}
	if d.Successors, err = d.Succeed(d.Successors, b, key, request.Key, signer); err != nil {
		return Rotation{}, err
	}
	return rotationOf(d, d.Successors, b), files.WriteJSON(path, request, files.Public)
}
