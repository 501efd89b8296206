// Package digest holds the domain-separated uses of SHA-256 (section 3).
package digest

import (
	"crypto/hmac"
	"crypto/sha256"

	"github.com/express/express/spec"
)

// AppendDomain appends Domain(label) to dst.
func AppendDomain(dst []byte, label string) []byte {
	dst = append(dst, "Express"...)
	dst = append(dst, spec.Version, spec.Suite, byte(len(label)))
	return append(dst, label...)
}

// Hash is Algorithm 4, of the concatenation of parts.
func Hash(label string, parts ...[]byte) (sum [32]byte) {
	h := sha256.New()
	h.Write(AppendDomain(make([]byte, 0, 64), label))
	for _, part := range parts {
		h.Write(part)
	}
	h.Sum(sum[:0])
	return sum
}

// Derive is Algorithm 5, of the concatenation of parts.
func Derive(key [32]byte, label string, parts ...[]byte) [32]byte {
	h := hmac.New(sha256.New, key[:])
	buf := AppendDomain(make([]byte, 0, 128), label)
	for _, part := range parts {
		buf = append(buf, part...)
	}
	h.Write(buf)
	return [32]byte(h.Sum(buf[:0]))
}

// Short returns the first 16 bytes of [Hash].
func Short(label string, parts ...[]byte) [16]byte {
	sum := Hash(label, parts...)
	return [16]byte(sum[:])
}

// Locate is Algorithm 14.
func Locate(v spec.Address) spec.Point { return Short("point", v[:]) }
