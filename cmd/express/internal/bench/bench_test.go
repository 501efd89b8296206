package bench

import (
	"context"
	"errors"
	"math"
	"strings"
	"testing"

	"github.com/express/express/fast"
	"github.com/express/express/spec"
)

func TestKernel(t *testing.T) {
	for _, c := range []Config{
		{Mailboxes: 1, Size: 1, Batch: 1, Rounds: 1},
		{Mailboxes: 2000, Size: 160, Batch: 3, Rounds: 2, Options: fast.Options{Threads: 2}},
		{Mailboxes: 50, Size: 1024, Batch: 2, Rounds: 3, Rejected: true, Options: fast.Options{Kernel: "portable", Threads: 1}},
	} {
		r, err := Kernel(t.Context(), c)
		if err != nil {
			t.Fatal(err)
		}
		blocks := 128 + float64(c.Size)/16
		if c.Rejected {
			blocks = 128
		}
		near := func(x, y float64) bool { return x > 0 && math.Abs(x/y-1) < 1e-9 }
		if r.Rounds != c.Rounds || r.ClientNs <= 0 ||
			!near(r.Ratio, r.NsPerMailbox*float64(r.Threads)/(blocks*r.AESNsPerBlock)) ||
			!near(r.NsPerMailbox, r.AuditNsPerMailbox+r.PayloadNsPerMailbox) {
			t.Errorf("%+v gave figures that do not fit together:\n%v", c, r)
		}
	}
}

func TestKernelRefuses(t *testing.T) {
	for want, change := range map[string]func(*Config){
		"--mailboxes is 0": func(c *Config) { c.Mailboxes = 0 },
		"--size is -1":     func(c *Config) { c.Size = -1 },
		"--batch is 65":    func(c *Config) { c.Batch = MaxBatch + 1 },
		"--threads is -1":  func(c *Config) { c.Threads = -1 },
		`kernel "abacus"`:  func(c *Config) { c.Kernel = "abacus" },
		"of memory":        func(c *Config) { c.Mailboxes, c.Size = spec.MaxMailboxes, spec.MaxSize },
	} {
		c := Config{Mailboxes: 1, Size: 1, Batch: 1}
		change(&c)
		if _, err := Kernel(t.Context(), c); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Kernel(ctx, Config{Mailboxes: 1, Size: 1, Batch: 1}); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled run gave %v", err)
	}
}

func BenchmarkClientWrite(b *testing.B) {
	card, message := &spec.Card{Table: spec.Table{Size: 1024}, Count: 1}, make([]byte, 1024)
	client := fast.Default()
	b.ReportAllocs()
	for b.Loop() {
		if err := computeWrite(client, card, message); err != nil {
			b.Fatal(err)
		}
	}
}
