package cluster

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// follow passes the table's new commits from the stream to hold, until ctx ends.
//
// An ordered consumer recovers by itself from most faults, but not from a stream that
// NATS has lost and the server has made again. So one that stays silent while the worker
// gets links from the server is replaced.
func (h *holder) follow(ctx context.Context) {
	var trouble complaint
	for ctx.Err() == nil {
		var heard atomic.Bool
		consuming, err := h.consume(ctx, func(message jetstream.Msg) {
			heard.Store(true)
			select {
			case h.stream <- message.Data():
			case <-ctx.Done():
			}
		})
		if trouble.note(h.w.bus.log, "cannot follow the stream of commits", err); err != nil {
			pause(ctx, 500*time.Millisecond)
			continue
		}
		for h.missed.Store(false); ; {
			missed := h.missed.Swap(false)
			if !pause(ctx, time.Second) || (!heard.Swap(false) && missed && h.missed.Load()) {
				break
			}
		}
		consuming.Stop()
	}
}

func (h *holder) consume(ctx context.Context, handle jetstream.MessageHandler) (jetstream.ConsumeContext, error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	consumer, err := h.w.bus.js.OrderedConsumer(ctx, commitStream, jetstream.OrderedConsumerConfig{
		FilterSubjects: []string{commitSubjects + h.name}, DeliverPolicy: jetstream.DeliverNewPolicy, InactiveThreshold: 30 * time.Second,
	})
	if err != nil {
		return nil, err
	}
	return consumer.Consume(handle, jetstream.PullMaxBytes(32*piece), jetstream.PullExpiry(10*time.Second))
}

// fetch asks the server for the links that follow a group's, and applies them up to an
// index. It reports whether there were any.
func (h *holder) fetch(ctx context.Context, g *group, limit uint64) (bool, error) {
	message, err := h.w.bus.call(ctx, serverSubjects+linksVerb, toJSON(errand{Run: h.run, Table: h.name, At: g.at}), callTimeout)
	if errors.Is(err, refusal(errLost.Error())) {
		return false, errLost
	}
	links := parseLinks(message)
	for _, l := range links {
		if l.Index <= limit && g.apply(l) != nil {
			return false, errLost
		}
	}
	return len(links) > 0, err
}

// catchUp brings a group to a link that the server has, unless it is further already.
func (h *holder) catchUp(ctx context.Context, g *group, index uint64) error {
	for g.at.Index < index {
		if more, err := h.fetch(ctx, g, index); err != nil {
			return err
		} else if !more {
			return errLost
		}
	}
	return nil
}
