package operating

import (
	"strings"
	"testing"
)

func TestWhereToListen(t *testing.T) {
	for typed, want := range map[string]string{
		"9740": "127.0.0.1:9740", ":9740": ":9740", "[::1]:9740": "[::1]:9740",
		"localhost": "must be HOST:PORT", "::1:9740": "in brackets", "localhost:": "not a number", "97400": "up to 65535",
	} {
		f := serveFlags{metrics: typed}
		if err := f.check(); f.metrics != want && (err == nil || !strings.Contains(err.Error(), want)) {
			t.Errorf("%q: got %q, %v", typed, f.metrics, err)
		}
	}
}
