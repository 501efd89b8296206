package layers

import (
	"io"

	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/spec"
)

// A running server draws from the tape of the request that it is handling.
type running struct {
	spec.Server
	tape io.Reader
}

func (s *running) Read(x []byte) (int, error) { return s.tape.Read(x) }

type (
	serverOnly struct{ Server suite.Handle[*running] }
	startIn    struct {
		Server suite.Handle[*running]
		Config spec.Config `json:",inline"`
		Rand   suite.Tape  `draws:"32"`
	}
	clientIn struct {
		At      serverOnly `json:",inline"`
		Message spec.Message
	}
	peerIn struct {
		At      serverOnly `json:",inline"`
		Message spec.Message
		Rand    suite.Tape `draws:"16"`
	}
	dropIn struct {
		At serverOnly `json:",inline"`
		ID spec.ID
	}
	advanceIn struct {
		At   serverOnly `json:",inline"`
		ID   spec.ID
		Rand suite.Tape `draws:"16"`
	}
	messageOut struct{ Message spec.Message }
)

// on runs an algorithm of the named server, with rand as its source.
func on[Output any](at serverOnly, rand suite.Tape, run func(spec.Server) (Output, error)) (out Output, err error) {
	s, err := at.Server.Get()
	if err != nil {
		return out, err
	}
	s.tape = rand.Reader()
	return run(s.Server)
}

func sent(m spec.Message, err error) (messageOut, error) { return messageOut{m}, err }

var (
	serverStart = suite.Define("server.start", "Algorithm 36 (Start)", func(e spec.Implementation, r startIn) (_ none, err error) {
		s := &running{tape: r.Rand.Reader()}
		if s.Server, err = e.NewServer(r.Config, s); err == nil {
			r.Server.Set(s)
		}
		return none{}, err
	})
	serverClient = suite.Define("server.client", "section 11.1 (Algorithms 37 to 39)", func(_ spec.Implementation, r clientIn) (messageOut, error) {
		return on(r.At, nil, func(s spec.Server) (messageOut, error) { return sent(s.FromClient(r.Message)) })
	})
	serverPeer = suite.Define("server.peer", "sections 11.2 and 11.3 (Algorithms 42, 43 and 45)", func(_ spec.Implementation, r peerIn) (messageOut, error) {
		return on(r.At, r.Rand, func(s spec.Server) (messageOut, error) { return sent(s.FromPeer(r.Message)) })
	})
	serverAdvance = suite.Define("server.advance", "Algorithm 41 (Advance)", func(_ spec.Implementation, r advanceIn) (messageOut, error) {
		return on(r.At, r.Rand, func(s spec.Server) (messageOut, error) { return sent(s.Advance(r.ID)) })
	})
	serverPropose = suite.Define("server.propose", "Algorithm 44 (Propose)", func(_ spec.Implementation, r serverOnly) (messageOut, error) {
		return on(r, nil, func(s spec.Server) (messageOut, error) {
			proposal, err := s.Propose()
			if proposal == nil {
				return sent(nil, err)
			}
			return sent(proposal, err)
		})
	})
	serverDrop = suite.Define("server.drop", "section 11 (Drop)", func(_ spec.Implementation, r dropIn) (none, error) {
		return on(r.At, nil, func(s spec.Server) (none, error) { s.Drop(r.ID); return none{}, nil })
	})
	serverRestart = suite.Define("server.restart", "section 11 (Restart)", func(_ spec.Implementation, r serverOnly) (none, error) {
		return on(r, nil, func(s spec.Server) (none, error) { s.Restart(); return none{}, nil })
	})
	serverStatus = suite.Define("server.status", "section 11 and Algorithm 46 (Commit)", func(_ spec.Implementation, r serverOnly) (spec.Status, error) {
		return on(r, nil, func(s spec.Server) (spec.Status, error) { return s.Status(), nil })
	})
)

func init() {
	suite.Together(serverStart, serverClient, serverPeer, serverAdvance,
		serverPropose, serverDrop, serverRestart, serverStatus)
	suite.Register(&suite.Layer{
		Name: "transcripts", Order: 90, SlowRandom: true,
		Description: "Whole runs of a client and both servers (sections 9 to 11). Each party's steps can be replayed alone. A run ends by reading its mailboxes.",
		Vectors:     func(f *suite.File) { scenarios{f}.whole(); faultyTranscripts(f) },
		Random:      randomSessions,
	})
}

var randomSessions = map[string]func(*suite.Case){
	"as-client": randomSession(client), "as-server-a": randomSession("A"), "as-server-b": randomSession("B"),
}

func faultyTranscripts(f *suite.File) {
	s := scenarios{f}
	for _, add := range []func(){s.starts, s.strays, s.registrations, s.reads, s.keys, s.proofs, s.pairings, s.queries, s.proposals, s.decisions} {
		add()
	}
}
