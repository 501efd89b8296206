package home

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/express/express/service"
	"github.com/express/express/spec"
)

// meet returns an owner of the card "tips", and a writer.
func meet(t testing.TB, count int) (owner, writer *user, card *spec.Card) {
	w := newWorld()
	owner, writer = w.newUser(t), w.newUser(t)
	return owner, writer, owner.mailbox("tips", count)
}

func TestDocumentsArriveWholeAndInOrder(t *testing.T) {
	owner, writer, card := meet(t, 6)
	// The second batch wraps round the card, and the last two fill it from its middle.
	for _, lengths := range [][]int{{0, 1, testRoom}, {testRoom + 1, 5, 2 * testRoom}, {6 * testRoom}, {7, 7, 8, 9, 10, 11}} {
		var documents [][]byte
		for _, n := range lengths {
			documents = append(documents, document(n))
			succeed(t, writer.send(card, document(n), SendOptions{Reuse: yes}))
		}
		if last := owner.expect("tips", documents...); last.Damaged > 0 || last.Incomplete != nil {
			t.Fatalf("after %v: %+v", lengths, last)
		}
	}
}

func TestCapacityIsExact(t *testing.T) {
	for _, count := range []int{1, 2, 5} {
		owner, writer, card := meet(t, count)
		if err := writer.send(card, document(Capacity(card)+1), SendOptions{}); !errors.Is(err, spec.ErrLimit) || len(writer.seen()) > 0 {
			t.Errorf("a byte too many for %d mailboxes gave %v after %q", count, err, writer.seen())
		}
		succeed(t, writer.send(card, document(Capacity(card)), SendOptions{}))
		owner.expect("tips", document(Capacity(card)))
	}
}

func TestAWriterIsWarnedBeforeAnyReuse(t *testing.T) {
	for _, count := range []int{1, 3} {
		owner, writer, card := meet(t, count)
		first, second := document(max(1, count-1)*testRoom), document(min(2, count)*testRoom-1)
		succeed(t, writer.send(card, first, SendOptions{Reuse: func(err error) bool { t.Errorf("a fresh card gave %v", err); return false }}))
		before := len(writer.seen())
		for _, reuse := range []func(error) bool{nil, func(error) bool { return false }} {
			if err := writer.send(card, second, SendOptions{Reuse: reuse}); !errors.Is(err, ErrMayBeUnread) || len(writer.seen()) > before {
				t.Fatalf("got %v after %q", err, writer.seen())
			}
		}
		owner.expect("tips", first)
		succeed(t, writer.send(card, second, SendOptions{Reuse: yes}))
		owner.expect("tips", second)
	}
}

func TestTwoHomesShareACardByItsNextNumber(t *testing.T) {
	owner, writer, card := meet(t, 4)
	var delivery Delivery
	options := SendOptions{Delivered: func(d Delivery) { delivery = d }}
	succeed(t, writer.send(card, document(testRoom+1), options))
	other := owner.newUser(t)
	options.Start = delivery.Next
	succeed(t, other.send(card, document(1), options))
	if want := (Delivery{Parts: 1, Next: 4, Free: 1}); delivery != want {
		t.Errorf("got %+v, want %+v", delivery, want)
	}
	owner.expect("tips", document(testRoom+1), document(1))
	if err := other.send(card, nil, SendOptions{Start: 5}); !errors.Is(err, spec.ErrLimit) {
		t.Errorf("starting past the card gave %v", err)
	}
}

// The document fills the card, so a part written twice or a mailbox skipped shows.
func TestAnInterruptedSendWritesNoPartTwice(t *testing.T) {
	for _, count := range []int{1, 3} {
		resume := func(name string, interrupt func(writer *user) (mend func() bool)) (happened bool) {
			t.Run(fmt.Sprint(count, " mailboxes/", name), func(t *testing.T) {
				owner, writer, card := meet(t, count)
				whole, delivered := document(Capacity(card)), false
				mend := interrupt(writer)
				err := writer.send(card, whole, SendOptions{Delivered: func(Delivery) { delivered = true }})
				if happened = mend(); happened == (err == nil) {
					t.Fatalf("the first call gave %v", err)
				}
				if happened {
					succeed(t, writer.send(card, whole, SendOptions{Delivered: func(Delivery) { delivered = true }}))
				}
				if n := writer.writesTo(card); n != count || !delivered {
					t.Errorf("%d writes took effect, and the delivery was reported: %v", n, delivered)
				}
				owner.expect("tips", whole)
			})
			return happened
		}
		for n := 1; resume(fmt.Sprint("disk write ", n), func(u *user) func() bool { return u.crashAt(n) }); n++ {
			continue
		}
		for part := range count {
			for _, f := range []fate{landsUnheard, vanishes, refusedByAudit} {
				resume(fmt.Sprint("part ", part, " has fate ", f), func(u *user) func() bool {
					u.fates = append(make([]fate, part), f)
					return func() bool { return true }
				})
			}
		}
	}
}

func TestAnotherDocumentMayComeBetweenAFailureAndItsRepeat(t *testing.T) {
	for _, f := range []fate{landsUnheard, vanishes} {
		owner, writer, card := meet(t, 4)
		writer.fates = []fate{succeeds, f}
		if err := writer.send(card, document(3*testRoom), SendOptions{}); !errors.Is(err, service.ErrInDoubt) {
			t.Fatal(err)
		}
		succeed(t, writer.send(card, document(1), SendOptions{}))
		succeed(t, writer.send(card, document(3*testRoom), SendOptions{}))
		owner.expect("tips", document(1), document(3*testRoom))
	}
}

func TestAWriteThatTheServersForgotIsRepeatedOnlyOnRequest(t *testing.T) {
	owner, writer, card := meet(t, 4)
	writer.fates, writer.expired = []fate{landsUnheard}, true
	for range 3 {
		if err := writer.send(card, document(2*testRoom), SendOptions{}); !errors.Is(err, service.ErrInDoubt) || writer.writesTo(card) != 1 {
			t.Fatalf("got %v after %d writes", err, writer.writesTo(card))
		}
	}
	succeed(t, writer.send(card, document(2*testRoom), SendOptions{Again: true}))
	if last := owner.expect("tips", document(2*testRoom)); last.Damaged > 0 || last.Incomplete != nil {
		t.Errorf("the repeated part left %+v", last)
	}
}

func TestAWritersDiskIsPrivateAndNamesNothing(t *testing.T) {
	_, writer, card := meet(t, 3)
	writer.write = At("").write
	writer.fates = []fate{succeeds, landsUnheard}
	text := bytes.Repeat([]byte("invoices "), testRoom/4)
	if err := writer.send(card, text, SendOptions{}); err == nil {
		t.Fatal("the send was not interrupted")
	}
	secrets := []string{"invoices", "aW52b2ljZXMg", must(spec.FormatCard(card)), fmt.Sprintf("%x", card.Secret[:4]), fmt.Sprintf("%x", address(card, 0))}
	succeed(t, filepath.WalkDir(filepath.Join(writer.dir, "sending"), func(path string, entry fs.DirEntry, err error) error {
		if mode := must(entry.Info()).Mode(); mode&0o077 != 0 && runtime.GOOS != "windows" {
			t.Errorf("%s has the mode %v", path, mode)
		}
		data, _ := os.ReadFile(path)
		for _, secret := range secrets {
			if strings.Contains(path+string(data), secret) {
				t.Errorf("%s has %s", path, secret)
			}
		}
		return err
	}))
}

// After an inquiry, a question or a refusal would show that the card is the same.
func TestReuseIsDecidedBeforeAnInquiry(t *testing.T) {
	for _, f := range []fate{landsUnheard, vanishes} {
		for _, consent := range []bool{false, true} {
			_, writer, card := meet(t, 1)
			writer.fates = []fate{f}
			_ = writer.send(card, document(1), SendOptions{}) // it ends in doubt
			before, questions := len(writer.seen()), 0
			err := writer.send(card, document(2), SendOptions{Reuse: func(error) bool {
				if questions++; len(writer.seen()) > before {
					t.Errorf("the question came after %q", writer.seen())
				}
				return consent
			}})
			if questions != 1 || (err == nil) != consent || (len(writer.seen()) > before) != consent {
				t.Errorf("got %v after %d questions and %q", err, questions, writer.seen())
			}
		}
	}
}
