package server

import (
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

// newKeyFile returns a fresh private key and a certificate for it, as PEM, and its pin.
// Only the key counts (section 16.2), so the certificate names nobody and never ends.
func newKeyFile() (_ []byte, pin deployment.Pin, _ error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, pin, err
	}
	template := &x509.Certificate{
		NotBefore: time.Unix(0, 0),
		NotAfter:  time.Date(9999, 12, 31, 23, 59, 59, 0, time.UTC),
		KeyUsage:  x509.KeyUsageDigitalSignature,
	}
	template.Subject.CommonName = "Express server"
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return nil, pin, err
	}
	private, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return nil, pin, err
	}
	public, err := x509.MarshalPKIXPublicKey(key.Public())
	if err != nil {
		return nil, pin, err
	}
	return append(
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private}),
		pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate})...), sha256.Sum256(public), nil
}

// loadKeyFile reads what newKeyFile made.
func loadKeyFile(path string) (*tls.Certificate, deployment.Pin, error) {
	data, err := files.Read(path, 64<<10)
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
	return &identity, sha256.Sum256(identity.Leaf.RawSubjectPublicKeyInfo), nil
}

// listenerTLS is the configuration of a server's pinned address. A client
// certificate is judged by the routes that need one.
func listenerTLS(identity *tls.Certificate) *tls.Config {
	return &tls.Config{
		MinVersion:             tls.VersionTLS13,
		Certificates:           []tls.Certificate{*identity},
		ClientAuth:             tls.RequestClientCert,
		NextProtos:             []string{"http/1.1"},
		SessionTicketsDisabled: true, // a ticket would link a client's connections
	}
}
