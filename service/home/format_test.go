package home

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/express/express/service/internal/files"
	"github.com/express/express/spec"
)

// fixtures are one home, in each version of the formats. Every later release must open
// them, so they are never regenerated. Their keys protect nothing.
var fixtures = []fs.FS{os.DirFS(filepath.Join("testdata", "v1")), os.DirFS(filepath.Join("testdata", "v2"))}

// jsonFiles returns the paths of a home's JSON files.
func jsonFiles(t testing.TB, home fs.FS) (paths []string) {
	succeed(t, fs.WalkDir(home, ".", func(path string, _ fs.DirEntry, err error) error {
		if strings.HasSuffix(path, ".json") {
			paths = append(paths, path)
		}
		return err
	}))
	return paths
}

// restored returns a user with a copy of a fixture, and the card that it was
// writing to.
func restored(t *testing.T, fixture fs.FS) (*talker, *user, *spec.Card) {
	w := newWorld()
	k, other := &talker{user: w.newUser(t), name: "b"}, w.newUser(t)
	succeed(t, os.CopyFS(k.dir, fixture))
	for _, r := range must(k.records(recordFile)) {
		for i, s := range r.Slots {
			w.change(address(r.card, i), func(b *box) { b.reads = s.Reads })
		}
	}
	return k, other, other.mailbox("theirs", 4)
}

func TestEveryVersionOpensWholeAndEndsUpWithChecksums(t *testing.T) {
	for i, fixture := range fixtures {
		synctest.Test(t, func(t *testing.T) {
			k, other, card := restored(t, fixture)
			// One message was passed on, one was saved, and one is half held and half unfiled.
			k.expect("tips", []byte("saved"), document(2*testRoom))

			if left := must(k.talk(1)); left != len("undelivered\n") {
				t.Errorf("%d bytes of the conversation are undelivered", left)
			}
			k.expectLines("waiting")

			// The first of two parts was sent, and the second has a receipt. From version 2 on
			// a queue knows that it is a copy, and its card's mailboxes count as unread.
			var delivery Delivery
			succeed(t, k.send(card, document(2*testRoom), SendOptions{Reuse: yes, Delivered: func(d Delivery) { delivery = d }}))
			if want := (Delivery{Parts: 2, Earlier: 1, Next: 3, Free: 2 + i}); delivery != want {
				t.Errorf("got %+v, want %+v", delivery, want)
			}
			if i > 0 {
				succeed(t, k.queue(card, []byte("queued"), SendOptions{}))
			}
			succeed(t, k.cover(1))
			other.expect("theirs", []byte("queued"))

			for _, path := range jsonFiles(t, os.DirFS(k.dir)) {
				if old, err := files.ReadChecked(filepath.Join(k.dir, path), maxFileBytes, new(any)); old || err != nil {
					t.Errorf("version %d: %s has no checksum: %v", i+1, path, err)
				}
			}
		})
	}
}

// Package files tries every bit of a file. This tries every file of a home.
func TestAFlippedBitInAnyFileIsReportedBeforeItIsUsed(t *testing.T) {
	for _, path := range jsonFiles(t, fixtures[1]) {
		synctest.Test(t, func(t *testing.T) {
			k, _, card := restored(t, fixtures[1])
			data := must(fs.ReadFile(fixtures[1], path))
			data[bytes.LastIndexAny(data, "0123456789")] ^= 1
			path := filepath.Join(k.dir, path)
			succeed(t, os.WriteFile(path, data, 0o600))

			var err error
			switch {
			case strings.Contains(path, filepath.Join("mailboxes", "tips")):
				_, err = k.read("tips", ReadOptions{})
			case strings.Contains(path, filepath.Join("mailboxes", "b", "")):
				_, err = k.talk(1)
			default:
				err = k.queue(card, document(1), SendOptions{Reuse: yes})
			}
			if !errors.Is(err, files.ErrDamaged) || !strings.Contains(err.Error(), path) || len(k.seen()) > 0 || !bytes.Equal(must(os.ReadFile(path)), data) {
				t.Errorf("damage to %s gave %v, after %q", path, err, k.seen())
			}
		})
	}
}

func TestASavedMessageIsNeitherHiddenNorPrintedDamaged(t *testing.T) {
	owner, writer, card := meet(t, 3)
	for n := range 3 {
		succeed(t, writer.send(card, document(n+1), SendOptions{}))
	}
	succeed(t, owner.watch(t.Context(), 1, owner.report))
	r := must(owner.load("tips"))
	succeed(t, os.WriteFile(r.messagePath(1), []byte{document(1)[0] ^ 1}, 0o600))
	found := must(owner.read("tips", ReadOptions{}))
	if !slices.Equal(found.Altered, []string{r.messagePath(1)}) || found.Message == nil || found.Message.Path != r.messagePath(2) {
		t.Errorf("got %+v", found)
	}
	// This is the advice for a damaged inbox.
	succeed(t, errors.Join(os.Remove(r.inboxPath()), os.Remove(r.messagePath(1))))
	owner.expect("tips", document(2), document(3))
}

// FuzzHomeFiles replaces one of a home's files, and then runs everything that reads it.
// Errors are allowed, and panics are not. Version 1 has no checksum to stop the fuzzer.
func FuzzHomeFiles(f *testing.F) {
	fixture := fixtures[0]
	paths := jsonFiles(f, fixture)
	for i, path := range paths {
		f.Add(uint8(i), must(fs.ReadFile(fixture, path)))
	}
	for i, members := range []string{
		`"conversation":{"seen":"AA=="}`, `"slots":[{}]`, `"held":[null]`, `"confirmed":true`, `"id":"x","contents":[""]`, `"card":""`, `"unfinished":[null]`,
	} {
		f.Add(uint8(i), []byte(`{"version":1,`+members+`}`))
	}
	f.Fuzz(func(t *testing.T, i uint8, data []byte) {
		synctest.Test(t, func(t *testing.T) {
			k, _, card := restored(t, fixture)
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
