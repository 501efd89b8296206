package dialing

import (
	"fmt"
	"reflect"

	"github.com/express/express/spec"
)

// A twin is one party, played by several implementations at once. It answers as
// the first does, and reports any call that another answers differently.
type twin struct {
	servers []spec.BoardServer
	fault   func(error)
}

func each[T any](t twin, what string, call func(spec.BoardServer) (T, error)) (T, error) {
	want, wantErr := call(t.servers[0])
	for i, server := range t.servers[1:] {
		got, err := call(server)
		if !reflect.DeepEqual(got, want) || spec.ClassOf(err) != spec.ClassOf(wantErr) {
			t.fault(fmt.Errorf("%s: implementation %d gave %+v, %w; the first gave %+v, %w", what, i+1, got, err, want, wantErr))
		}
	}
	if wantErr != nil && spec.ClassOf(wantErr) == 0 {
		t.fault(fmt.Errorf("%s: the error has no class: %w", what, wantErr))
	}
	return want, wantErr
}

func (t twin) FromClient(m spec.Message) (spec.Message, error) {
	return each(t, fmt.Sprintf("FromClient(%T)", m), func(s spec.BoardServer) (spec.Message, error) { return s.FromClient(m) })
}

func (t twin) FromPeer(m spec.Message) (spec.Message, error) {
	return each(t, fmt.Sprintf("FromPeer(%T)", m), func(s spec.BoardServer) (spec.Message, error) { return s.FromPeer(m) })
}

func (t twin) Advance(id spec.ID) (spec.Message, error) {
	return each(t, "Advance", func(s spec.BoardServer) (spec.Message, error) { return s.Advance(id) })
}

func (t twin) Propose() (*spec.Proposal, error) { return each(t, "Propose", spec.BoardServer.Propose) }

func (t twin) Tend(due bool) ([]spec.Message, error) {
	return each(t, "Tend", func(s spec.BoardServer) ([]spec.Message, error) { return s.Tend(due) })
}

func (t twin) Drop(id spec.ID) {
	for _, server := range t.servers {
		server.Drop(id)
	}
}

func (t twin) Restart() {
	for _, server := range t.servers {
		server.Restart()
	}
}

func (t twin) Status() spec.Status {
	status, _ := each(t, "Status", func(s spec.BoardServer) (spec.Status, error) { return s.Status(), nil })
	return status
}
