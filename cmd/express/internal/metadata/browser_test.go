package metadata

import (
	"encoding/json"
	"os"
	"slices"
	"testing"
)

// browserNames are the tip page's names for the kinds, in the order of their bits.
var browserNames = []string{"author", "place", "device", "time", "software", "comments", "revisions", "preview", "other", "unchecked"}

// The tip page has its own search, which is tested on the same files. So both warn alike.
func TestSamplesOfTheTipPage(t *testing.T) {
	data, err := os.ReadFile("testdata/samples.json")
	if err != nil {
		t.Fatal(err)
	}
	var table []struct {
		Name  string
		Found []string
		File  []byte
	}
	if err := json.Unmarshal(data, &table); err != nil || len(table) == 0 {
		t.Fatalf("%d samples: %v", len(table), err)
	}
	for _, s := range table {
		var want Kinds
		for _, name := range s.Found {
			want |= 1 << slices.Index(browserNames, name)
		}
		if got, _ := Find(s.File); got != want {
			t.Errorf("%s: found %q, want %q", s.Name, got, want)
		}
	}
}
