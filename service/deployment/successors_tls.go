package deployment

import (
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/express/express/service/internal/wire"
	"github.com/express/express/spec"
)

// A certificate carries successors in a data URL with this start (section 16.9).
const (
	successorsType    = "application/x-express-successors;base64,"
	successorsVersion = 1
)

// URIs returns the alternative names by which a certificate carries s.
func (s Successors) URIs() []*url.URL {
	if s.IsZero() {
		return nil
	}
	data := []byte{successorsVersion}
	for _, list := range s {
		data, _ = binary.Append(append(data, byte(len(list))), binary.BigEndian, list) // it fails only on a type of no fixed size
	}
	return []*url.URL{{Scheme: "data", Opaque: successorsType + base64.StdEncoding.EncodeToString(data)}}
}

// SuccessorsIn returns the successors that a certificate carries, unchecked.
func SuccessorsIn(certificate *x509.Certificate) (s Successors, _ error) {
	i := slices.IndexFunc(certificate.URIs, func(u *url.URL) bool {
		return u.Scheme == "data" && strings.HasPrefix(u.Opaque, successorsType)
	})
	if i < 0 {
		return s, nil
	}
	fault := spec.ErrMalformed.Errorf("the successors in the certificate cannot be read")
	data, err := base64.StdEncoding.Strict().DecodeString(certificate.URIs[i].Opaque[len(successorsType):])
	if err != nil || len(data) == 0 || data[0] != successorsVersion {
		return s, fault
	}
	data = data[1:]
	for b := range s {
		if len(data) == 0 || data[0] > MaxSuccessors {
			return Successors{}, fault
		}
		s[b] = make([]Successor, data[0])
		n, err := binary.Decode(data[1:], binary.BigEndian, s[b])
		if err != nil {
			return Successors{}, fault
		}
		data = data[1+n:]
	}
	if len(data) > 0 {
		return Successors{}, fault
	}
	return s, nil
}

// Recognise is Algorithm 98. It returns the successors in a certificate, if that is server
// b's for someone who knows these successors. Otherwise it reports [spec.ErrMismatch].
//
// It checks every signature each time, since a server could time a short cut.
func (d *Deployment) Recognise(known Successors, b spec.Party, certificate *x509.Certificate) (Successors, error) {
	refuse := func(why string) (Successors, error) {
		return Successors{}, fmt.Errorf("%w: %s", wire.ErrWrongKey, why)
	}
	shown, err := SuccessorsIn(certificate)
	if err != nil {
		return refuse(spec.Refuse(err).Detail)
	}
	key, _ := d.KeysAfter(shown, b)
	if key != sha256.Sum256(certificate.RawSubjectPublicKeyInfo) {
		return Successors{}, wire.ErrWrongKey
	}
	if err := d.CheckSuccessors(shown); err != nil {
		return refuse(spec.Refuse(err).Detail)
	}
	switch {
	case slices.Contains(d.keysEver(known, 1-b), key):
		return refuse("it is a key of the other server")
	case shown.Extends(b, known):
		return shown, nil
	case known.Extends(b, shown):
		return refuse(fmt.Sprintf("it shows %d of its %d successors, so it was rolled back, or its old key was stolen", len(shown[b]), len(known[b])))
	}
	return refuse("it shows other successors than it did before, so a key has signed twice; get a fresh deployment file from its operator")
}

// TLSConfig returns a configuration for connecting to server b and no other. Unlike
// [Endpoint.TLSConfig] it follows the server's successors, but it remembers none.
func (d *Deployment) TLSConfig(b spec.Party) *tls.Config {
	return wire.PinnedTLS(func(certificate *x509.Certificate) error {
		_, err := d.Recognise(d.Successors, b, certificate)
		return err
	})
}
