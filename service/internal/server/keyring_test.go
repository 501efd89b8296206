package server

import (
	"errors"
	"log/slog"
	"net"
	"path/filepath"
	"testing"

	"github.com/express/express/service/internal/remote"
	"github.com/express/express/service/internal/wire"
	"github.com/express/express/spec"
)

// K6, in the direction from A to B.
func TestAnOpenConnectionToAReplacedKeyIsNotUsed(t *testing.T) {
	t.Parallel()
	dir, listener := t.TempDir(), sure(net.Listen("tcp", "127.0.0.1:0"))
	d := sure(CreateTrial(dir, [2]string{"127.0.0.1:1", listener.Addr().String()}, []int{64}))
	atA, atB := TrialDir(dir, spec.A), TrialDir(dir, spec.B)
	startAlone(t, dir, spec.B, listener) // it keeps the old key, as a thief would
	keys := sure(newKeyring(atA, sure(loadKeyState(atA)), slog.New(slog.DiscardHandler)))
	b := remote.New(d, spec.B, keys, keys.identity())
	defer b.Close()
	call := remote.Call{Path: wire.PulsePath("64"), Body: []byte{}}
	sure(b.Do(t.Context(), call))

	sure(Rotate(atB, RotateOptions{}))
	successor, _, err := loadKeyFile(filepath.Join(atB, keyFile))
	sure(0, errors.Join(err, keys.Met(spec.B, successor.Leaf)))
	if _, err := b.Do(t.Context(), call); !errors.Is(err, wire.ErrWrongKey) {
		t.Errorf("got %v", err)
	}
}
