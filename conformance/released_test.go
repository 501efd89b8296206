package conformance_test

import (
	"os"
	"strings"
	"testing"

	"github.com/express/express/conformance/internal/suite"
)

// Ports name cases in their known-failures lists, so an id that has been
// released must stay. The list is edited by hand, and only ever added to.
func TestVectorIDsAreKept(t *testing.T) {
	const list = "testdata/released-ids.txt"
	data, err := os.ReadFile(list)
	if err != nil {
		t.Fatal(err)
	}
	missing := map[string]bool{}
	for id := range strings.FieldsSeq(string(data)) {
		missing[id] = true
	}
	cases, err := suite.Committed()
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range cases {
		if !missing[c.ID] {
			t.Errorf("%s is new: add it to conformance/%s", c.ID, list)
		}
		delete(missing, c.ID)
	}
	for id := range missing {
		t.Errorf("the released case %s is gone or renamed", id)
	}
}
