package deployment

import (
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/hex"
	"fmt"

	"github.com/express/express/service/internal/files"
	"github.com/express/express/service/internal/wire"
	"github.com/express/express/spec"
)

// An Endpoint says where one server is, and how to recognise it.
type Endpoint struct {
	Address string `json:"address"` // host:port
	Key     Pin    `json:"key"`
}

// A Pin is the SHA-256 of a public key's DER SubjectPublicKeyInfo.
type Pin [32]byte

// MarshalText returns the pin in hexadecimal.
func (p Pin) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, p[:]), nil }

// UnmarshalText undoes [Pin.MarshalText].
func (p *Pin) UnmarshalText(text []byte) error {
	decoded, err := hex.DecodeString(string(text))
	if err != nil || len(decoded) != len(p) {
		return fmt.Errorf("the key %.80q is not 64 hexadecimal digits", text)
	}
	*p = Pin(decoded)
	return nil
}

// TLSConfig returns a configuration for connecting to a server with this key and no
// other. [Deployment.TLSConfig] also takes a key that has replaced it.
func (e Endpoint) TLSConfig() *tls.Config {
	return wire.PinnedTLS(func(certificate *x509.Certificate) error {
		if e.Key != sha256.Sum256(certificate.RawSubjectPublicKeyInfo) {
			return wire.ErrWrongKey
		}
		return nil
	})
}

func (e Endpoint) check() error {
	if e.Key == (Pin{}) {
		return spec.ErrMalformed.Errorf(`there is no "key"`)
	}
	return wire.CheckAddress(e.Address)
}

type endpointFile struct {
	Version int `json:"version"`
	Endpoint
}

// LoadEndpoint reads the file public.json, which one operator sends the other.
func LoadEndpoint(path string) (Endpoint, error) {
	var file endpointFile
	if err := files.ReadJSON(path, maxDeploymentBytes, &file, files.IgnoreUnknown); err != nil {
		return Endpoint{}, err
	}
	if err := file.check(); err != nil {
		return Endpoint{}, fmt.Errorf("%s: %w", path, err)
	}
	return file.Endpoint, nil
}
