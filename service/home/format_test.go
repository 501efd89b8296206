package home

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/express/express/spec"
)

// fixture is a home in version 1 of every format. Every later release must open
// it, so it is never regenerated. Its keys protect nothing.
var fixture = os.DirFS(filepath.Join("testdata", "v1"))

// restored returns a user with a copy of the fixture, and the card that it was
// writing to.
func restored(t *testing.T) (*talker, *user, *spec.Card) {
	w := newWorld()
	k, other := &talker{user: w.newUser(t), name: "b"}, w.newUser(t)
	succeed(t, os.CopyFS(k.dir, fixture))
	for _, r := range must(k.records()) {
		for i, s := range r.Slots {
			w.change(address(r.card, i), func(b *box) { b.reads = s.Reads })
		}
	}
	return k, other, other.mailbox("theirs", 4)
}

func TestVersion1StillOpens(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		k, other, card := restored(t)
		// One message was passed on, one was saved, and one is half held and half unfiled.
		k.expect("tips", []byte("saved"), document(2*testRoom))

		if left := must(k.talk(1)); left != len("undelivered\n") {
			t.Errorf("%d bytes of the conversation are undelivered", left)
		}
		k.expectLines("waiting")

		// The first of two parts was sent, and the second has a receipt.
		var delivery Delivery
		succeed(t, k.send(card, document(2*testRoom), SendOptions{Delivered: func(d Delivery) { delivery = d }}))
		if want := (Delivery{Parts: 2, Earlier: 1, Next: 3, Free: 2}); delivery != want {
			t.Errorf("got %+v, want %+v", delivery, want)
		}
		succeed(t, k.cover(1))
		other.expect("theirs", []byte("queued"))
	})
}

// FuzzHomeFiles replaces one of the fixture's files, and then runs everything that
// reads it. Errors are allowed, and panics are not.
func FuzzHomeFiles(f *testing.F) {
	var paths []string
	succeed(f, fs.WalkDir(fixture, ".", func(path string, _ fs.DirEntry, err error) error {
		if strings.HasSuffix(path, ".json") {
			data := must(fs.ReadFile(fixture, path))
			f.Add(uint8(len(paths)), data)
			f.Add(uint8(len(paths)), []byte(`{"version":1,"unfinished":[null],"held":[null],"contents":[""],"conversation":{"seen":"AA=="}}`))
			paths = append(paths, path)
		}
		return err
	}))
	f.Fuzz(func(t *testing.T, i uint8, data []byte) {
		synctest.Test(t, func(t *testing.T) {
			k, _, card := restored(t)
			succeed(t, os.WriteFile(filepath.Join(k.dir, paths[int(i)%len(paths)]), data, 0o600))
			_, _ = k.List()
			_, _ = k.read("tips", ReadOptions{Abandon: true})
			_ = k.watch(t.Context(), 1, k.report)
			_, _ = k.talk(1)
			_ = k.queue(card, nil, SendOptions{})
			_ = k.cover(1)
			_ = k.send(card, document(2*testRoom), SendOptions{Reuse: yes})
		})
	})
}
