package search

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing/synctest"
	"time"

	"github.com/express/express/conformance/games/internal/game"
	"github.com/express/express/conformance/games/internal/variant"
	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/internal/standin"
	"github.com/express/express/spec"
)

// longestBackoff is more than the real client ever waits before it tries again.
// Time passes only in steps of this length, so its random waits change no play.
const longestBackoff = 6 * time.Second

// A link carries the requests of one honest client to one server.
type link struct {
	*world
	to     spec.Party
	client int     // orders calls that arrive together
	writer *writer // nil for an owner
}

// A call is a request that a real client is waiting on.
type call struct {
	link
	ctx       context.Context
	request   spec.Message
	operation *operation
	reply     chan spec.Message // nil breaks the connection
}

// connect returns a context under which the real client's requests come here.
func (w *world) connect(ctx context.Context, client int, writer *writer) context.Context {
	return standin.With(ctx, [2]http.RoundTripper{link{w, spec.A, client, writer}, link{w, spec.B, client, writer}})
}

func (l link) RoundTrip(r *http.Request) (*http.Response, error) {
	body, list := forge.Must(io.ReadAll(r.Body)), strings.HasSuffix(r.URL.Path, "/list")
	if list {
		body = body[4:] // owners register one mailbox at a time
	}
	c := &call{link: l, ctx: r.Context(), request: forge.Must(l.table.Suite.Decode(body)), reply: make(chan spec.Message, 1)}
	l.mu.Lock()
	l.arrived = append(l.arrived, c)
	l.mu.Unlock()
	select {
	case <-c.ctx.Done():
		return nil, c.ctx.Err()
	case reply := <-c.reply:
		if reply == nil {
			return nil, errors.New("the connection was reset")
		}
		if body = forge.Must(l.table.Suite.Encode(reply)); list {
			body = append(binary.BigEndian.AppendUint32(nil, uint32(len(body))), body...)
		}
		return &http.Response{StatusCode: http.StatusOK, Body: io.NopCloser(bytes.NewReader(body))}, nil
	}
}

func (c *call) open() bool { return c != nil && c.reply != nil && c.ctx.Err() == nil }

// answer ends the call, and lets its client act on the reply.
func (c *call) answer(reply spec.Message) {
	switch reply.(type) {
	case nil, *spec.Refusal, *spec.Pending:
		c.upset = true
	}
	c.reply <- reply
	synctest.Wait()
	c.reply = nil
}

func isInquiry(request spec.Message) bool {
	proof, ok := request.(*spec.ProofRequest)
	return ok && proof.Token == spec.Token{}
}

// collect hands each call that has arrived to the rogue or the honest server.
func (w *world) collect() {
	w.mu.Lock()
	calls := w.arrived
	w.arrived = nil
	w.mu.Unlock()
	slices.SortStableFunc(calls, func(x, y *call) int { return cmp.Or(x.client-y.client, cmp.Compare(x.to, y.to)) })
	for _, c := range calls {
		o := w.operation(w.identify(c.request))
		c.operation = o
		o.witness(c)
		switch {
		case w.lacking(variant.BothDeny) && isInquiry(c.request) && !c.writer.resuming:
			c.answer(&spec.Refusal{Class: spec.ErrAborted}) // as if the writer had not asked
		case c.to == w.rogue:
			o.waiting = c
		default:
			o.said, w.held = nil, append(w.held, c)
		}
	}
}

// serve is the honest server's transport (section 16.3). It runs each held request
// again, and reports whether it answered one.
func (w *world) serve() (answered bool) {
	w.held = slices.DeleteFunc(w.held, func(c *call) bool { return !c.open() })
	for _, c := range w.held {
		if w.stalled || !c.open() {
			continue
		}
		o, reply := c.operation, w.ask(c.request)
		if _, pending := reply.(*spec.Pending); pending {
			continue
		}
		o.said = reply
		if _, ok := reply.(*spec.Challenge); ok && w.lacking(variant.CompareSeeds) {
			if reply = o.told; o.told == nil { // the writer will take the rogue's challenge
				continue
			}
		}
		if w.losing {
			w.losing, reply = false, nil
		}
		c.answer(reply)
		answered = true
	}
	return answered
}

// ask gives the honest server a client's request. An inquiry withdraws its write.
func (w *world) ask(request spec.Message) spec.Message {
	if isInquiry(request) {
		w.server.Drop(w.identify(request))
	}
	reply, err := w.server.FromClient(request)
	if err != nil {
		return spec.Refuse(err)
	}
	return reply
}

// settle lets the honest parties do all that they can without the rogue.
func (w *world) settle() {
	w.drain()
	if w.upset {
		w.wait()
	}
}

func (w *world) wait() {
	w.upset = false
	time.Sleep(longestBackoff)
	w.drain()
}

func (w *world) drain() {
	for busy := true; busy; {
		synctest.Wait()
		w.collect()
		answered := w.serve()
		w.mu.Lock()
		busy = answered || len(w.arrived) > 0
		w.mu.Unlock()
	}
}

// interrupt ends every request that the honest server holds with this reply.
func (w *world) interrupt(reply spec.Message) {
	for _, c := range w.held {
		if c.open() {
			c.answer(reply)
		}
	}
}

func (w *world) restart(window int) {
	w.server.Restart()
	game.Check(w.server.(interface{ SetWindow(int) error }).SetWindow(window))
	w.interrupt(nil)
}

// identify is Algorithm 25. An acknowledgement has the id of a read with its counter.
func (w *world) identify(request spec.Message) spec.ID {
	switch r := request.(type) {
	case *spec.RegisterRequest:
		return w.math.Hash("register id", r.Table.Bytes(), []byte{1}, r.Name[:])
	case *spec.WriteRequest:
		return w.math.Hash("write id", r.Deployment[:], forge.Must(r.Key.Public()))
	case *spec.ProofRequest:
		return r.ID
	case *spec.RunRequest:
		x := binary.BigEndian.AppendUint16(r.Table.Bytes(), uint16(len(r.Mailboxes)))
		for _, item := range r.Mailboxes {
			x = append(x, item.Address[:]...)
		}
		return w.math.Hash("run id", x)
	case *spec.RetireRequest:
		return w.math.Hash("retire id", r.Table.Bytes(), r.Address[:], binary.BigEndian.AppendUint64(nil, r.Counter))
	case *spec.AckRequest:
		return w.identify((*spec.ReadRequest)(r))
	case *spec.ReadRequest:
		return w.math.Hash("read id", r.Table.Bytes(), r.Address[:], binary.BigEndian.AppendUint64(nil, r.Counter))
	}
	return spec.ID{}
}
