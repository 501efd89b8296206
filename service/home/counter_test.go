package home_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"testing"

	"github.com/express/express/service/client"
	"github.com/express/express/service/deployment"
	"github.com/express/express/service/home"
	"github.com/express/express/service/internal/observe"
	"github.com/express/express/spec"
)

// found reads the watched home's mailbox from honest servers.
func (s scene) found() (found home.Finding) {
	s.check(s.mine.Read(s.ctx, s.client, "tips", home.ReadOptions{}, func(f home.Finding) error {
		found = f
		return nil
	}))
	return found
}

// G18. A server refuses a read, whether or not it has let the other make it. Another
// counter would have the honest server erase the result.
func TestOneServerCannotHaveAReadPassedOver(t *testing.T) {
	ignore, ignoreFinding := func(home.Event) {}, func(home.Finding) error { return nil }
	for name, command := range map[string]func(context.Context, scene, *client.Client) error{
		"read": func(ctx context.Context, s scene, c *client.Client) error {
			return s.mine.Read(ctx, c, "tips", home.ReadOptions{}, ignoreFinding)
		},
		"read --resync": func(ctx context.Context, s scene, c *client.Client) error {
			return s.mine.Read(ctx, c, "tips", home.ReadOptions{Resync: true}, ignoreFinding)
		},
		"watch --resync": func(ctx context.Context, s scene, c *client.Client) error {
			return s.mine.Resync(ctx, func(*deployment.Deployment) (home.Servers, error) { return c, nil }, nil, 0, ignore)
		},
		"chat": func(ctx context.Context, s scene, c *client.Client) error {
			chat, err := s.mine.OpenChat(ctx, "tips", nil)
			s.check(err)
			failure := chat.Run(ctx, c, home.ChatOptions{Epochs: 2, Report: ignore})
			_, err = chat.Close()
			s.check(err)
			return failure
		},
	} {
		for i, lie := range []observe.Move{
			{Class: spec.ErrReplay}, {Class: spec.ErrReplay, Unseen: true}, {Class: spec.ErrOrder}, {Class: spec.ErrReplay, Delay: period},
		} {
			t.Run(fmt.Sprint(name, "/lie ", i), func(t *testing.T) {
				lie.Lie = observe.Refusal
				script := observe.Script{Malicious: spec.Party(i % 2), Moves: map[observe.Kind][]observe.Move{observe.Read: {lie, lie}}}
				setting{}.scenario(func(s scene, _ bool) {
					card := s.card(s.mine, "tips", 1)
					s.found() // so that there is a lower counter to try
					s.send(s.theirs, card, 5)
					ctx, c := s.Watch()
					if err := command(ctx, s, c); !errors.Is(err, spec.ErrDiverged) || errors.Is(err, lie.Class) {
						s.T.Errorf("got %v, want that the servers disagree", err)
					}
					if found := s.found(); found.Message == nil || len(found.Message.Data) != 5 {
						s.T.Errorf("the next read found %+v", found)
					}
				}).Run(t, script, false)
			})
		}
	}
}

// Honest servers disagree if another copy of the home acknowledged a read at only one.
func TestItsUserCanGiveUpOnADisputedRead(t *testing.T) {
	script := observe.Script{Moves: map[observe.Kind][]observe.Move{observe.Ack: {{Lie: observe.Refusal, Class: spec.ErrFull, Unseen: true, Delay: period}}}}
	setting{}.scenario(func(s scene, _ bool) {
		card, other := s.card(s.mine, "tips", 1), s.Dir()
		s.check(os.CopyFS(other, os.DirFS(s.Home)))
		ctx, c := s.Watch()
		var found home.Finding
		read := func(h *home.Home, options home.ReadOptions) error {
			return h.Read(ctx, c, "tips", options, func(f home.Finding) error { found = f; return nil })
		}
		s.check(read(home.At(other), home.ReadOptions{}))
		s.send(s.theirs, card, 5)
		if err := read(s.mine, home.ReadOptions{Resync: true}); !errors.Is(err, spec.ErrDiverged) {
			s.T.Fatalf("got %v", err)
		}
		if s.check(read(s.mine, home.ReadOptions{Skip: true})); found.Damaged != 1 || s.found().Message == nil {
			s.T.Errorf("skipping found %+v", found)
		}
	}).Run(t, script, false)
}

func TestAClientsMessageToACardWithSeveralMailboxesIsADocument(t *testing.T) {
	setting{}.scenario(func(s scene, _ bool) {
		card := s.card(s.mine, "tips", 3)
		ctx, c := s.Watch()
		if err := c.Send(ctx, card, 0, text(room+1), nil); !errors.Is(err, spec.ErrLimit) {
			s.T.Errorf("a message too long for a part gave %v", err)
		}
		lengths := []int{room, 0, 5}
		for i, length := range lengths {
			s.check(c.Send(ctx, card, i, text(length), nil))
		}
		for _, length := range lengths {
			if found := s.found(); found.Message == nil || !slices.Equal(found.Message.Data, text(length)) || found.Scrapped > 0 {
				s.T.Errorf("for %d bytes, the owner found %+v", length, found)
			}
		}
	}).Run(t, observe.Script{}, false)
}
