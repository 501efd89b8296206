package main

import (
	"os/exec"
	"strings"
	"testing"
)

// TestWhatIsLinked keeps test code out of the server, the server out of clients, and NATS
// out of whatever has no cluster.
func TestWhatIsLinked(t *testing.T) {
	const module = "github.com/express/express/"
	server := []string{module + "service/internal/server", "go.etcd.io/bbolt", "github.com/prometheus/", "github.com/nats-io/"}
	for root, unwanted := range map[string][]string{
		"cmd/express-server": {module + "ref", module + "conformance", module + "vectors", module + "service/web", "gonum.org/", "github.com/nats-io/nats-server"},
		"service":            {"github.com/nats-io/"},
		"service/client":     server,
		"service/home":       server,
		"service/dialing":    server,
	} {
		out, err := exec.Command("go", "list", "-deps", module+root).Output()
		if err != nil || !strings.Contains(string(out), module+"spec\n") {
			t.Fatalf("cannot list what %s imports: %v", root, err)
		}
		for _, prefix := range unwanted {
			if strings.Contains(string(out), "\n"+prefix) {
				t.Errorf("%s links %s", root, prefix)
			}
		}
	}
}
