package leaks

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"filippo.io/age"

	"github.com/express/express/fast"
	"github.com/express/express/service/client"
	"github.com/express/express/spec"
)

// A pair is two uses of a command that a server must not be able to tell apart.
type pair struct {
	name    string
	secret  string // the use with the secret, and the use without it
	prepare func(*lab) (sampler, error)
}

// A sampler makes one run. It returns what the servers saw, and whether the first of
// the pair's two things happened.
//
// What it does before the run must burden the machine alike on both sides. Otherwise
// the classifier could learn the secret from the lab, and not from the client.
type sampler func(secret bool) (seen trace, happened bool, _ error)

func (p pair) under(name string) bool { return strings.HasPrefix(p.name+"/", name+"/") }

var pairs = []pair{
	{"send/cover", "a message, or one round of cover", sending(usual, usual, func(first, _ string) [2]command {
		return [2]command{send(first, message), in("", "cover", "--deployment", relayed, "--rounds", "1")}
	})},
	{"send/target", "one mailbox, or another", sending(usual, usual, func(first, second string) [2]command {
		return [2]command{send(first, message), send(second, message)}
	})},
	{"send/length", "a long message, or an empty one", sending(usual, usual, func(first, _ string) [2]command {
		return [2]command{send(first, message), send(first, "")}
	})},
	{"send/suite2", "a message, or cover, in suite 2", sending(positional, positional, func(first, _ string) [2]command {
		return [2]command{send(first, message), in("", "cover", "--deployment", relayed, "--rounds", "1", "--suite", "2")}
	})},
	{"cover/queued", "two queued messages, or none", covering(2, [2][]int{{0, 1}, nil})},
	{"cover/target", "one mailbox, or another", covering(1, [2][]int{{0}, {1}})},
	{"read/message", "a message, or an empty mailbox", reading(command{args: []string{"read", "m"}, exit: exitEmpty}, message)},
	{"watch/message", "a message, or an empty mailbox", reading(in("", "watch", "--rounds", "1"), "saved")},
	{"watch/earlier", "the same, a round earlier", reading(in("", "watch", "--rounds", "2", "--every", every), "saved")},
	{"watch/locked", "a message or none, when locked", watchingLocked},
	{"chat/typing", "a line typed, or none", chatting(true)},
	{"chat/hearing", "a line received, or none", chatting(false)},
	{"dial/cover", "a dial, or cover", dialing(againstCover)},
	{"dial/queued", "a queued dial, or none", dialingQueued},
	{"dial/target", "one contact, or another", dialing(againstContact)},
	{"dial/answer", "an answer, or none", dialing(againstSilence)},
	{"listen/dialed", "dialed, or not, with --pad", listening},
	{"control/size", "one table, or another", sending(usual, larger, func(first, second string) [2]command {
		return [2]command{send(first, message), send(second, message)}
	})},
	{"control/close", "a close 0.5 ms late, or on time", closingLate},
}

const (
	every     = "1s" // the shortest period in which the work between two rounds surely ends
	exitEmpty = 3
)

var message = strings.Repeat("Look at the March invoices. ", 32)

func pick[T any](secret bool, with, without T) T {
	if secret {
		return with
	}
	return without
}

func send(card, text string) command {
	return command{args: []string{"send", "--deployment", relayed, "--to", card}, input: text}
}

// sending runs one of two commands in a new home. They are made from the cards of two
// mailboxes, and only the first command leaves a message in the first mailbox.
func sending(firstTable, secondTable spec.Table, commands func(first, second string) [2]command) func(*lab) (sampler, error) {
	return func(l *lab) (sampler, error) {
		first, err := l.newMailbox(firstTable)
		second, err2 := l.newMailbox(secondTable)
		if err = errors.Join(err, err2); err != nil {
			return nil, err
		}
		both := commands(first.file, second.file)
		return func(secret bool) (trace, bool, error) {
			c := pick(secret, both[0], both[1])
			c.home = "sender"
			seen, _, err := l.observe(c)
			arrived, err2 := first.holds()
			return seen, arrived, errors.Join(err, err2, os.RemoveAll(l.home(c.home)))
		}, nil
	}
}

// covering runs cover in one of two new homes. Each has a message queued for some of two
// mailboxes, and only the first home has one for the first mailbox.
func covering(rounds int, queued [2][]int) func(*lab) (sampler, error) {
	return func(l *lab) (sampler, error) {
		first, err := l.newMailbox(usual)
		second, err2 := l.newMailbox(usual)
		if err = errors.Join(err, err2); err != nil {
			return nil, err
		}
		var queue []command
		for i, home := range twoHomes {
			for _, n := range queued[i] {
				queue = append(queue, command{home: home, args: append(send(pick(n == 0, first, second).file, "").args, "--queue"), input: message})
			}
		}
		return func(secret bool) (trace, bool, error) {
			seen, err := l.observeEither(queue, secret, in("", "cover", "--deployment", relayed, "--rounds", fmt.Sprint(rounds), "--every", every))
			arrived, err2 := first.holds()
			return seen, arrived, errors.Join(err, err2)
		}, nil
	}
}

var twoHomes = [2]string{"with", "without"}

// observeEither makes both of twoHomes anew with the commands in setUp, and observes a
// command in the first or the second. Copies would not do: a copied queue is held back.
func (l *lab) observeEither(setUp []command, first bool, c command) (trace, error) {
	for _, home := range twoHomes {
		if err := errors.Join(os.RemoveAll(l.home(home)), os.Mkdir(l.home(home), 0o700)); err != nil {
			return nil, err
		}
	}
	for _, step := range setUp {
		if _, err := l.run(step); err != nil {
			return nil, err
		}
	}
	c.home = pick(first, twoHomes[0], twoHomes[1])
	seen, _, err := l.observe(c)
	return seen, err
}

// newOwner makes a home with the mailbox m, and returns its name and the card.
func (l *lab) newOwner() (home string, _ *spec.Card, _ error) {
	home = rand.Text()
	text, err := l.run(in(home, "mailbox", "new", "m", "--deployment", relayed))
	if err != nil {
		return "", nil, err
	}
	card, err := spec.ParseCard(text)
	return home, card, err
}

// reading runs an owner's command after a write to its mailbox, or after a cover write.
// The command prints sign if it finds a message.
func reading(c command, sign string) func(*lab) (sampler, error) {
	return func(l *lab) (sampler, error) {
		home, card, err := l.newOwner()
		return func(secret bool) (trace, bool, error) {
			if err := l.send(card, secret); err != nil {
				return nil, false, err
			}
			seen, output, err := l.observe(command{home: home, args: c.args, exit: c.exit})
			return seen, strings.Contains(output, sign), err
		}, err
	}
}

// watchingLocked runs a round of watch in a locked home, after a write to its mailbox or
// after a cover write. Only the read that follows can tell which it was.
func watchingLocked(l *lab) (sampler, error) {
	home, card, err := l.newOwner()
	identity, err2 := age.GenerateHybridIdentity()
	if err = errors.Join(err, err2); err != nil {
		return nil, err
	}
	key := l.path(home + ".key")
	if err = os.WriteFile(key, []byte(identity.String()), 0o600); err == nil {
		_, err = l.run(in(home, "lock", "--identity", key))
	}
	return func(secret bool) (trace, bool, error) {
		if err := l.send(card, secret); err != nil {
			return nil, false, err
		}
		seen, _, err := l.observe(in(home, "watch", "--rounds", "1"))
		output, err2 := l.run(command{home: home, args: []string{"read", "m", "--identity", key}, exit: exitEmpty})
		return seen, strings.Contains(output, message), errors.Join(err, err2)
	}, err
}

// chatting runs two epochs of a conversation, in which one side may have a line to say.
func chatting(typing bool) func(*lab) (sampler, error) {
	const line = "Can we meet on Friday?\n"
	return func(l *lab) (sampler, error) {
		home, card, err := l.newOwner()
		box, err2 := l.newMailbox(usual)
		if err = errors.Join(err, err2); err != nil {
			return nil, err
		}
		other := &partner{box, spec.Side{Mine: box.card, Theirs: card}}
		return func(secret bool) (trace, bool, error) {
			if err := other.say(pick(secret && !typing, line, "")); err != nil {
				return nil, false, err
			}
			c := in(home, "chat", "m", "--to", box.file, "--epochs", "2")
			c.input = pick(secret && typing, line, "")
			seen, output, err := l.observe(c)
			heard, err2 := other.hear()
			return seen, strings.Contains(output+heard, line), errors.Join(err, err2)
		}, nil
	}
}

// closingLate is an owner in this process that breaks G20: it works on a message for
// half a millisecond before it closes its connections.
func closingLate(l *lab) (sampler, error) {
	m, err := l.newMailbox(usual)
	owner, err2 := client.New(l.viaRelay, client.Options{})
	return func(secret bool) (_ trace, found bool, _ error) {
		if err := l.send(m.card, secret); err != nil {
			return nil, false, err
		}
		l.relay.take()
		m.counter++
		err := l.within(func(ctx context.Context) error {
			defer owner.Close()
			contents, err := owner.Read(ctx, m.box, m.counter)
			_, unopened := fast.Default().Open(m.card, 0, contents)
			found = unopened == nil
			for start := time.Now(); found && time.Since(start) < time.Millisecond/2; {
				continue // a sleep would be too coarse
			}
			return err
		})
		return l.relay.take(), found, err
	}, errors.Join(err, err2)
}
