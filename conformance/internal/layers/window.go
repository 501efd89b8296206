package layers

import (
	"bytes"
	"fmt"

	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/spec"
)

type (
	windowSetter interface{ SetWindow(int) error }
	windowIn     struct {
		At     serverOnly `json:",inline"`
		Window int
	}
)

var serverWindow = suite.Define("server.window", "section 11", func(_ spec.Implementation, r windowIn) (none, error) {
	return on(r.At, nil, func(s spec.Server) (none, error) {
		setter, ok := s.(windowSetter)
		if !ok {
			return none{}, fmt.Errorf("a %T has no method SetWindow", s)
		}
		return none{}, setter.SetWindow(r.Window)
	})
}).Provided(func(e spec.Implementation) (ok bool) {
	defer func() { _ = recover() }() // a port may be unfinished, and still test its other layers
	config := spec.Config{Table: spec.Table{Size: 1}, Capacity: 1, Pending: 1, Window: 1}
	s, _ := e.NewServer(config, bytes.NewReader(make([]byte, 32)))
	_, ok = s.(windowSetter)
	return ok
})

func init() { serverWindow.Extends(serverStart) }

func (w *world) setWindow(n int) {
	for _, b := range servers {
		serverWindow.Call(w.Case, w.at(b, in{"window": n}))
	}
}

func windowVectors(f *suite.File) {
	add := func(name, comment string, run func(w *world, box *owned, x *write)) {
		scenarios{f}.with("window/"+name, "Algorithm 38, step 8, and Algorithm 46, step 6", comment, in{"window": 2}, func(w *world, box *owned) {
			run(w, box, w.write(box))
		})
	}
	add("raised-after-forgetting", "A write whose result is forgotten stays expired under a larger window (G19). A later one that is dropped is aborted.", func(w *world, box *owned, x *write) {
		w.read(box)
		w.read(box)
		w.restart(serverA)
		w.restart(serverB)
		w.setWindow(100)
		bothRefuse(w, spec.ErrExpired, x.proofs)
		y := w.upToProof(box)
		w.forget(y.attempt.ID)
		for range 3 {
			w.read(box)
		}
		bothRefuse(w, spec.ErrExpired, x.proofs)
		bothRefuse(w, spec.ErrAborted, y.proofs)
	})
	add("raised-late", "The horizon stays where it is at a position that needs all 64 bits.", func(w *world, box *owned, _ *write) {
		for _, b := range servers {
			serverJump.Call(w.Case, w.at(b, in{"position": uint64(1<<63 + 8), "head": spec.Head{}, "reads": 0}))
		}
		w.read(box)
		x := w.write(box)
		w.read(box)
		w.read(box)
		w.setWindow(100)
		w.read(box)
		bothRefuse(w, spec.ErrExpired, x.proofs)
	})
	add("raised-in-time", "A result that is still held is kept for the larger window.", func(w *world, box *owned, x *write) {
		w.read(box)
		w.setWindow(1 << 16)
		for range 3 {
			w.read(box)
		}
		x.written(nil)
	})
	add("lowered-and-raised", "A smaller window forgets at the next entry, and for good. A window of 0 is refused.", func(w *world, box *owned, x *write) {
		w.setWindow(1)
		w.read(box)
		w.setWindow(100)
		serverWindow.Fail(w.Case, spec.ErrLimit, w.at(serverA, in{"window": 0}))
		bothRefuse(w, spec.ErrExpired, x.proofs)
	})
}
