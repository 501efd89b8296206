package home

import (
	"bytes"
	"context"
	"crypto/subtle"
	"errors"
	"fmt"
	"io/fs"
	mathrand "math/rand/v2"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/express/express/internal/standin"
	"github.com/express/express/service"
	"github.com/express/express/service/client"
	"github.com/express/express/spec"
)

const (
	testSize  = 256
	testRoom  = testSize - spec.SealOverhead - spec.PartOverhead
	testEpoch = 10 * time.Second
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func succeed(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// document returns n bytes that no other n gives.
func document(n int) []byte {
	x := make([]byte, n)
	must(mathrand.NewChaCha8([32]byte{byte(n), byte(n >> 8)}).Read(x))
	return x
}

// A world is what two honest servers add up to, with no network, so that it can
// run on the clock of testing/synctest.
type world struct {
	deployment *service.Deployment

	mu       sync.Mutex
	boxes    map[spec.Address]*box
	written  map[spec.ID]bool
	attempts uint16
}

type box struct {
	contents, retained []byte
	reads              uint64
	writes             int
	retired, forgotten bool // the second, once the retirement is acknowledged
}

func newWorld() *world {
	d := must(service.NewDeployment([2]service.Endpoint{
		{Address: "a.invalid:1", Key: service.Pin{1}}, {Address: "b.invalid:1", Key: service.Pin{2}},
	}, []int{testSize, 1024}))
	d.Conversations = &service.ConversationSettings{EpochMS: testEpoch.Milliseconds()}
	return &world{deployment: d, boxes: map[spec.Address]*box{}, written: map[spec.ID]bool{}}
}

// change calls edit on a mailbox, which it makes if need be.
func (w *world) change(address spec.Address, edit func(*box)) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.boxes[address] == nil {
		w.boxes[address] = &box{contents: make([]byte, testSize)}
	}
	edit(w.boxes[address])
}

func address(card *spec.Card, i int) spec.Address {
	v, _, err := express.Slot(card, i)
	return must(v, err)
}

func (w *world) spoil(card *spec.Card, i int) {
	w.change(address(card, i), func(b *box) { b.contents[30] ^= 1 })
}

// plant seals any message at all into a mailbox.
func (w *world) plant(card *spec.Card, i int, message []byte) {
	sealed := must(express.Seal(card, i, message, bytes.NewReader(document(24))))
	w.change(address(card, i), func(b *box) { subtle.XORBytes(b.contents, b.contents, sealed) })
}

func (w *world) writesTo(card *spec.Card) (n int) {
	for i := range card.Count {
		w.change(address(card, i), func(b *box) { n += b.writes })
	}
	return n
}

// A fate is what becomes of one write once its receipt is stored.
type fate int

const (
	succeeds       fate = iota
	landsUnheard        // it takes effect, and the replies are lost
	vanishes            // it does not, and the writer cannot tell
	refusedByAudit      // it does not, and the writer is told
)

// A user is a home and its link to the world.
type user struct {
	*Home
	*world
	t     testing.TB
	start time.Time

	fates   []fate // of the next writes
	expired bool   // whether the servers have forgotten every write
	latency time.Duration
	refusal error       // of every retirement
	cut     func() bool // if set, whether the reply to a retirement or its acknowledgement is lost

	logging sync.Mutex
	traffic []string // what a server sees of each request
	events  []Event
}

func (w *world) newUser(t testing.TB) *user {
	u := &user{Home: At(t.TempDir()), world: w, t: t, start: time.Now()}
	u.write, u.pause = replace, receiptSteps*time.Nanosecond
	t.Cleanup(standin.Mount(u.dir, func(*os.File) error { return nil }))
	return u
}

// mailbox gives the user a registered card.
func (u *user) mailbox(name string, count int) *spec.Card { return u.datedMailbox(name, count, 0) }

// datedMailbox is like mailbox, for a card that expires after this long, unless that is 0.
func (u *user) datedMailbox(name string, count int, lifetime time.Duration) *spec.Card {
	card := &spec.Card{Table: must(u.deployment.Table(testSize)), Count: count}
	if lifetime != 0 {
		card.Expires = time.Now().Add(lifetime).Unix()
	}
	must(mathrand.NewChaCha8([32]byte([]byte(fmt.Sprintf("%32s", name)))).Read(card.Secret[:]))
	r := must(u.newRecord(u.deployment, name, card))
	r.Confirmed = true
	succeed(u.t, r.save())
	return card
}

func (u *user) Deployment() *service.Deployment { return u.deployment }

func (u *user) request(format string, args ...any) {
	u.logging.Lock()
	u.traffic = append(u.traffic, fmt.Sprintf("%9.3f ", time.Since(u.start).Seconds())+fmt.Sprintf(format, args...))
	u.logging.Unlock()
	time.Sleep(u.latency)
}

// seen returns the requests so far by time. Those of one instant are concurrent.
func (u *user) seen() []string {
	u.logging.Lock()
	defer u.logging.Unlock()
	return slices.Sorted(slices.Values(u.traffic))
}

func (u *user) Write(_ context.Context, address spec.Address, contents []byte, keep func(service.Receipt) error) error {
	u.request("keys for %d bytes", len(contents))
	var id spec.ID
	u.change(address, func(*box) {
		u.attempts++
		id = spec.ID{byte(u.attempts), byte(u.attempts >> 8)}
	})
	if keep != nil {
		if err := keep(service.Receipt{ID: id, Seed: spec.Seed(id[:16])}); err != nil {
			return err
		}
	}
	u.request("proof")
	fate := succeeds
	if len(u.fates) > 0 {
		fate, u.fates = u.fates[0], u.fates[1:]
	}
	if fate == succeeds || fate == landsUnheard {
		u.change(address, func(b *box) {
			subtle.XORBytes(b.contents, b.contents, contents)
			b.writes++
			u.written[id] = true
		})
	}
	return map[any]error{landsUnheard: service.ErrInDoubt, vanishes: service.ErrInDoubt, refusedByAudit: spec.ErrAudit}[fate]
}

func (u *user) Inquire(_ context.Context, receipt service.Receipt) error {
	u.request("inquiry")
	u.mu.Lock()
	defer u.mu.Unlock()
	switch {
	case u.expired:
		return errors.Join(service.ErrInDoubt, spec.ErrExpired)
	case !u.written[receipt.ID] || receipt.Seed != spec.Seed(receipt.ID[:16]):
		return spec.ErrAborted
	}
	return nil
}

func (u *user) Read(_ context.Context, mailbox spec.Mailbox, counter uint64) (contents []byte, err error) {
	u.request("read %d of %x", counter, mailbox.Address[:4])
	u.change(mailbox.Address, func(b *box) {
		switch {
		case b.forgotten || (b.retired && counter > b.reads):
			err = spec.ErrUnauthorized
		case counter == b.reads+1:
			b.reads, b.retained, b.contents = counter, b.contents, make([]byte, testSize)
		case counter > b.reads:
			err = errors.Join(ErrOutOfStep, spec.ErrOrder)
		case counter < b.reads || b.retained == nil:
			err = errors.Join(ErrOutOfStep, spec.ErrReplay)
		}
		if err == nil {
			contents = bytes.Clone(b.retained)
		}
	})
	return contents, err
}

func (u *user) Ack(_ context.Context, mailbox spec.Mailbox, counter uint64) error {
	u.request("ack %d of %x", counter, mailbox.Address[:4])
	u.change(mailbox.Address, func(b *box) {
		if counter == b.reads {
			b.retained = nil
		}
	})
	return nil
}

func (u *user) Retire(_ context.Context, mailbox spec.Mailbox, counter uint64) (contents []byte, err error) {
	u.request("retire %d of %x", counter, mailbox.Address[:4])
	u.change(mailbox.Address, func(b *box) {
		switch {
		case u.refusal != nil:
			err = u.refusal
		case b.forgotten || (b.retired && counter > b.reads):
			err = client.ErrGone
		case counter == b.reads+1:
			b.reads, b.retained, b.retired = counter, bytes.Clone(b.contents), true
		case counter > b.reads:
			err = errors.Join(ErrOutOfStep, spec.ErrOrder)
		case counter < b.reads || b.retained == nil:
			err = errors.Join(ErrOutOfStep, spec.ErrReplay)
		case !b.retired:
			err = client.ErrReadFirst
		}
		if contents = bytes.Clone(b.retained); err == nil && u.cut != nil && u.cut() {
			err = spec.ErrUnavailable
		}
	})
	return contents, err
}

func (u *user) AckRetired(_ context.Context, mailbox spec.Mailbox, counter uint64) (err error) {
	u.request("ack retirement %d of %x", counter, mailbox.Address[:4])
	u.change(mailbox.Address, func(b *box) {
		if b.retired && counter == b.reads {
			b.retained, b.forgotten = nil, true
		}
		if u.cut != nil && u.cut() {
			err = spec.ErrUnavailable
		}
	})
	return err
}

func (u *user) report(event Event) {
	u.logging.Lock()
	defer u.logging.Unlock()
	u.events = append(u.events, event)
}

// reported returns the texts of the events of one kind.
func (u *user) reported(kind EventKind) (texts []string) {
	u.logging.Lock()
	defer u.logging.Unlock()
	for _, event := range u.events {
		if event.Kind == kind {
			texts = append(texts, event.Text)
		}
	}
	return texts
}

// replace is atomic and not durable: a crash here is a write that fails.
func replace(path string, data []byte, mode fs.FileMode) error {
	if err := os.WriteFile(path+".tmp", data, mode); err != nil {
		return err
	}
	return os.Rename(path+".tmp", path)
}

var errDisk = errors.New("the disk has failed")

// crashAt has the user's nth write to disk fail, and every later one, until mend
// is called. mend reports whether it came to that.
func (u *user) crashAt(n int) (mend func() bool) {
	u.write = func(path string, data []byte, mode fs.FileMode) error {
		if n--; n <= 0 {
			return errDisk
		}
		return replace(path, data, mode)
	}
	return func() bool {
		u.write = replace
		return n <= 0
	}
}

// slowDisk has each write take this long, if its path has one of the words.
func (u *user) slowDisk(delay time.Duration, words ...string) {
	u.write = func(path string, data []byte, mode fs.FileMode) error {
		if slices.ContainsFunc(words, func(word string) bool { return strings.Contains(strings.TrimPrefix(path, u.dir), word) }) {
			time.Sleep(delay)
		}
		return replace(path, data, mode)
	}
}

func (u *user) send(card *spec.Card, document []byte, options SendOptions) error {
	return u.Send(u.t.Context(), u, card, document, options)
}

func (u *user) read(name string, options ReadOptions) (found Finding, _ error) {
	err := u.Home.Read(u.t.Context(), u, name, options, func(f Finding) error {
		found = f
		return nil
	})
	return found, err
}

// expect reads until there is no message, and demands exactly these on the way.
// It returns the last finding.
func (u *user) expect(name string, documents ...[]byte) Finding {
	u.t.Helper()
	for i := 0; ; i++ {
		found, err := u.read(name, ReadOptions{})
		succeed(u.t, err)
		switch {
		case found.Message == nil && i == len(documents):
			return found
		case found.Message == nil || i == len(documents):
			u.t.Fatalf("read %d of %d gave %+v", i+1, len(documents), found)
		case !bytes.Equal(found.Message.Data, documents[i]) || !bytes.Equal(must(must(u.tree()).loadSecret(found.Message.Path)), documents[i]):
			u.t.Fatalf("message %d has %d bytes, and is not the one of %d that was sent", i+1, len(found.Message.Data), len(documents[i]))
		}
	}
}

func sameTraffic(t *testing.T, what string, got, want []string) {
	t.Helper()
	if len(want) == 0 || !slices.Equal(got, want) {
		t.Errorf("%s changed the traffic from\n%s\nto\n%s", what, strings.Join(want, "\n"), strings.Join(got, "\n"))
	}
}

func yes(error) bool { return true }
