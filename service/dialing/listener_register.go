package dialing

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/express/express/service/deployment"
	"github.com/express/express/spec"
)

// MaxDefaultBudget is the most mailboxes that an identity has at once unless
// [ListenOptions] give it a budget.
const MaxDefaultBudget = 4096

// registerTime is how long one attempt to register a card may take.
const registerTime = 2 * time.Minute

// checkTokens fails if a server will not let this client register. It asks each server
// to register the dummy's address. That is always taken, so no mailbox is added.
func (l *listener) checkTokens(ctx context.Context) error {
	if _, err := l.await(ctx, func(spec.EpochReply) bool { return true }); err != nil {
		return err
	}
	table := l.id.Contact.Table
	dummy, err := express.DummyAddress(table)
	if err != nil {
		return err
	}
	for {
		pair := requestsFor(table, dummy, [2]spec.MailboxKey{})
		errs := l.ask(ctx, [2]spec.Message{pair[spec.A], pair[spec.B]})
		if i := slices.IndexFunc(errs[:], func(err error) bool { return errors.Is(err, spec.ErrUnauthorized) }); i >= 0 {
			return fmt.Errorf("no dial could be taken up: %w", errs[i])
		}
		i := slices.IndexFunc(errs[:], func(err error) bool { return errors.Is(err, spec.ErrBusy) || errors.Is(err, spec.ErrUnavailable) })
		if i < 0 {
			return nil
		}
		l.trouble("token", "Waiting to learn whether a token is needed", errs[i])
		if err := l.rest(ctx); err != nil {
			return err
		}
	}
}

func requestsFor(table spec.Table, address spec.Address, keys [2]spec.MailboxKey) (requests [2]*spec.RegisterRequest) {
	for b, key := range keys {
		requests[b] = &spec.RegisterRequest{Table: table, Party: spec.Party(b), Chosen: true, Name: address, Key: key}
	}
	return requests
}

// ask sends one registration, once, and waits for both servers' answers. An error is
// nil if that server has the mailbox.
func (l *listener) ask(ctx context.Context, requests [2]spec.Message) (errs [2]error) {
	var asking sync.WaitGroup
	for b, request := range requests {
		asking.Go(func() {
			reply, err := l.servers.ExchangeIn(ctx, spec.Party(b), l.id.Contact.Table, request)
			if _, registered := reply.(*spec.Registered); err == nil && !registered {
				err = spec.ErrBusy.Errorf("server %v has not decided", spec.Party(b))
			}
			errs[b] = err
		})
	}
	asking.Wait()
	return errs
}

// unregistered returns the due cards that have no verdict. The caller holds the lock.
func (l *listener) unregistered() []*found {
	return slices.DeleteFunc(slices.Clone(l.state.Due), func(card *found) bool { return card.verdict != undecided })
}

// prepare registers the cards that are due, as far as the budget goes. Nothing here
// looks at whether a card is a decoy. One that fails stays due until its date (D13).
func (l *listener) prepare(ctx context.Context) {
	now := time.Now().Unix()
	l.mu.Lock()
	l.state.Due = slices.DeleteFunc(l.state.Due, func(card *found) bool {
		late := card.verdict == undecided && card.Expires != 0 && now >= card.Expires
		if late {
			delete(l.spent, l.id.mailbox(card.Secret))
		}
		return late
	})
	maps.DeleteFunc(l.spent, func(name string, _ bool) bool { return l.retired[name] })
	cards := l.unregistered()
	l.mu.Unlock()
	if len(cards) == 0 {
		return
	}
	budget, failure := l.budget(ctx)
	if failure == nil {
		failure = l.registerWithin(ctx, budget, cards)
	}
	if ctx.Err() == nil {
		l.trouble("register", "Cards are waiting to be registered, and are tried again in each epoch", failure)
	}
}

// registerWithin registers cards in order. It stops at the first new card that would
// take the identity over budget, which is a number of cards.
func (l *listener) registerWithin(ctx context.Context, budget int, cards []*found) (failure error) {
	for _, card := range cards {
		// A card counts from its first attempt, which may register some of its mailboxes.
		name := l.id.mailbox(card.Secret)
		if !l.spent[name] && len(l.spent) >= budget {
			return l.overBudget()
		}
		l.spent[name] = true

		verdict, position, err := l.register(ctx, name, card)
		if errors.Is(err, spec.ErrConflict) || errors.Is(err, spec.ErrDuplicate) {
			failure = err // a dialer can arrange this for its own card, and must not hold up others
			continue
		} else if err != nil {
			return err
		}
		l.mu.Lock()
		card.verdict, card.position = verdict, position
		l.mu.Unlock()
	}
	return failure
}

// register makes one attempt at all of a card's mailboxes.
func (l *listener) register(ctx context.Context, name string, dial *found) (_ verdict, position int, _ error) {
	ctx, cancel := context.WithTimeout(ctx, registerTime)
	defer cancel()
	card := l.id.Contact.Card(dial.Secret)
	if dial.Begun {
		return confirmed, 0, l.adopt(ctx, l.id.home, name, card)
	}
	keys, err := l.keys(dial)
	if err != nil {
		return undecided, 0, err
	}
	position, sent, err := l.submit(ctx, card, keys)
	if !errors.Is(err, spec.ErrDuplicate) {
		return confirmed, position, err
	}

	// Perhaps only one server said "duplicate". Ask both about each request in turn,
	// and give up the card only if both refuse the same one (D13).
	for _, pair := range sent {
		errs := l.ask(ctx, pair)
		if errors.Is(errs[spec.A], spec.ErrDuplicate) && errors.Is(errs[spec.B], spec.ErrDuplicate) {
			l.say("Ignoring a card from epoch %d: both servers say that one of its addresses is retired or someone else's.", dial.Epoch)
			return refused, 0, nil
		} else if errs != [2]error{} {
			break
		}
	}
	return undecided, 0, err
}

// submit registers a card's mailboxes: one by one in suite 1, and as a run in suite 2. It
// also returns the requests.
func (l *listener) submit(ctx context.Context, card *spec.Card, keys [][2]spec.MailboxKey) (position int, sent [][2]spec.Message, _ error) {
	var singles [][2]*spec.RegisterRequest
	run := [2]*spec.RunRequest{{Table: card.Table, Party: spec.A}, {Table: card.Table, Party: spec.B}}
	for i := range keys {
		address, _, err := express.Slot(card, i)
		if err != nil {
			return 0, nil, err
		}
		pair := requestsFor(card.Table, address, keys[i])
		singles, sent = append(singles, pair), append(sent, [2]spec.Message{pair[spec.A], pair[spec.B]})
		for b, request := range run {
			request.Mailboxes = append(request.Mailboxes, spec.RunItem{Address: address, Key: keys[i][b]})
		}
	}
	if card.Table.Suite == spec.Suite1 {
		_, err := l.servers.Submit(ctx, singles)
		return 0, sent, err
	}
	boxes, err := l.servers.SubmitRun(ctx, run)
	if err == nil {
		position = boxes[0].Position
	}
	return position, [][2]spec.Message{{run[spec.A], run[spec.B]}}, err
}

// keys returns the mailbox keys of each of a card's mailboxes (D11).
func (l *listener) keys(dial *found) (keys [][2]spec.MailboxKey, err error) {
	card := l.id.Contact.Card(dial.Secret)
	keys = make([][2]spec.MailboxKey, card.Count)
	for i := 0; i < len(keys) && err == nil; i++ {
		keys[i], err = express.DialedKeys(spec.KeySeed(l.id.file.Seed), card, i)
	}
	return keys, err
}

// budget returns how many cards the identity may have at once. By default that is a
// quarter of the room that the table would have without them, so that no number of
// identities fills it. A server that lies about its room only makes cards wait.
func (l *listener) budget(ctx context.Context) (cards int, _ error) {
	count := l.id.Contact.Count
	if l.options.Budget != 0 {
		return l.options.Budget / count, nil
	}
	free := 4 * MaxDefaultBudget // more makes no difference
	for _, b := range []spec.Party{spec.A, spec.B} {
		status, err := l.servers.Status(ctx, b)
		if err != nil {
			return 0, err
		}
		table, tables := l.id.Contact.Table, status.AllTables()
		i := slices.IndexFunc(tables, func(t deployment.TableStatus) bool { return t.Size == table.Size && t.Suite == table.Suite })
		if i < 0 {
			return 0, spec.ErrMismatch.Errorf("server %v says that it has no mailboxes of %d bytes in %v", b, table.Size, table.Suite)
		}
		free = min(free, max(tables[i].Capacity-tables[i].Mailboxes+tables[i].Retired, 0))
	}
	room := free + len(l.spent)*count
	return min((room+4*count-1)/(4*count), MaxDefaultBudget/count), nil // the quarter is rounded up to whole cards
}

func (l *listener) sayBudget() {
	budget := fmt.Sprintf("%d, or a quarter of the table's room if that is less", MaxDefaultBudget)
	if l.options.Budget != 0 {
		budget = fmt.Sprint(l.options.Budget)
	}
	l.say("The identity has %d mailboxes. Its budget is %s.", len(l.spent)*l.id.Contact.Count, budget)
}

func (l *listener) overBudget() error {
	return fmt.Errorf("the budget is used up, at %d mailboxes; see who has dialed with 'express identity dials %s', and raise it with --budget",
		len(l.spent)*l.id.Contact.Count, l.id.name)
}
