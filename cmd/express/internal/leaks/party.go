package leaks

import (
	"context"
	"crypto/rand"
	"errors"
	"os"

	"github.com/express/express/fast"
	"github.com/express/express/spec"
)

// A mailbox is one that the lab owns. Its card is in a file.
type mailbox struct {
	lab     *lab
	box     spec.Mailbox
	card    *spec.Card
	file    string
	counter uint64
}

// The tables that pairs use, but for their deployment.
var (
	usual      = spec.Table{Size: size}
	larger     = spec.Table{Size: otherSize}
	positional = spec.Table{Size: size, Suite: spec.Suite2}
)

func (l *lab) newMailbox(table spec.Table) (*mailbox, error) {
	m := &mailbox{lab: l, file: rand.Text() + ".card"}
	table.Deployment = l.viaRelay.ID()
	err := l.within(func(ctx context.Context) error {
		return l.direct.RegisterIn(ctx, table, 1, func(one []spec.Mailbox) { m.box = one[0] })
	})
	if err != nil {
		return nil, err
	}
	m.card = &spec.Card{Table: m.box.Table, Secret: randomSecret(), Count: 1, Assigned: &m.box.Address, Position: m.box.Position}
	text, err := spec.FormatCard(m.card)
	return m, errors.Join(err, os.WriteFile(l.path(m.file), []byte(text), 0o600))
}

func randomSecret() (secret [32]byte) {
	_, _ = rand.Read(secret[:]) // it never fails
	return secret
}

func (m *mailbox) contents() (contents []byte, _ error) {
	m.counter++
	err := m.lab.within(func(ctx context.Context) (err error) {
		contents, err = m.lab.direct.Read(ctx, m.box, m.counter)
		return err
	})
	return contents, err
}

// holds empties the mailbox, and reports whether it held a message of some length.
func (m *mailbox) holds() (bool, error) {
	contents, err := m.contents()
	if err != nil {
		return false, err
	}
	message, err := fast.Default().Open(m.card, 0, contents)
	return err == nil && len(message) > 0, nil
}

// send writes a message to the card, or makes a cover write in its place.
func (l *lab) send(card *spec.Card, genuine bool) error {
	cover, err := l.direct.CoverCard(size)
	if err != nil {
		return err
	}
	return l.within(func(ctx context.Context) error {
		return l.direct.Send(ctx, pick(genuine, card, cover), 0, []byte(message), nil)
	})
}

// A partner is the other side of a conversation.
type partner struct {
	*mailbox
	side spec.Side
}

// say makes the write of one epoch.
func (p *partner) say(text string) error {
	p.side.Outbox = append(p.side.Outbox, text...)
	to, contents, after, err := fast.Default().Speak(p.side, rand.Reader)
	if err != nil {
		return err
	}
	p.side = after
	return p.lab.within(func(ctx context.Context) error { return p.lab.direct.Write(ctx, to, contents, nil) })
}

// hear makes the read of one epoch, and takes the text that came.
func (p *partner) hear() (string, error) {
	contents, err := p.contents()
	if err != nil {
		return "", err
	}
	if p.side, err = fast.Default().Hear(p.side, contents); err != nil {
		return "", err
	}
	text := string(p.side.Inbox)
	p.side.Taken, p.side.Inbox = p.side.Taken+uint64(len(text)), nil
	return text, nil
}
