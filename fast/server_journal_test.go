package fast_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/express/express/conformance/local"
	"github.com/express/express/fast"
	"github.com/express/express/ref"
	"github.com/express/express/spec"
)

// A storedTwin is ref's server beside a stored fast one, which it now and then
// snapshots, or rebuilds from its store while ref restarts. The two must give
// the same replies throughout.
type storedTwin struct {
	spec.Server // ref's
	t           *testing.T
	config      spec.Config
	faults      *rand.Rand

	stored   *fast.Server
	rand     struct{ io.Reader } // the stored server's
	snapshot []byte
	registry []byte
	log      [][]byte
	retained map[spec.Address]*spec.ReadReply

	confirmed spec.Message // the last proof that got Written
}

func (w *storedTwin) restore() {
	saved := fast.Saved{Registry: bytes.NewReader(w.registry), Log: slices.Values(w.log)}
	if w.snapshot != nil {
		saved.Snapshot = bytes.NewReader(w.snapshot)
	}
	// Starting draws the dummy's key, which ref's restart does not.
	source := w.rand.Reader
	w.rand.Reader = rand.NewChaCha8([32]byte{})
	var err error
	if w.stored, err = fast.Default().RestoreServer(w.config, &w.rand, saved); err != nil {
		w.t.Fatal(err)
	}
	w.rand.Reader = source
}

func (w *storedTwin) save() {
	for _, change := range w.stored.Changes() {
		w.log, w.registry = append(w.log, change.Record), append(w.registry, change.Registry...)
		for _, r := range change.Retained {
			w.retained[r.Address] = r.Reply
		}
	}
	switch w.faults.IntN(24) {
	case 0:
		w.Restart()
		w.restore()
		if w.confirmed != nil { // its result must still know its seed (G16)
			_, _ = w.FromClient(w.confirmed)
		}
	case 1, 2:
		var file bytes.Buffer
		snapshot, _ := w.stored.Snapshot()
		defer snapshot.Close()
		if _, err := snapshot.WriteTo(&file); err != nil {
			w.t.Fatal(err)
		}
		w.snapshot, w.log = file.Bytes(), nil
	case 3:
		// The window changes only with an empty log, of which a larger one would remember more.
		if len(w.log) == 0 {
			w.config.Window = 1 + w.faults.IntN(8)
			if err := errors.Join(w.Server.(interface{ SetWindow(int) error }).SetWindow(w.config.Window), w.stored.SetWindow(w.config.Window)); err != nil {
				w.t.Fatal(err)
			}
		}
	}
}

func onBoth[M spec.Message](w *storedTwin, request spec.Message, call func(spec.Server) (M, error)) (M, error) {
	want, wantErr := call(w.Server)
	reply, err := call(w.stored)
	var got spec.Message = reply
	if stub, ok := got.(*spec.ReadReply); ok && stub.Ciphertext == nil {
		got = w.retained[request.(*spec.ReadRequest).Address]
	}
	if !reflect.DeepEqual(got, spec.Message(want)) || spec.ClassOf(err) != spec.ClassOf(wantErr) || w.stored.Status() != w.Status() {
		w.t.Fatalf("server %v, given a %T: got %+v, %v; want %+v, %v", w.config.Party, request, got, err, want, wantErr)
	}
	if _, ok := got.(*spec.Written); ok {
		w.confirmed = request
	}
	w.save()
	return want, wantErr
}

func (w *storedTwin) FromClient(m spec.Message) (spec.Message, error) {
	return onBoth(w, m, func(s spec.Server) (spec.Message, error) { return s.FromClient(m) })
}

func (w *storedTwin) FromPeer(m spec.Message) (spec.Message, error) {
	return onBoth(w, m, func(s spec.Server) (spec.Message, error) { return s.FromPeer(m) })
}

func (w *storedTwin) Advance(id spec.ID) (spec.Message, error) {
	return onBoth(w, nil, func(s spec.Server) (spec.Message, error) { return s.Advance(id) })
}

func (w *storedTwin) Propose() (*spec.Proposal, error) {
	return onBoth(w, nil, spec.Server.Propose)
}

func (w *storedTwin) Drop(id spec.ID) {
	w.Server.Drop(id)
	w.stored.Drop(id)
}

func TestARestoredServerIsRefRestarted(t *testing.T) {
	seeds := 12
	if testing.Short() {
		seeds = 3
	}
	for seed := range seeds {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
			choices := rand.New(rand.NewPCG(uint64(seed), 0))
			pair := &local.Pair{Table: spec.Table{Size: 20}, Client: fast.Default(), Rand: rand.NewChaCha8([32]byte{byte(seed)})}
			for b := range pair.Servers {
				w := &storedTwin{t: t, faults: choices, retained: map[spec.Address]*spec.ReadReply{}}
				w.config = spec.Config{Party: spec.Party(b), Table: pair.Table, Capacity: 5, Pending: 4, Window: 6}
				key := [32]byte{byte(seed), byte(b + 1)}
				var err error
				if w.Server, err = ref.New().NewServer(w.config, rand.NewChaCha8(key)); err != nil {
					t.Fatal(err)
				}
				w.rand.Reader = rand.NewChaCha8(key)
				_, _ = io.CopyN(io.Discard, w.rand, 32)
				w.restore()
				pair.Servers[b] = w
			}
			// Lost decisions leave proposals open across restarts and snapshots.
			pair.Tap = func(hop *local.Hop) {
				if hop.From == spec.B && hop.To == spec.A && choices.IntN(10) == 0 {
					hop.Bytes = nil
				}
			}
			if succeeded := exercise(pair, choices); succeeded < 10 {
				t.Errorf("only %d operations succeeded", succeeded)
			}
		})
	}
}

// closeProposal repeats A's outstanding proposal, if there is one.
func closeProposal(pair *local.Pair) {
	if proposal, _ := pair.Servers[spec.A].Propose(); proposal != nil {
		if decision, err := pair.Servers[spec.B].FromPeer(proposal); err == nil {
			_, _ = pair.Servers[spec.A].FromPeer(decision) // the twins compare the outcome
		}
	}
}

// exercise runs random operations, many of which the faults make fail.
func exercise(pair *local.Pair, choices *rand.Rand) (succeeded int) {
	var mailboxes []spec.Mailbox
	reads := map[spec.Address]uint64{}
	for step := range 120 {
		var err error
		if len(mailboxes) == 0 || choices.IntN(6) == 0 {
			var mailbox spec.Mailbox
			if mailbox, err = pair.Register(nil); err == nil {
				mailboxes = append(mailboxes, mailbox)
			}
		} else if mailbox := mailboxes[choices.IntN(len(mailboxes))]; choices.IntN(2) == 0 {
			err = pair.Write(mailbox.Address, bytes.Repeat([]byte{byte(step)}, pair.Table.Size))
		} else if _, err = pair.Read(mailbox, reads[mailbox.Address]+1); err == nil || spec.ClassOf(err) == spec.ErrReplay {
			reads[mailbox.Address]++
		}
		if err == nil {
			succeeded++
		} else if choices.IntN(2) == 0 {
			closeProposal(pair)
		}
	}
	return succeeded
}
