package properties

import (
	"bytes"
	"errors"
	"fmt"
	"reflect"

	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/spec"
)

// A twin is one party's server from each of two implementations. It makes every
// call on both, returns the first one's result, and keeps the first difference.
type twin struct {
	party      spec.Party
	suite      spec.SuiteID
	names      [2]string
	servers    [2]spec.Server
	sources    [2]*source
	seen       map[string]int
	difference error
}

// A source counts the bytes drawn from it, and can be made to run dry.
type source struct {
	rand  forge.Rand
	drawn int
	dry   bool
}

func (s *source) Read(p []byte) (int, error) {
	if s.dry {
		return 0, errors.New("the source is dry")
	}
	s.drawn += len(p)
	return s.rand.Read(p)
}

func newTwin(want, got spec.Implementation, config spec.Config, seed uint64, seen map[string]int) (*twin, error) {
	t := &twin{party: config.Party, suite: config.Table.Suite, seen: seen}
	for i, impl := range []spec.Implementation{want, got} {
		t.names[i], t.sources[i] = impl.Name(), &source{rand: forge.NewRand(seed, config.Party.String())}
		var err error
		if t.servers[i], err = impl.NewServer(config, t.sources[i]); err != nil {
			return nil, fmt.Errorf("starting %s: %w", impl.Name(), err)
		}
	}
	return t, nil
}

// An observation is all that one call shows.
type observation struct {
	Reply  string // its encoding
	Class  spec.Class
	Failed bool
	Status spec.Status
	Drawn  int
}

func (o observation) String() string {
	return fmt.Sprintf("reply %x, failed %v with class %d, status %x, %d random bytes", o.Reply, o.Failed, uint8(o.Class), o.Status, o.Drawn)
}

// call runs f on both servers. Each gets a copy of the input, which it must not
// change. That copy and the reply are then wiped, so that a server which kept a
// part of either goes wrong later.
func (t *twin) call(name string, input spec.Message, f func(spec.Server, spec.Message) (spec.Message, error)) (reply spec.Message, failure error) {
	var observed [2]observation
	encoded, malformed := t.suite.Encode(input)
	for i, server := range t.servers {
		given := input
		if malformed == nil {
			given = forge.Must(t.suite.Decode(encoded))
		}
		out, err := f(server, given)
		observed[i] = observation{t.encoding(out), spec.ClassOf(err), err != nil, server.Status(), t.sources[i].drawn}
		if i == 0 {
			reply, _ = forge.CloneIn(t.suite, out)
			failure = err
		}
		if malformed == nil {
			if after, _ := t.suite.Encode(given); !bytes.Equal(after, encoded) {
				t.differ("%s changed the %T given to %s", t.names[i], input, name)
			}
			wipe(reflect.ValueOf(given))
		}
		wipe(reflect.ValueOf(out))
	}
	if observed[0] != observed[1] {
		t.differ("%s(%T %.100x)\n%s: %v\n%s: %v", name, input, encoded, t.names[0], observed[0], t.names[1], observed[1])
	}
	if observed[0].Status.Retired > 0 {
		t.seen["a retired mailbox"]++
	}
	if failure != nil {
		t.seen[spec.ClassOf(failure).Error()]++
	} else if reply != nil {
		t.seen[reflect.TypeOf(reply).Elem().Name()]++
	}
	return reply, failure
}

func (t *twin) differ(format string, args ...any) {
	if t.difference == nil {
		t.difference = fmt.Errorf("server %v: %s", t.party, fmt.Sprintf(format, args...))
	}
}

// encoding tells no message from one that has no encoding, such as a nil pointer.
func (t *twin) encoding(m spec.Message) string {
	if m == nil {
		return ""
	}
	data, err := t.suite.Encode(m)
	if err != nil {
		return err.Error()
	}
	return string(data)
}

// wipe zeroes a value and all the memory that it points to.
func wipe(v reflect.Value) {
	switch v.Kind() {
	case reflect.Pointer:
		wipe(v.Elem())
	case reflect.Struct:
		for _, field := range v.Fields() {
			wipe(field)
		}
	case reflect.Slice:
		v.Clear() // no message has a slice of pointers or of slices
	}
	if v.CanSet() {
		v.SetZero()
	}
}

func (t *twin) FromClient(m spec.Message) (spec.Message, error) {
	return t.call("FromClient", m, spec.Server.FromClient)
}

func (t *twin) FromPeer(m spec.Message) (spec.Message, error) {
	return t.call("FromPeer", m, spec.Server.FromPeer)
}

func (t *twin) Advance(id spec.ID) (spec.Message, error) {
	return t.call("Advance", nil, func(s spec.Server, _ spec.Message) (spec.Message, error) { return s.Advance(id) })
}

func (t *twin) Propose() (*spec.Proposal, error) {
	reply, err := t.call("Propose", nil, func(s spec.Server, _ spec.Message) (spec.Message, error) {
		proposal, err := s.Propose()
		if proposal == nil {
			return nil, err
		}
		return proposal, err
	})
	proposal, _ := reply.(*spec.Proposal)
	return proposal, err
}

func (t *twin) Drop(id spec.ID) { t.do("Drop", func(s spec.Server) { s.Drop(id) }) }

func (t *twin) Restart() { t.do("Restart", spec.Server.Restart) }

func (t *twin) do(name string, f func(spec.Server)) {
	_, _ = t.call(name, nil, func(s spec.Server, _ spec.Message) (spec.Message, error) {
		f(s)
		return nil, nil
	})
}

func (t *twin) Status() spec.Status { return t.servers[0].Status() }

func (t *twin) setDry(dry bool) { t.sources[0].dry, t.sources[1].dry = dry, dry }
