package home

import (
	"context"
	"errors"
	"math"

	"github.com/express/express/spec"
)

// maxSteps is how many counters a search tries one by one before it jumps. Stepping up
// always meets a result that the servers have kept from another copy's last read. A jump
// can land on the read after it, and so discard it.
const maxSteps = 32

// A search finds the counter that the servers expect for a mailbox. They refuse one that
// is too low with replay, and one that is too high with order, and a refused read changes
// nothing. It acts only on what both of them say (G18).
type search struct {
	// near is the counter found for another mailbox of the same card, or 0.
	near uint64
	// store is given each guess at the number of earlier reads before that is tried, so
	// that a crash repeats the read that succeeds.
	store func(reads uint64) error
}

// fetch makes the read that follows reads earlier ones, and returns its contents and its
// counter. If the servers have counted otherwise, it searches, unless s is nil.
func fetch(ctx context.Context, servers Servers, mailbox spec.Mailbox, reads uint64, s *search) ([]byte, uint64, error) {
	least, most := uint64(0), uint64(math.MaxInt64) // what the servers' count can be
	for tries := 0; ; tries++ {
		contents, err := servers.Read(ctx, mailbox, reads+1)
		if err == nil {
			return contents, reads + 1, nil
		}
		if !errors.Is(err, ErrOutOfStep) {
			return nil, 0, oneServersWord(err)
		}
		behind := errors.Is(err, spec.ErrReplay)
		if behind {
			least = reads + 1
		} else {
			most = reads - 1
		}
		switch {
		case s == nil || least > most || (!behind && reads == 0):
			return nil, 0, err
		case tries == 0 && s.near >= least+2 && s.near-2 <= most:
			reads = s.near - 2 // just below, for a result that was kept
		case tries >= maxSteps:
			reads = least + min(least, (most-least)/2)
		case behind:
			reads = least
		default:
			reads = most
		}
		if err := s.store(reads); err != nil {
			return nil, 0, err
		}
	}
}

// oneServersWord hides the classes that a caller would act on, and that one server's
// refusal does not establish: that the counter is wrong, or what the mailbox held.
func oneServersWord(err error) error {
	for _, class := range []spec.Class{spec.ErrReplay, spec.ErrOrder, spec.ErrEmpty, spec.ErrDamaged} {
		if errors.Is(err, class) {
			return spec.ErrDiverged.Errorf("%s", err.Error())
		}
	}
	return err
}
