package fast_test

import (
	"bytes"
	"crypto/rand"
	"encoding/json"
	"errors"
	"os"
	"slices"
	"testing"

	"github.com/express/express/conformance/local"
	"github.com/express/express/fast"
	"github.com/express/express/spec"
)

// A savedBoard is one server in testdata/board-v1.json, which is in version 1
// and must keep opening. Epoch e has one post, whose first byte is e. In the
// snapshot, epoch 1 is opened, 2 is closed and 3 has its post. The log opens 2,
// and at A it ends with a proposal to close 3.
type savedBoard struct {
	Snapshot []byte
	Log      [][]byte
}

func storedBoardConfig(b int) spec.BoardConfig {
	return spec.BoardConfig{Party: spec.Party(b), Board: spec.Board{Depth: 1}, Quorum: 1, Retained: 3, Pending: 4, Window: 16}
}

func (s savedBoard) restore(config spec.BoardConfig) (*fast.Server, error) {
	return fast.Default().RestoreBoardServer(config, rand.Reader, fast.Saved{Snapshot: bytes.NewReader(s.Snapshot), Log: slices.Values(s.Log)})
}

func readJSON(t *testing.T, path string, value any) {
	data, err := os.ReadFile(path)
	if err = errors.Join(err, json.Unmarshal(data, value)); err != nil {
		t.Fatal(err)
	}
}

func storedBoards(t *testing.T) (saved [2]savedBoard) {
	readJSON(t, "testdata/board-v1.json", &saved)
	return saved
}

func TestAStoredBoardGoesOn(t *testing.T) {
	board := &local.Board{Pair: &local.Pair{}, Board: storedBoardConfig(0).Board, Client: fast.Default()}
	for b, saved := range storedBoards(t) {
		server, err := saved.restore(storedBoardConfig(b))
		if err != nil {
			t.Fatal(err)
		}
		board.Pair.Servers[b] = server
	}
	// B has forgotten the close that A proposed, so that takes one more round.
	for range 4 {
		if err := board.Tend([2]bool{true, true}); err != nil {
			t.Fatal(err)
		}
	}
	for epoch := uint64(1); epoch <= 3; epoch++ {
		if rows, err := board.Fetch(epoch); err != nil || !slices.Contains(rows, spec.Row{byte(epoch)}) || !slices.Contains(rows, spec.Row{}) {
			t.Errorf("epoch %d: %x, %v", epoch, rows, err)
		}
	}
}

func TestAStoredBoardIsChecked(t *testing.T) {
	saved, config := storedBoards(t)[spec.A], storedBoardConfig(0)
	for n := range saved.Snapshot {
		if _, err := (savedBoard{saved.Snapshot[:n], saved.Log}).restore(config); err == nil {
			t.Fatalf("a snapshot cut to %d bytes opened", n)
		}
	}
	altered := savedBoard{bytes.Clone(saved.Snapshot), saved.Log}
	altered.Snapshot[400] ^= 1 // in the share of epoch 1
	if _, err := altered.restore(config); !errors.Is(err, spec.ErrMalformed) {
		t.Errorf("an altered share: %v", err)
	}
	config.Board.Depth++
	if _, err := saved.restore(config); !errors.Is(err, spec.ErrMismatch) {
		t.Errorf("another depth: %v", err)
	}

	// An operator may raise the quorum and keep fewer boards.
	config = storedBoardConfig(0)
	config.Quorum, config.Retained = 100, 1
	server, err := saved.restore(config)
	if err != nil {
		t.Fatal(err)
	}
	reply, err := server.FromClient(&spec.EpochRequest{Board: config.Board})
	if want := (spec.EpochReply{Epoch: 3, Writes: 1, Opened: 2, Oldest: 2}); err != nil || *reply.(*spec.EpochReply) != want {
		t.Errorf("got %+v, %v", reply, err)
	}
}
