package dialing

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/express/express/service/home"
	"github.com/express/express/service/internal/files"
	"github.com/express/express/spec"
)

// restore makes the journalist and the source those in a directory of testdata.
// Both are at epoch 6. One dial waits for its acknowledgement, and the source's
// waits to be taken up.
func (w *world) restore(version string) *home.Home {
	h := w.home()
	succeed(w.t, os.CopyFS(h.Dir(), os.DirFS("testdata/"+version)))
	succeed(w.t, os.Rename(filepath.Join(h.DialingDir(), "source.json"), string(bookOf(h, w.deployment))))
	w.id = must(LoadIdentity(h, "desk"))
	// The directory has only the files of dialing, and a card is acknowledged only if the home has it.
	succeed(w.t, h.Keep(w.ctx, w.deployment, w.id.mailbox(key{1}), w.card(1), make([][2]spec.MailboxKey, w.id.Contact.Count)))
	w.pass(5)
	return h
}

func stateFiles(t *testing.T, h *home.Home) (paths []string) {
	succeed(t, filepath.WalkDir(h.DialingDir(), func(path string, _ fs.DirEntry, err error) error {
		if strings.HasSuffix(path, ".json") {
			paths = append(paths, path)
		}
		return err
	}))
	return paths
}

// The files in testdata were written by those versions, and must keep opening.
func TestStoredFormats(t *testing.T) {
	for version, seeded := range map[string]int{"v1": 1, "v2": 0} {
		inWorld(t, func(w *world) {
			h, journalist := w.restore(version), w.user()
			stale := must(LoadIdentity(h, "desk"))
			stop := journalist.keepListening(ListenOptions{Accept: 1})
			card, err := w.user().dial(w.ctx, h, 1, w.hello())
			stop()
			calls := must(w.id.Calls())
			if err != nil || len(calls) != 2 || string(calls[1].Introduction) != "hello" || calls[1].Epoch != 2 ||
				!slices.Equal(w.acknowledged(w.card(1)), []int{6}) || journalist.told("Back up") != seeded {
				t.Fatalf("%s: got %v, %+v and the notices %q", version, err, calls, journalist.notices)
			}
			for _, path := range stateFiles(t, h) {
				if old, err := files.ReadChecked(path, maxStateBytes, &struct{}{}); old || err != nil {
					t.Errorf("%s: %s has no checksum: %v", version, path, err)
				}
			}

			// A process that loaded the identity before it had a seed takes the same seed.
			w.id = stale
			succeed(t, journalist.listen(w.ctx, ListenOptions{Accept: 1, Epochs: 1}))
			if seed := must(LoadIdentity(h, "desk")).file.Seed; seed == (key{}) || must(express.DialedKeys(spec.KeySeed(seed), card, 0)) != w.table[address(card, 0)] {
				t.Errorf("%s: the card's keys are not those of the stored seed", version)
			}
		})
	}
}

// Version 1 drew a card's keys at random, and may have been stopped while it
// registered them.
func TestARegistrationOfVersion1IsFinishedWithItsKeys(t *testing.T) {
	inWorld(t, func(w *world) {
		h, journalist := w.restore("v1"), w.user()
		card := must(bookOf(h, w.deployment).read()).Dials[0].card
		succeed(t, h.Keep(w.ctx, w.deployment, w.id.mailbox(card.Secret), card, make([][2]spec.MailboxKey, 3)))
		var adopted []spec.Card
		l := must(w.id.newListener(journalist, ListenOptions{Accept: 1, Epochs: 2}, func(Call) error { return nil }))
		l.adopt = func(_ context.Context, _ *home.Home, _ string, card *spec.Card) error {
			adopted = append(adopted, *card)
			return nil
		}
		succeed(t, l.listen(w.ctx))
		if !slices.Equal(adopted, []spec.Card{*card}) || journalist.submitted != nil || w.acknowledged(card) == nil {
			t.Errorf("the home finished %v, and %x got new keys", adopted, journalist.submitted)
		}
	})
}

// Without its state a listener reads every board again, and registers with derived
// keys a card that version 1 has registered with others.
func TestACallOfVersion1SurvivesTheLossOfTheState(t *testing.T) {
	inWorld(t, func(w *world) {
		h := w.restore("v1")
		succeed(t, os.Remove(filepath.Join(w.id.dir, "listener.json")))
		w.locked(func() {
			w.table[address(w.card(1), 0)] = [2]spec.MailboxKey{}
			w.boards = w.boards[:2]
		})
		w.stranger(1)
		succeed(t, w.user().listen(w.ctx, ListenOptions{Accept: 1, Epochs: 2}))
		if calls := must(must(LoadIdentity(h, "desk")).Calls()); len(calls) != 1 {
			t.Errorf("the calls are %v", calls)
		}
	})
}

// One bit of every seventh byte is flipped. A flip that only changes white space is harmless.
func TestDamageIsDetected(t *testing.T) {
	inWorld(t, func(w *world) {
		h := w.restore("v2")
		open := func() error {
			id, err := LoadIdentity(h, "desk")
			if err != nil {
				return err
			}
			_, err = bookOf(h, w.deployment).read()
			return errors.Join(err, must(id.newListener(w.user(), ListenOptions{Accept: 1}, nil)).load())
		}
		paths := stateFiles(t, h)
		for _, path := range paths {
			data := must(os.ReadFile(path))
			for i := 0; i < len(data); i += 7 {
				damaged := bytes.Clone(data)
				if damaged[i] ^= 1 << (i % 8); len(bytes.TrimSpace([]byte{data[i], damaged[i]})) == 0 {
					continue
				}
				succeed(t, os.WriteFile(path, damaged, 0o600))
				if err := open(); !errors.Is(err, files.ErrDamaged) || !strings.Contains(err.Error(), path) {
					t.Fatalf("byte %d of %s: got %v", i, path, err)
				}
			}
			succeed(t, os.WriteFile(path, data, 0o600))
		}
		if err := open(); err != nil || len(paths) != 4 {
			t.Errorf("%v gave %v", paths, err)
		}
	})
}
