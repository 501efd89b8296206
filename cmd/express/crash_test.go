package main

import (
	"encoding/binary"
	"fmt"
	"reflect"
	"sync/atomic"
	"testing"

	"github.com/express/express/spec"
)

// A crashPoint is the moment at which a message of some type is on a link.
type crashPoint struct {
	link    link
	message spec.Message
}

func (p crashPoint) in(body []byte) bool {
	is := func(encoding []byte) bool {
		m, _ := spec.Decode(encoding)
		return reflect.TypeOf(m) == reflect.TypeOf(p.message)
	}
	if is(body) {
		return true
	}
	if p.link == between {
		body = body[min(len(body), 40):] // the mark
	}
	for len(body) >= 4 && int64(binary.BigEndian.Uint32(body)) <= int64(len(body)-4) {
		n := 4 + binary.BigEndian.Uint32(body)
		if is(body[4:n]) {
			return true
		}
		body = body[n:]
	}
	return false
}

// crashAt restarts the victims when the point next comes. The message itself
// goes on, so a server that has sent it without storing its state is found out.
func (c *cluster) crashAt(point crashPoint, victims []spec.Party) (crashed *atomic.Bool) {
	crashed = new(atomic.Bool)
	crash := func(body []byte) {
		if point.in(body) && !crashed.Swap(true) {
			c.kill(victims...)
			c.start(victims...)
		}
	}
	c.intercept.Store(new(interception(func(p passage) bool {
		if p.link != point.link {
			return p.forward() != nil
		}
		crash(p.request)
		crash(p.forward())
		return true
	})))
	return crashed
}

// Each step of an operation ends with a message, so killing the servers as each
// message passes crashes them between every two steps.
func TestACrashAtEachStepOfTheCommit(t *testing.T) {
	t.Parallel()
	pairing := []crashPoint{{between, &spec.Offer{}}, {between, &spec.Accept{}}}
	logging := []crashPoint{{between, &spec.Proposal{}}, {between, &spec.Decision{}}}
	atEither := func(m spec.Message) []crashPoint { return []crashPoint{{toA, m}, {toB, m}} }
	victims := [][]spec.Party{{spec.A, spec.B}, {spec.A}, {spec.B}}
	if testing.Short() {
		victims, pairing = victims[:1], nil
		atEither = func(spec.Message) []crashPoint { return nil }
	}

	for name, test := range map[string]struct {
		points [][]crashPoint
		run    func(c *cluster, b *box, arm func())
	}{
		"register": {
			[][]crashPoint{pairing, logging, atEither(&spec.Registered{})},
			func(c *cluster, _ *box, arm func()) { arm(); c.verify(c.fill(c.register())) },
		},
		"write": {
			[][]crashPoint{pairing, {{toB, &spec.ProofRequest{}}, {between, &spec.Query{}}, {between, &spec.Answer{}}}, logging, atEither(&spec.Written{})},
			func(c *cluster, b *box, arm func()) { arm(); c.verify(c.fill(b)) },
		},
		"read": {
			[][]crashPoint{pairing, logging, atEither(&spec.ReadReply{})},
			func(c *cluster, b *box, arm func()) { c.fill(b); arm(); c.verify(b); c.verify(b) },
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := newCluster(t, "5")
			bystander, target := c.fill(c.register()), c.register()
			for _, points := range test.points {
				for _, point := range points {
					for _, killed := range victims {
						step := fmt.Sprintf("killing %v at a %T on link %d", killed, point.message, point.link)
						t.Log(step)
						var crashed *atomic.Bool
						test.run(c, target, func() { crashed = c.crashAt(point, killed) })
						if !crashed.Load() {
							t.Errorf("%s: the moment never came", step)
						}
					}
				}
			}
			c.verify(bystander)
		})
	}
}
