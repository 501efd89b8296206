package dialing

import (
	"bytes"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"filippo.io/age"

	"github.com/express/express/service/home"
	"github.com/express/express/spec"
)

func newKey(t *testing.T) home.Key {
	path := filepath.Join(t.TempDir(), "key.txt")
	succeed(t, os.WriteFile(path, []byte(must(age.GenerateX25519Identity()).String()), 0o600))
	return must(home.LoadKey(path))
}

// holds reports whether a file in the home has the text as JSON stores it.
func holds(h *home.Home, text string) (found bool) {
	err := filepath.WalkDir(h.Dir(), func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			found = found || bytes.Contains(must(os.ReadFile(path)), []byte(base64.StdEncoding.EncodeToString([]byte(text))))
		}
		return err
	})
	return must(found, err)
}

func TestALockedHomeHoldsNoIntroduction(t *testing.T) {
	inWorld(t, func(w *world) {
		texts := []string{"filed before the lock", "waiting at the lock", "waiting after the lock", "filed after the lock"}
		dial := func(texts ...string) {
			for _, text := range texts {
				w.add(must(express.SealDial(w.id.Contact, must(w.user().Epochs(w.ctx))[0].Epoch, spec.Dial{Secret: randomKey(), Introduction: []byte(text)}, rand.Reader)))
			}
			w.pass(1)
		}
		listen := func(epochs int) *user {
			journalist := w.user()
			succeed(t, journalist.listen(w.ctx, ListenOptions{Accept: 1, Epochs: epochs}))
			return journalist
		}
		h, key := w.id.home, newKey(t)
		dial(texts[0], texts[1])
		if listen(1); !holds(h, texts[0]) || !holds(h, texts[1]) {
			t.Fatal("the search finds no introduction even before the lock")
		}

		succeed(t, h.Lock(w.ctx, key, Reseal))
		w.id = must(LoadIdentity(h, "desk"))
		dial(texts[3], texts[2])
		for _, epochs := range []int{1, 3} {
			if journalist := listen(epochs); journalist.calls != nil || slices.ContainsFunc(texts, func(text string) bool { return holds(h, text) }) {
				t.Errorf("after %d epochs, a call was announced (%v) or an introduction is on the disk", epochs, journalist.calls)
			}
		}
		if _, err := w.id.Calls(); !errors.Is(err, home.ErrNeedsKey) {
			t.Errorf("without the key: %v", err)
		}
		if _, err := w.user().dial(w.ctx, h, 0, w.hello()); err == nil || !strings.Contains(err.Error(), "is locked") {
			t.Errorf("a dial from a locked home: %v", err)
		}

		opened := must(h.WithKey(key))
		wantTexts := func(h *home.Home) {
			var got []string
			for _, call := range must(must(LoadIdentity(h, "desk")).Calls()) {
				got = append(got, string(call.Introduction))
			}
			if !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(texts))) {
				t.Errorf("the introductions are %q", got)
			}
		}
		wantTexts(opened)
		succeed(t, opened.Unlock(w.ctx, Reseal))
		wantTexts(home.At(h.Dir()))
	})
}

func TestAHomeWithItsOwnDialIsNotLocked(t *testing.T) {
	inWorld(t, func(w *world) {
		h := w.home()
		_, _ = w.queue(h, "hello") // it is not answered
		if err := h.Lock(w.ctx, newKey(t), Reseal); err == nil || !strings.Contains(err.Error(), "unfinished dials") {
			t.Errorf("locking gave %v", err)
		}
		if n := must(Withdraw(w.ctx, h, w.deployment, w.id.Contact)); n != 1 {
			t.Errorf("%d dials were left", n)
		}
		succeed(t, h.Lock(w.ctx, newKey(t), Reseal))
	})
}
