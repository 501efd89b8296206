package memory

import (
	"context"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

const (
	// heapBytes is how far garbage may fill the heap. A larger heap gets an eighth more than is live.
	heapBytes = 24 << 20
	// Once collections are this far apart, another costs next to nothing. It is then
	// made as soon as it could give idleBytes back to the system.
	idleTime  = time.Second
	idleBytes = 4 << 20
)

// LimitGarbage keeps the heap close to what is live, until ctx ends. Go would let it
// double, and a server's heap has few pointers and so costs little to collect often.
// It does nothing if GOGC is set.
func LimitGarbage(ctx context.Context) {
	if os.Getenv("GOGC") != "" {
		return
	}
	samples := []metrics.Sample{
		{Name: "/gc/heap/live:bytes"}, {Name: "/gc/cycles/total:gc-cycles"},
		{Name: "/memory/classes/heap/objects:bytes"}, {Name: "/memory/classes/heap/free:bytes"},
	}
	ticker := time.NewTicker(100 * time.Millisecond)
	defer ticker.Stop()
	var lastCycle uint64
	var collected time.Time
	for current := 100; ; {
		metrics.Read(samples)
		live, cycle, held := samples[0].Value.Uint64(), samples[1].Value.Uint64(), samples[2].Value.Uint64()+samples[3].Value.Uint64()
		percent := 400
		for percent > 12 && live/100*uint64(100+percent) > heapBytes {
			percent /= 2
		}
		if percent != current {
			current = percent
			debug.SetGCPercent(percent)
		}
		if cycle != lastCycle {
			lastCycle, collected = cycle, time.Now()
		} else if time.Since(collected) > idleTime && held > live+idleBytes {
			debug.FreeOSMemory()
		}
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
	}
}
