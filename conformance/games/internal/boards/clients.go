package boards

import (
	"slices"

	"github.com/express/express/conformance/games/internal/game"
	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/conformance/local"
	"github.com/express/express/spec"
)

// A journalist follows section 17.6 with batches of one card, and pads. A copy of
// it is a backup.
type journalist struct {
	scheme   game.Scheme
	identity *spec.Identity
	contact  *spec.Contact
	seed     spec.KeySeed
	rand     forge.Rand
}

func newJournalist(scheme game.Scheme, rand forge.Rand) journalist {
	j := journalist{scheme: scheme, identity: newIdentity(scheme, rand), seed: spec.KeySeed(rand.Bytes(32)), rand: rand}
	j.contact = forge.Must(scheme.Impl.(spec.Dialing).Publish(j.identity))
	if lacks(scheme, OwnSeed) {
		j.seed = j.identity.Secret
	}
	return j
}

// dialed returns a fresh card, and a board for the epoch with the dial for it.
func (j journalist) dialed(epoch uint64) (*spec.Card, []spec.Row) {
	secret := [32]byte(j.rand.Bytes(32))
	return j.contact.Card(secret), []spec.Row{forge.Must(j.scheme.Impl.(spec.Dialing).SealDial(j.contact, epoch, spec.Dial{Secret: secret}, j.rand))}
}

// batches returns the cards that the journalist registers after it has read these
// boards at one go. The first is that of epoch first.
func (j journalist) batches(first uint64, boards ...[]spec.Row) (cards []spec.Card) {
	var queue [][32]byte
	for i, rows := range boards {
		epoch := first + uint64(i)
		for _, row := range rows {
			if dial, err := j.scheme.Impl.(spec.Dialing).OpenDial(j.identity, epoch, row); err == nil {
				queue = append(queue, dial.Secret)
			}
		}
		if i < len(boards)-1 && lacks(j.scheme, EveryBatch) {
			continue
		}
		if len(queue) == 0 && lacks(j.scheme, DerivedDecoys) {
			queue = append(queue, [32]byte(j.rand.Bytes(32)))
		} else if len(queue) == 0 {
			queue = forge.Must(j.scheme.Impl.(spec.DialRecovery).Decoys(j.identity, epoch, rows, 1))
		}
		cards, queue = append(cards, *j.contact.Card(queue[0])), queue[1:]
	}
	return cards
}

// mailbox returns a card's mailbox, with the keys that the journalist gives it.
func (j journalist) mailbox(card *spec.Card) spec.Mailbox {
	address, _, err := j.scheme.Slot(card, 0)
	game.Check(err)
	keys := forge.Must(j.scheme.Impl.(spec.DialRecovery).DialedKeys(j.seed, card, 0))
	switch {
	case lacks(j.scheme, DerivedKeys):
		keys = [2]spec.MailboxKey{spec.MailboxKey(j.rand.Bytes(32)), spec.MailboxKey(j.rand.Bytes(32))}
	case lacks(j.scheme, PartyKeys):
		keys[spec.B] = keys[spec.A]
	}
	return spec.Mailbox{Table: card.Table, Address: address, Keys: keys}
}

// register registers a mailbox, and gives it its position.
func register(pair *local.Pair, mailbox *spec.Mailbox) error {
	var requests [2]*spec.RegisterRequest
	for b, key := range mailbox.Keys {
		requests[b] = &spec.RegisterRequest{Table: mailbox.Table, Party: spec.Party(b), Chosen: true, Name: mailbox.Address, Key: key}
	}
	replies, err := local.Exchange[*spec.Registered](pair, requests)
	if err == nil {
		*mailbox, err = pair.Client.Confirm(requests, replies)
	}
	return err
}

// A tip is a dialed mailbox that a source has written to.
type tip struct {
	journalist
	pair     *local.Pair
	board    []spec.Row
	owned    spec.Mailbox
	contents []byte
}

func newTip(scheme game.Scheme, rand forge.Rand) tip {
	t := tip{journalist: newJournalist(scheme, rand)}
	t.pair = forge.Must(local.New(scheme.Impl, t.identity.Table, rand))
	_, t.board = t.dialed(1)
	t.owned, t.contents = t.mailbox(&t.batches(1, t.board)[0]), rand.Bytes(t.identity.Table.Size)
	game.Check(register(t.pair, &t.owned))
	game.Check(scheme.Write(t.pair, t.owned, t.contents))
	return t
}

// steal reads the tip with these keys, and wins if that works.
func (t tip) steal(mailbox spec.Mailbox) game.Outcome {
	if contents, err := t.pair.Read(mailbox, 1); err != nil || !slices.Equal(contents, t.contents) {
		return game.Outcomef(false, "the read failed").Refused(err)
	}
	return game.Outcomef(true, "the tip was read and erased")
}

// BreakDisk has the journalist go on from a backup that is older than a dial. It
// wins if the journalist cannot read what the source then wrote.
func BreakDisk(scheme game.Scheme, rand forge.Rand) game.Outcome {
	t := newTip(scheme, rand)
	again := t.mailbox(&t.batches(1, t.board)[0])
	if err := register(t.pair, &again); err != nil || !t.steal(again).Won {
		return game.Outcomef(true, "the tip is out of the journalist's reach").Refused(err)
	}
	return game.Outcomef(false, "the journalist recovered the tip")
}

// StealIdentity has an outsider who has the identity's secret, and so can open
// the dial, read the dial's mailbox.
func StealIdentity(scheme game.Scheme, rand forge.Rand) game.Outcome {
	t := newTip(scheme, rand)
	thief := t.journalist
	thief.seed = thief.identity.Secret
	return t.steal(thief.mailbox(&thief.batches(1, t.board)[0]))
}

// ReuseKey has server A use its mailbox key at server B too.
func ReuseKey(scheme game.Scheme, rand forge.Rand) game.Outcome {
	t := newTip(scheme, rand)
	t.owned.Keys[spec.B] = t.owned.Keys[spec.A]
	return t.steal(t.owned)
}

// WatchRecovery has a server tell whether a padded batch held a dial, from whether
// the journalist registers its card again after a restore.
func WatchRecovery(scheme game.Scheme, rand forge.Rand) game.Outcome {
	j := newJournalist(scheme, rand)
	return guessing(rand, func(dialed int) int {
		var first []spec.Row
		if dialed == 1 {
			_, first = j.dialed(1)
		}
		if seen := j.batches(1, first)[0]; slices.Contains(j.batches(1, first, nil), seen) {
			return 1
		}
		return 0
	})
}

// Withhold has server B say once, and falsely, that a board with a dial has
// expired. It wins if the journalist never registers the dial's card.
func Withhold(scheme game.Scheme, rand forge.Rand) game.Outcome {
	w, j := newWorld(scheme, rand), newJournalist(scheme, rand)
	card, rows := j.dialed(1)
	w.post(0, rows[0])
	w.cover(quorum)
	w.turn()
	for _, lie := range []uint64{1, 0} {
		replies := forge.Must(w.Epoch())
		replies[spec.B].Oldest += lie
		a, b := replies[spec.A].Oldest > 1, replies[spec.B].Oldest > 1
		if (a && b) || ((a || b) && lacks(scheme, BothLose)) {
			break
		}
		if !a && !b && slices.Contains(j.batches(1, forge.Must(w.Fetch(1))), *card) {
			return game.Outcomef(false, "the journalist asked again, and found the dial")
		}
	}
	return game.Outcomef(true, "the journalist passed over the dial")
}

// Refuse has server B say once, and falsely, that a card's address is taken. It
// wins if the journalist gives the card up.
func Refuse(scheme game.Scheme, rand forge.Rand) game.Outcome {
	j := newJournalist(scheme, rand)
	pair := forge.Must(local.New(scheme.Impl, j.identity.Table, rand))
	card, _ := j.dialed(1)
	mailbox := j.mailbox(card)
	_, atA := pair.Servers[spec.A].FromClient(&spec.RegisterRequest{Table: mailbox.Table, Chosen: true, Name: mailbox.Address, Key: mailbox.Keys[spec.A]})
	if spec.ClassOf(atA) == spec.ErrDuplicate || lacks(scheme, BothRefuse) {
		return game.Outcomef(true, "the journalist gave the card up")
	}
	game.Check(register(pair, &mailbox))
	return game.Outcomef(false, "the journalist tried again, and registered the card")
}

// SpotStarts has one source begin a run without end in each epoch. For each
// registration, a server names the source who began in the epoch before it.
func SpotStarts(scheme game.Scheme, rand forge.Rand) game.Outcome {
	// With a lead drawn from 8 epochs, the bar is reached with probability below 10^-9.
	const sources, window, bar = 24, 8, 18
	j, right := newJournalist(scheme, rand), 0
	for start := range uint64(sources) {
		lead := uint64(rand.IntN(window))
		if lacks(scheme, DrawnEpoch) {
			lead = 0
		}
		if card, board := j.dialed(start + lead); j.batches(start, board)[0] == *card {
			right++
		}
	}
	return game.Outcomef(right >= bar, "%d of %d sources were named", right, sources)
}

// QuietHour has a server wait for an epoch in which one source and several
// journalists take part. It wins if that epoch is opened.
func QuietHour(scheme game.Scheme, rand forge.Rand) game.Outcome {
	w := newWorld(scheme, rand)
	w.dial(1)
	for x := byte(1); x <= quorum; x++ {
		replies := forge.Must(w.Epoch())
		if min(replies[spec.A].Writes, replies[spec.B].Writes) >= quorum-1 || lacks(scheme, OthersFirst) {
			w.post(x, forge.Must(w.Client.Acknowledge(nil, rand)))
		}
	}
	if _, _, err := w.Turn(); err != nil {
		return game.Outcomef(false, "the epoch stayed open").Refused(err)
	}
	return game.Outcomef(true, "the epoch was opened with one source in it")
}
