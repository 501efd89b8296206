// Package digest holds the domain-separated uses of SHA-256 (section 3).
package digest

import (
	"crypto/sha256"

	"github.com/express/express/spec"
)

// AppendDomain appends Domain(label) to dst.
func AppendDomain(dst []byte, suite spec.SuiteID, label string) []byte {
	dst = append(dst, "Express"...)
	dst = append(dst, spec.Version, byte(suite.Number()), byte(len(label)))
	return append(dst, label...)
}

// Hash is Algorithm 4, of the concatenation of parts.
func Hash(suite spec.SuiteID, label string, parts ...[]byte) [32]byte {
	return hashAfter(nil, suite, label, parts)
}

// hashAfter returns SHA-256(prefix ‖ Domain(label) ‖ parts), without allocating.
func hashAfter(prefix []byte, suite spec.SuiteID, label string, parts [][]byte) (sum [32]byte) {
	h := sha256.New()
	h.Write(AppendDomain(append(make([]byte, 0, 128), prefix...), suite, label))
	for _, part := range parts {
		h.Write(part)
	}
	h.Sum(sum[:0])
	return sum
}

// Derive is Algorithm 5, of the concatenation of parts. It spells out RFC 2104,
// since crypto/hmac spends longer on allocating than on hashing so little.
func Derive(suite spec.SuiteID, key [32]byte, label string, parts ...[]byte) [32]byte {
	var inner [sha256.BlockSize]byte
	var outer [sha256.BlockSize + sha256.Size]byte
	copy(inner[:], key[:])
	for i, k := range inner {
		inner[i], outer[i] = k^0x36, k^0x5c
	}
	*(*[sha256.Size]byte)(outer[sha256.BlockSize:]) = hashAfter(inner[:], suite, label, parts)
	return sha256.Sum256(outer[:])
}

// Short returns the first 16 bytes of [Hash].
func Short(suite spec.SuiteID, label string, parts ...[]byte) [16]byte {
	sum := Hash(suite, label, parts...)
	return [16]byte(sum[:])
}

// Locate is Algorithm 14.
func Locate(suite spec.SuiteID, v spec.Address) spec.Point { return Short(suite, "point", v[:]) }
