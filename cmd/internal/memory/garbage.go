package memory

import (
	"context"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

// garbageBytes is how much garbage may gather between two collections.
const garbageBytes = 16 << 20

// LimitGarbage keeps the heap close to what is live, until ctx ends. Go would
// let it double, and a server's heap is mostly its registry, which has no
// pointers and so costs little to collect often. It does nothing if GOGC is set.
func LimitGarbage(ctx context.Context) {
	if os.Getenv("GOGC") != "" {
		return
	}
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	ticker := time.NewTicker(100 * time.Millisecond)
	defer ticker.Stop()
	for current := 100; ; {
		metrics.Read(live)
		percent := 400
		for percent > 12 && live[0].Value.Uint64()/100*uint64(percent) > garbageBytes {
			percent /= 2
		}
		if percent != current {
			current = percent
			debug.SetGCPercent(percent)
		}
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
	}
}
