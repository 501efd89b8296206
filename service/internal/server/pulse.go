package server

import (
	"context"
	"net/http"
	"sync"
	"time"

	"github.com/express/express/service/internal/remote"
	"github.com/express/express/service/internal/wire"
)

// sendPulses tells B that A is there, whenever A is slow to finish an exchange.
// A pass over a large table, or a slow disk, can hold up either server for longer
// than the other would wait in silence.
func (n *node) sendPulses(ctx context.Context, peer peer) {
	ticker := time.NewTicker(heartbeat)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		if quiet, _ := n.link.quiet(); quiet > 2*heartbeat {
			// The exchange finds out if B cannot be reached.
			_, _ = peer.Do(ctx, remote.Call{Path: wire.PulsePath(n.name), Body: []byte{}, Limit: wire.Overhead})
		}
	}
}

// servePulse is B's end of that.
func servePulse(v *visit) ([]byte, error) {
	v.node.link.pulse()
	return nil, nil
}

// pulse tells A that B is at work on its exchange, with an interim response at
// each heartbeat. Nothing else may use the response until stop has returned.
func pulse(w http.ResponseWriter) (stop func()) {
	var mu sync.Mutex
	var timer *time.Timer
	mu.Lock()
	defer mu.Unlock()
	timer = time.AfterFunc(heartbeat, func() {
		mu.Lock()
		defer mu.Unlock()
		if timer != nil {
			_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(deadConnection))
			w.WriteHeader(http.StatusProcessing)
			timer.Reset(heartbeat)
		}
	})
	return func() {
		mu.Lock()
		defer mu.Unlock()
		timer.Stop()
		timer = nil
	}
}
