package fuzz

import (
	"crypto/sha3"
	"testing"

	"github.com/express/express/conformance/properties"
	"github.com/express/express/spec"
)

// FuzzServers runs ref's and fast's servers in lock step. The script picks a suite, builds
// valid operations and then interferes with them. It may deliver the message too.
func FuzzServers(f *testing.F) {
	for i, message := range vectorMessages(f, 1) {
		if !testing.Short() || i < 3 {
			f.Add(sha3.SumSHAKE128(message, 40+4*(i%30)), message)
		}
	}
	f.Fuzz(func(t *testing.T, script, message []byte) {
		var extra []spec.Message
		if m, err := spec.DecodeAny(message); err == nil {
			extra = append(extra, m)
		}
		// The kernels differ in nothing that a message can steer; FuzzKey covers them all.
		if err := properties.LockStep(reference, kernels[0], script, extra...); err != nil {
			t.Fatal(err)
		}
	})
}
