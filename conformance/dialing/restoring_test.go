package dialing_test

import (
	"bytes"
	"io"
	"slices"

	"github.com/express/express/fast"
	"github.com/express/express/spec"
)

// restoring is fast with real restarts: each rebuilds the server from its last
// snapshot and the log since, and every other one takes a new snapshot first.
type restoring struct{ spec.Dialing }

type restored struct {
	*fast.Server
	config   spec.BoardConfig
	rand     io.Reader
	snapshot []byte
	log      [][]byte
	restarts int
}

func (restoring) NewBoardServer(config spec.BoardConfig, rand io.Reader) (spec.BoardServer, error) {
	server, err := fast.Default().RestoreBoardServer(config, rand, fast.Saved{})
	return &restored{Server: server, config: config, rand: rand}, err
}

func (r *restored) Restart() {
	for _, change := range r.Changes() {
		r.log = append(r.log, change.Record)
	}
	if r.restarts++; r.restarts%2 == 0 {
		var out bytes.Buffer
		snapshot, _ := r.Snapshot()
		must(snapshot.WriteTo(&out))
		snapshot.Close()
		r.snapshot, r.log = out.Bytes(), nil
	}
	saved := fast.Saved{Log: slices.Values(r.log)}
	if r.snapshot != nil {
		saved.Snapshot = bytes.NewReader(r.snapshot)
	}
	// The twins draw nothing when they restart, so Start's key comes from elsewhere.
	rand := io.MultiReader(bytes.NewReader(make([]byte, 32)), r.rand)
	r.Server = must(fast.Default().RestoreBoardServer(r.config, rand, saved))
}
