package fast_test

import (
	"bytes"
	"crypto/rand"
	"errors"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/express/express/conformance/local"
	"github.com/express/express/fast"
	"github.com/express/express/spec"
)

// A shelved is a stored server, of a table or a board, with its store.
type shelved struct {
	*fast.Server
	party    spec.Party
	board    bool
	suite    spec.SuiteID
	window   int
	snapshot []byte
	registry []byte
	log      [][]byte
}

var (
	shelvedTable = spec.Table{Size: 20}
	shelvedBoard = spec.Board{Depth: 1}
)

func (s *shelved) keep(changes []fast.Change) {
	for _, change := range changes {
		s.log, s.registry = append(s.log, change.Record), append(s.registry, change.Registry...)
		for _, n := range change.Forgotten {
			clear(s.registry[48*n+16:][:32])
		}
	}
}

func (s *shelved) checkpoint(t *rapid.T) {
	snapshot, changes := s.Snapshot()
	defer snapshot.Close()
	s.keep(changes)
	var file bytes.Buffer
	if _, err := snapshot.WriteTo(&file); err != nil {
		t.Fatal(err)
	}
	s.snapshot, s.log = file.Bytes(), nil
}

func (s *shelved) restore(t *rapid.T, window int) {
	if s.window = window; s.Server != nil {
		s.keep(s.Changes())
	}
	saved := fast.Saved{Registry: bytes.NewReader(s.registry), Log: slices.Values(s.log)}
	if s.snapshot != nil {
		saved.Snapshot = bytes.NewReader(s.snapshot)
	}
	var err error
	if s.board {
		config := spec.BoardConfig{Party: s.party, Board: shelvedBoard, Quorum: 1, Retained: 1, Pending: 4, Window: window}
		s.Server, err = fast.Default().RestoreBoardServer(config, rand.Reader, saved)
	} else {
		config := spec.Config{Party: s.party, Table: shelvedTable, Capacity: 999, Pending: 4, Window: window}
		config.Table.Suite = s.suite
		s.Server, err = fast.Default().RestoreServer(config, rand.Reader, saved)
	}
	if err != nil {
		t.Fatal(err)
	}
}

// However the window changes, a stored server opens, and what it says of a write
// is true (G19). It may say "expired" only of one that has left some window.
func TestAChangedWindowNeverMisleadsAWriter(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		board, windows := rapid.Bool().Draw(t, "board"), rapid.IntRange(1, 6)
		pair := &local.Pair{Table: shelvedTable, Client: fast.Default(), Rand: rand.Reader}
		servers := [2]*shelved{{party: spec.A, board: board}, {party: spec.B, board: board}}
		var forgettable [2]uint64 // the highest position that has been outside a window
		for b, s := range servers {
			s.restore(t, windows.Draw(t, "window"))
			pair.Servers[b] = s
		}

		type attempt struct {
			receipt *spec.ProofRequest
			applied bool
		}
		var attempts []attempt
		// Every write has one of two pairs of keys, so ids come again once forgotten.
		write := func(t *rapid.T) {
			source := bytes.NewReader(bytes.Repeat([]byte{rapid.ByteRange(1, 2).Draw(t, "keys")}, 4096))
			dummy, _ := pair.Client.DummyAddress(shelvedTable)
			keys, w, err := pair.Client.BeginWrite(shelvedTable, dummy, make([]byte, shelvedTable.Size), source)
			if board {
				keys, w, err = fast.Default().BeginPost(shelvedBoard, spec.Row{1}, source)
			}
			if err != nil {
				t.Fatal(err)
			}
			challenges, err := local.Exchange[*spec.Challenge](pair, keys)
			if errors.Is(err, spec.ErrReplay) {
				return
			}
			proofs, failure := w.Finish(challenges, rand.Reader)
			if err = errors.Join(err, failure); err != nil {
				t.Fatal(err)
			}
			a := attempt{&spec.ProofRequest{ID: proofs[0].ID, Challenge: proofs[0].Challenge}, rapid.Bool().Draw(t, "applied")}
			if attempts = append(attempts, a); !a.applied {
				servers[spec.A].Drop(a.receipt.ID)
				servers[spec.B].Drop(a.receipt.ID)
			} else if _, err := local.Exchange[*spec.Written](pair, proofs); err != nil {
				t.Fatal(err)
			}
		}
		t.Repeat(map[string]func(*rapid.T){
			"write": write,
			"other entry": func(t *rapid.T) {
				if board {
					_ = (&local.Board{Pair: pair}).Tend([2]bool{true, true}) // it may be too early
				} else if _, err := pair.Register(nil); err != nil {
					t.Fatal(err)
				}
			},
			"checkpoint": func(t *rapid.T) { servers[rapid.IntRange(0, 1).Draw(t, "server")].checkpoint(t) },
			"restore": func(t *rapid.T) {
				servers[rapid.IntRange(0, 1).Draw(t, "server")].restore(t, windows.Draw(t, "window"))
			},
			"": func(t *rapid.T) {
				for b, s := range servers {
					position := s.Status().Position
					forgettable[b] = max(forgettable[b], position-min(position, uint64(s.window)))
					for _, a := range attempts {
						_, err := s.FromClient(a.receipt)
						known := (a.applied && err == nil) || (!a.applied && errors.Is(err, spec.ErrAborted))
						if !known && (!errors.Is(err, spec.ErrExpired) || a.receipt.Challenge.Position >= forgettable[b]) {
							t.Fatalf("server %d at %d says %v of a write from %d (applied: %v)", b, position, err, a.receipt.Challenge.Position, a.applied)
						}
					}
				}
			},
		})
	})
}

// The released program wrote this snapshot with a window of 2, after five writes.
// It holds the results of the last two, and does not say what its window was.
func TestAVersion1SnapshotUnderALargerWindow(t *testing.T) {
	var saved struct {
		Snapshot []byte
		Receipts [][]byte
	}
	readJSON(t, "testdata/window-v1.json", &saved)
	config := spec.Config{Party: spec.B, Table: shelvedTable, Capacity: 1, Pending: 1, Window: 100}
	for range 2 { // and again from what this program makes of it
		server, err := fast.Default().RestoreServer(config, rand.Reader, fast.Saved{Snapshot: bytes.NewReader(saved.Snapshot)})
		if err != nil {
			t.Fatal(err)
		}
		for i, want := range []error{spec.ErrExpired, spec.ErrExpired, spec.ErrExpired, nil, nil} {
			receipt, _ := spec.Decode(saved.Receipts[i])
			if _, err := server.FromClient(receipt); !errors.Is(err, want) {
				t.Errorf("write %d: got %v, want %v", i+1, err, want)
			}
		}
		if _, err := server.FromClient(&spec.ProofRequest{Challenge: spec.Challenge{Position: 3}}); !errors.Is(err, spec.ErrAborted) {
			t.Errorf("a write that began within the old window, and failed: %v", err)
		}
		var again bytes.Buffer
		snapshot, _ := server.Snapshot()
		if _, err := snapshot.WriteTo(&again); err != nil {
			t.Fatal(err)
		}
		snapshot.Close()
		saved.Snapshot = again.Bytes()
	}
}
