package variant

import (
	"bytes"
	"reflect"
	"testing"

	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/conformance/local"
	"github.com/express/express/conformance/properties"
	"github.com/express/express/fast"
	"github.com/express/express/ref"
	"github.com/express/express/spec"
)

// A variant shows what one rule is for only if it is otherwise the real thing.
func TestWithEveryRuleTheServersAreRefs(t *testing.T) {
	scripts := uint64(20)
	if testing.Short() {
		scripts = 2
	}
	for seed := range scripts {
		if err := properties.LockStep(ref.New(), Without(fast.Default()), forge.NewRand(seed, "script").Bytes(120)); err != nil {
			t.Fatalf("script %d: %v", seed, err)
		}
	}
}

func TestWithEveryRuleTheClientIsRefs(t *testing.T) {
	var transcripts [2][]local.Hop
	for i, impl := range []spec.Implementation{ref.New(), Without(fast.Default())} {
		pair := forge.Must(local.New(impl, spec.Table{Size: 20}, forge.NewRand(1, "pair")))
		pair.Tap = func(hop *local.Hop) { transcripts[i] = append(transcripts[i], *hop) }
		box := forge.Must(pair.Register(nil))
		message := []byte("twenty bytes of text")
		if err := pair.Write(box.Address, message); err != nil || !bytes.Equal(forge.Must(pair.Read(box, 1)), message) {
			t.Fatalf("%s lost the message: %v", impl.Name(), err)
		}
	}
	if !reflect.DeepEqual(transcripts[0], transcripts[1]) {
		t.Error("the transcripts differ")
	}
}
