package digest

import (
	"crypto/hmac"
	"crypto/sha256"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/express/express/spec"
)

func TestAgainstStandardLibrary(t *testing.T) {
	source := rand.NewChaCha8([32]byte{})
	for n := range 200 {
		x := make([]byte, 32+n)
		_, _ = source.Read(x) // never fails
		key, x := [32]byte(x), x[32:]
		whole := slices.Concat([]byte("Express\x01\x01\x05label"), x)
		mac := hmac.New(sha256.New, key[:])
		mac.Write(whole)
		if Hash(spec.Suite1, "label", x[:n/3], x[n/3:]) != sha256.Sum256(whole) || Derive(spec.Suite1, key, "label", x[:n/3], x[n/3:]) != [32]byte(mac.Sum(nil)) {
			t.Fatalf("a digest of %d bytes is wrong", n)
		}
	}
}
