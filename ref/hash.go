package ref

import (
	"crypto/hmac"
	"crypto/sha256"
	"slices"

	"github.com/express/express/spec"
)

// domain is the prefix that keeps each use of SHA-256 apart from the others.
//
// Spec: section 3. Paper: none.
func domain(suite spec.SuiteID, label string) []byte {
	return slices.Concat([]byte("Express"), []byte{spec.Version, byte(suite.Number()), byte(len(label))}, []byte(label))
}

// hash hashes the concatenation of x.
//
// Spec: Algorithm 4 (Hash). Paper: none.
func hash(suite spec.SuiteID, label string, x ...[]byte) []byte {
	digest := sha256.Sum256(append(domain(suite, label), slices.Concat(x...)...))
	return digest[:]
}

// derive is a PRF under the key k, of the concatenation of x.
//
// Spec: Algorithm 5 (Derive). Paper: section 5.
func derive(suite spec.SuiteID, k []byte, label string, x ...[]byte) []byte {
	mac := hmac.New(sha256.New, k)
	mac.Write(append(domain(suite, label), slices.Concat(x...)...))
	return mac.Sum(nil)
}
