package dialing

import (
	"context"
	"crypto/rand"
	"errors"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/express/express/service/deployment"
	"github.com/express/express/service/home"
	"github.com/express/express/service/internal/observe"
	"github.com/express/express/spec"
)

const (
	period  = 8 * time.Second
	scripts = 5 // for each scenario, beside the known attacks
)

// hides checks that no server can tell which secret play was given. With the secret
// true, play reports whether its dial got through, which must happen under some script.
func hides(t *testing.T, play func(w *observe.World, secret bool) (through bool)) {
	through := false
	observe.Scenario{
		Period:  period,
		Dialing: &deployment.DialingSettings{Rows: 32, EpochMS: int(period.Milliseconds()), Quorum: 1, Retained: 16},
		Play:    func(w *observe.World, secret bool) { through = (play(w, secret) && secret) || through },
	}.Check(t, scripts)
	if !through {
		t.Error("no dial ever got through, so the two secrets did not differ")
	}
}

// plainIdentity is of suite 1, and its cards never expire.
func plainIdentity(w *observe.World, dir string) *Identity {
	return must(NewIdentity(home.At(dir), w.Deployment, "desk", observe.Size, 1))
}

// datedIdentity is of suite 2, and its cards expire as soon as they may.
func datedIdentity(w *observe.World, dir string) *Identity {
	return must(NewIdentityIn(home.At(dir), w.Deployment, "desk", must(w.Deployment.Choose(2, observe.Size)), 2, DefaultEpochs*period))
}

// answering has a journalist listen offstage, until stop is called.
func answering(w *observe.World, id *Identity) (_ *spec.Contact, stop func()) {
	ctx, c := w.Offstage()
	ctx, cancel := context.WithCancel(ctx)
	var listening sync.WaitGroup
	listening.Go(func() {
		if err := id.Listen(ctx, c, ListenOptions{Accept: 1}, func(Call) error { return nil }); ctx.Err() == nil {
			w.T.Error(err)
		}
	})
	return id.Contact, func() { cancel(); listening.Wait() }
}

// The time limits fall between the moments at which a client does anything.
func limited(ctx context.Context, periods time.Duration) (context.Context, context.CancelFunc) {
	return context.WithTimeout(ctx, periods*period+777*time.Microsecond)
}

func TestADialLooksLikeCover(t *testing.T) {
	hides(t, func(w *observe.World, secret bool) bool {
		contact, stop := answering(w, datedIdentity(w, w.Dir()))
		defer stop()
		options := DialOptions{Epochs: 3, Notify: func(string) { w.Output() }}
		if secret {
			options.To, options.Introduction = contact, strings.Repeat("x", spec.MaxIntroduction)
		}
		ctx, c := w.Watch()
		ctx, cancel := limited(ctx, 12)
		defer cancel()
		return Dial(ctx, home.At(w.Home), c, options, func(*spec.Card) error { w.Output(); return nil }) == nil
	})
}

func TestCoverLooksTheSameWithAQueuedDial(t *testing.T) {
	hides(t, func(w *observe.World, secret bool) bool {
		contact, stop := answering(w, plainIdentity(w, w.Dir()))
		defer stop()
		h := home.At(w.Home)
		ctx, c := w.Watch()
		queue := func() error {
			return Queue(ctx, h, w.Deployment, contact, "hello", func(*spec.Card) error { return nil })
		}
		var user sync.WaitGroup
		if secret {
			user.Go(func() {
				time.Sleep(period / 5)
				if err := queue(); !errors.Is(err, ErrUnanswered) {
					w.T.Error(err)
				}
			})
		}
		running, cancel := limited(ctx, 4)
		defer cancel()
		cover := must(newSource(h, c, DialOptions{Stay: true, Notify: func(string) { w.Output() }}))
		cover.lead = 0
		_ = cover.dial(running, nil) // it ends with its context, or at a refusal of its first request
		user.Wait()
		return queue() == nil
	})
}

// dialOrCover posts one row offstage: a dial to the identity, or else to no one.
func dialOrCover(w *observe.World, id *Identity, dial bool) {
	to := *id.Contact
	if !dial {
		to.Count++
	}
	ctx, c := w.Offstage()
	epoch := must(c.Epochs(ctx))[spec.A].Epoch
	succeed(w.T, c.Post(ctx, must(express.SealDial(&to, epoch, spec.Dial{Secret: randomKey(), Introduction: make([]byte, spec.MaxIntroduction)}, rand.Reader))))
}

// watchListen is a padded run of the watched client, and reports whether it had a call.
func watchListen(w *observe.World, id *Identity, epochs int) bool {
	ctx, c := w.Watch()
	ctx, cancel := limited(ctx, 12)
	defer cancel()
	options := ListenOptions{Accept: 2, Pad: true, Epochs: epochs, Notify: func(string) { w.Output() }}
	_ = id.Listen(ctx, c, options, func(Call) error { w.Output(); return errors.New("broken pipe") }) // a script can make it fail
	return len(must(id.Calls())) > 0
}

func TestAPaddedListenerLooksTheSameWhenItIsDialed(t *testing.T) {
	key := newKey(t)
	hides(t, func(w *observe.World, secret bool) bool {
		succeed(w.T, home.At(w.Home).Lock(w.T.Context(), key, Reseal))
		id := datedIdentity(w, w.Home)
		id.home = must(id.home.WithKey(key)) // only so that its calls can be counted
		dialOrCover(w, id, secret)
		return watchListen(w, id, 3)
	})
}

// The view numbers mailboxes, so it shows which of them are registered again.
func TestARecoveryLooksTheSameWhenItHasADial(t *testing.T) {
	hides(t, func(w *observe.World, secret bool) bool {
		dir := w.Dir()
		id := plainIdentity(w, dir)
		succeed(w.T, os.CopyFS(w.Home, os.DirFS(dir)))
		dialOrCover(w, id, secret)
		ctx, c := w.Offstage()
		succeed(w.T, id.Listen(ctx, c, ListenOptions{Accept: 2, Pad: true, Epochs: 2}, func(Call) error { return nil }))
		time.Sleep(period)
		return watchListen(w, must(LoadIdentity(home.At(w.Home), "desk")), 1)
	})
}
