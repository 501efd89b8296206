package wire

import (
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"net"
	"net/netip"
	"regexp"
	"strconv"
	"strings"

	"github.com/express/express/spec"
)

var hostName = regexp.MustCompile(`^[A-Za-z0-9_][A-Za-z0-9_.-]{0,252}$`)

// CheckAddress admits only what is safe to put in a URL and on a terminal.
func CheckAddress(address string) error {
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		return spec.ErrMalformed.Errorf("the address %.80q is not HOST:PORT", address)
	}
	if n, err := strconv.ParseUint(port, 10, 16); err != nil || n == 0 {
		return spec.ErrMalformed.Errorf("the port in %.80q is not from 1 to 65535", address)
	}
	valid := hostName.MatchString(host)
	if strings.HasPrefix(address, "[") {
		ip, err := netip.ParseAddr(host)
		valid = err == nil && ip.Is6() && ip.Zone() == ""
	}
	if !valid {
		return spec.ErrMalformed.Errorf("the host in %.80q is neither a DNS name nor an IP address", address)
	}
	return nil
}

// Presented reports whether the far end of a connection has the pinned key.
func Presented(pin [32]byte, state *tls.ConnectionState) bool {
	return state != nil && len(state.PeerCertificates) > 0 &&
		sha256.Sum256(state.PeerCertificates[0].RawSubjectPublicKeyInfo) == pin
}

// PinnedTLS returns a configuration for connecting to a server whose first certificate
// passes judge. That runs before the server has shown that it holds the key.
func PinnedTLS(judge func(*x509.Certificate) error) *tls.Config {
	return &tls.Config{
		MinVersion: tls.VersionTLS13,
		// The pin takes the place of names and authorities. The handshake still
		// checks that the server holds the private key.
		InsecureSkipVerify: true,
		VerifyConnection: func(state tls.ConnectionState) error {
			if len(state.PeerCertificates) == 0 {
				return ErrWrongKey
			}
			return judge(state.PeerCertificates[0])
		},
	}
}

// ErrWrongKey is the failure to connect to a server that lacks the pinned key.
var ErrWrongKey = spec.ErrMismatch.Errorf("its key is not the one in the deployment file")

// Printable keeps a server's text from reaching a terminal as anything but text.
func Printable(text string) string {
	return strings.Map(func(r rune) rune {
		if r < 0x20 || r > 0x7e {
			return '?'
		}
		return r
	}, text)
}
