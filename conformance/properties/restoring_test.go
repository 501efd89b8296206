package properties

import (
	"bytes"
	"io"
	"slices"

	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/fast"
	"github.com/express/express/spec"
)

// restoring is fast with real restarts: each rebuilds the server from its last snapshot
// and the log since, and every other one takes a new snapshot first.
type restoring struct{ *fast.Implementation }

func (r restoring) Name() string { return r.Implementation.Name() + ",restoring" }

// A restored server keeps in memory what a store would keep on disk.
type restored struct {
	*fast.Server
	restore  func(io.Reader, fast.Saved) *fast.Server
	rand     io.Reader
	restarts int

	snapshot, registry []byte
	log                [][]byte
	retained           map[spec.Address]*spec.ReadReply
}

func (r restoring) NewServer(config spec.Config, rand io.Reader) (spec.Server, error) {
	s := &restored{rand: rand, retained: map[spec.Address]*spec.ReadReply{}, restore: func(rand io.Reader, saved fast.Saved) *fast.Server {
		return forge.Must(r.RestoreServer(config, rand, saved))
	}}
	s.Server = s.restore(rand, fast.Saved{})
	return s, nil
}

func (s *restored) store() {
	for _, change := range s.Changes() {
		s.log, s.registry = append(s.log, change.Record), append(s.registry, change.Registry...)
		for _, kept := range change.Retained {
			s.retained[kept.Address] = kept.Reply
		}
	}
}

func (s *restored) FromClient(request spec.Message) (spec.Message, error) {
	reply, err := s.Server.FromClient(request)
	if _, ok := reply.(*spec.ReadReply); !ok {
		return reply, err
	}
	read, ok := request.(*spec.ReadRequest)
	if !ok {
		read = (*spec.ReadRequest)(request.(*spec.RetireRequest))
	}
	s.store()
	return forge.Clone(s.retained[read.Address])
}

func (s *restored) Restart() {
	s.store()
	if s.restarts++; s.restarts%2 == 0 {
		var out bytes.Buffer
		snapshot, _ := s.Snapshot()
		forge.Must(snapshot.WriteTo(&out))
		snapshot.Close()
		s.snapshot, s.log = out.Bytes(), nil
	}
	saved := fast.Saved{Registry: bytes.NewReader(s.registry), Log: slices.Values(s.log)}
	if s.snapshot != nil {
		saved.Snapshot = bytes.NewReader(s.snapshot)
	}
	// A restart draws nothing, so the dummy's key comes from elsewhere.
	s.Server = s.restore(io.MultiReader(bytes.NewReader(make([]byte, 32)), s.rand), saved)
}
