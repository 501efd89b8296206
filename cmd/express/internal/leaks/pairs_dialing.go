package leaks

import (
	"context"
	"crypto/rand"
	"errors"
	"os"
	"time"

	"github.com/express/express/fast"
	"github.com/express/express/spec"
)

const exitUnanswered = 8

// A journalist is an identity that the lab holds.
type journalist struct {
	identity *spec.Identity
	contact  *spec.Contact
	text     string
}

func (l *lab) newJournalist() (j journalist, _ error) {
	table, err := l.viaRelay.Table(size)
	if err != nil {
		return j, err
	}
	j.identity = &spec.Identity{Table: table, Count: 1, Secret: randomSecret()}
	if j.contact, err = fast.Default().Publish(j.identity); err != nil {
		return j, err
	}
	j.text, err = spec.FormatContact(j.contact)
	return j, err
}

// await polls the board until both servers agree on a state that suits.
func (l *lab) await(ctx context.Context, suits func(*spec.EpochReply) bool) (*spec.EpochReply, error) {
	for {
		replies, err := l.direct.Epochs(ctx)
		if err != nil || (*replies[0] == *replies[1] && suits(replies[0])) {
			return replies[0], err
		}
		time.Sleep(20 * time.Millisecond)
	}
}

// nextEpoch waits for an epoch with no posts, which stays open until it gets one.
func (l *lab) nextEpoch(ctx context.Context) (uint64, error) {
	state, err := l.await(ctx, func(s *spec.EpochReply) bool { return s.Writes == 0 && s.Opened+1 == s.Epoch })
	if err != nil {
		return 0, err
	}
	return state.Epoch, nil
}

// dialed waits for an epoch's board, and returns the card of a dial to j on it, or nil.
func (l *lab) dialed(ctx context.Context, j journalist, epoch uint64) (*spec.Card, error) {
	if _, err := l.await(ctx, func(s *spec.EpochReply) bool { return s.Opened >= epoch }); err != nil {
		return nil, err
	}
	rows, err := l.direct.Board(ctx, epoch)
	for _, row := range rows {
		if dial, err := fast.Default().OpenDial(j.identity, epoch, row); err == nil {
			return &spec.Card{Table: j.contact.Table, Secret: dial.Secret, Count: j.contact.Count}, nil
		}
	}
	return nil, err
}

// answer acknowledges the dial to j on an epoch's board, or posts an acknowledgement of nothing.
func (l *lab) answer(ctx context.Context, j journalist, epoch uint64, genuine bool) error {
	card, err := l.dialed(ctx, j, epoch)
	if err != nil {
		return err
	}
	row, err := fast.Default().Acknowledge(pick(genuine && card != nil, []*spec.Card{card}, nil), rand.Reader)
	if err != nil {
		return err
	}
	return l.direct.Post(ctx, row)
}

// A contrast is what a dial is compared with.
type contrast int

const (
	againstCover   contrast = iota // a run of cover
	againstContact                 // a dial to another contact
	againstSilence                 // a dial that gets no answer, where the first gets one
)

// dial is a run of two epochs, in which a dial always takes the first.
func dial(home string, args ...string) command {
	return command{home: home, args: append([]string{"dial", "--deployment", relayed, "--epochs", "2"}, args...), exit: exitUnanswered}
}

// dialing runs dial in a new home.
func dialing(against contrast) func(*lab) (sampler, error) {
	return func(l *lab) (sampler, error) {
		j, err := l.newJournalist()
		other, err2 := l.newJournalist()
		with := dial("source", "--to", j.text)
		without := [...]command{
			againstCover: dial(with.home, "--cover"), againstContact: dial(with.home, "--to", other.text), againstSilence: with,
		}[against]
		return func(secret bool) (seen trace, happened bool, _ error) {
			err := l.within(func(ctx context.Context) error {
				epoch, err := l.nextEpoch(ctx)
				if err != nil {
					return err
				}
				answered := make(chan error, 1)
				if against == againstSilence {
					go func() { answered <- l.answer(ctx, j, epoch, secret) }()
				}
				var output string
				if seen, output, err = l.observe(pick(secret, with, without)); err != nil {
					return err
				}
				if against == againstSilence {
					happened = output != "" // the card
					return <-answered
				}
				card, err := l.dialed(ctx, j, epoch)
				happened = card != nil
				return err
			})
			return seen, happened, errors.Join(err, os.RemoveAll(l.home(with.home)))
		}, errors.Join(err, err2)
	}
}

// dialingQueued runs dial --cover in one of two new homes. The first has a dial queued.
func dialingQueued(l *lab) (sampler, error) {
	j, err := l.newJournalist()
	if err != nil {
		return nil, err
	}
	queue := command{home: twoHomes[0], args: []string{"dial", "--deployment", relayed, "--to", j.text, "--queue"}, exit: exitUnanswered}
	return func(secret bool) (seen trace, happened bool, _ error) {
		err := l.within(func(ctx context.Context) error {
			epoch, err := l.nextEpoch(ctx)
			if err != nil {
				return err
			}
			if seen, err = l.observeEither([]command{queue}, secret, dial("", "--cover")); err != nil {
				return err
			}
			card, err := l.dialed(ctx, j, epoch)
			happened = card != nil
			return err
		})
		return seen, happened, err
	}, nil
}

// listening runs a journalist that pads, after a dial to it or to someone else.
func listening(l *lab) (sampler, error) {
	home := rand.Text()
	text, err := l.run(in(home, "identity", "new", "desk", "--deployment", relayed))
	if err != nil {
		return nil, err
	}
	// Padding would stop at the usual budget.
	listen := l.withFlag("--budget", "1000000", in(home, "listen", "desk", "--pad", "--accept", "1", "--epochs", "1"))
	contact, err := spec.ParseContact(text)
	other, err2 := l.newJournalist()
	return func(secret bool) (trace, bool, error) {
		err := l.within(func(ctx context.Context) error {
			epoch, err := l.nextEpoch(ctx)
			if err != nil {
				return err
			}
			row, err := fast.Default().SealDial(pick(secret, contact, other.contact), epoch, spec.Dial{Secret: randomSecret()}, rand.Reader)
			if err == nil {
				err = l.direct.Post(ctx, row)
			}
			if err == nil {
				_, err = l.nextEpoch(ctx)
			}
			return err
		})
		if err != nil {
			return nil, false, err
		}
		seen, output, err := l.observe(listen)
		return seen, output != "", err
	}, errors.Join(err, err2)
}
