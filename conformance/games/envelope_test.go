package games

import "testing"

func TestEnvelope(t *testing.T) {
	const unharmed = "names did harm"
	checkAll(t, envelopeEntries(both()), map[string]string{"E2": unharmed, "E3": unharmed, "E4": unharmed})
}
