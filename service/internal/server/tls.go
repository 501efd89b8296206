package server

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"time"

	"github.com/express/express/service/deployment"
	"github.com/express/express/service/internal/files"
)

// maxKeyFileBytes allows for a certificate with the most successors, in UTF-16.
const maxKeyFileBytes = 128 << 10

func newKey() (*ecdsa.PrivateKey, error) { return ecdsa.GenerateKey(elliptic.P256(), rand.Reader) }

// certify returns a certificate for a key. Only the key and the successors count
// (section 16.2), so it names nobody and never ends.
func certify(key crypto.Signer, successors deployment.Successors) (*tls.Certificate, error) {
	template := &x509.Certificate{
		NotBefore: time.Unix(0, 0),
		NotAfter:  time.Date(9999, 12, 31, 23, 59, 59, 0, time.UTC),
		KeyUsage:  x509.KeyUsageDigitalSignature,
		URIs:      successors.URIs(),
	}
	template.Subject.CommonName = "Express server"
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return nil, err
	}
	leaf, err := x509.ParseCertificate(certificate)
	return &tls.Certificate{Certificate: [][]byte{certificate}, PrivateKey: key, Leaf: leaf}, err
}

func pinOf(identity *tls.Certificate) deployment.Pin {
	return sha256.Sum256(identity.Leaf.RawSubjectPublicKeyInfo)
}

// encodeKeyFile returns a private key and a certificate for it, as PEM, and its pin.
func encodeKeyFile(key crypto.Signer, successors deployment.Successors) (_ []byte, pin deployment.Pin, _ error) {
	identity, err := certify(key, successors)
	if err != nil {
		return nil, pin, err
	}
	private, err := x509.MarshalPKCS8PrivateKey(key)
	return append(
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private}),
		pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: identity.Certificate[0]})...), pinOf(identity), err
}

// newKeyFile is encodeKeyFile of a fresh key.
func newKeyFile() ([]byte, deployment.Pin, error) {
	key, err := newKey()
	if err != nil {
		return nil, deployment.Pin{}, err
	}
	return encodeKeyFile(key, deployment.Successors{})
}

// loadKeyFile reads what encodeKeyFile made.
func loadKeyFile(path string) (*tls.Certificate, deployment.Pin, error) {
	data, err := files.Read(path, maxKeyFileBytes)
	if err != nil {
		return nil, deployment.Pin{}, err
	}
	text := files.Text(data)
	identity, err := tls.X509KeyPair(text, text)
	if err == nil && identity.Leaf == nil {
		identity.Leaf, err = x509.ParseCertificate(identity.Certificate[0])
	}
	if err != nil {
		return nil, deployment.Pin{}, fmt.Errorf("%s does not hold a key and its certificate: %w", path, err)
	}
	return &identity, pinOf(&identity), nil
}

// listenerTLS is the configuration of a server's pinned address. A client
// certificate is judged by the routes that need one.
func listenerTLS(certificate func(*tls.ClientHelloInfo) (*tls.Certificate, error)) *tls.Config {
	return &tls.Config{
		MinVersion:             tls.VersionTLS13,
		GetCertificate:         certificate,
		ClientAuth:             tls.RequestClientCert,
		NextProtos:             []string{"http/1.1"},
		SessionTicketsDisabled: true, // a ticket would link a client's connections

		DynamicRecordSizingDisabled: true, // a body is of no use until it is whole
	}
}
