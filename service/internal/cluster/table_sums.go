package cluster

import (
	"context"
	"errors"
	"sync"

	"github.com/express/express/fast"
	"github.com/express/express/spec"
)

// Sums returns a key's sums over exactly the first count mailboxes, or fails.
//
// An opening of sums that lack a shard, or have one twice, would be accepted or not
// according to where the write's target lies (G9).
func (t *table) Sums(key *spec.Key, seed spec.Seed, count int) (spec.Sums, error) {
	c := t.c
	total := tally{layout: t.layout, audit: auditName{Key: keyDigest(encodeKey(t.config.Suite, *key)), Seed: seed, Count: uint32(count)}}
	tree := *key
	tree.W = []byte{0} // the sums do not depend on it
	encoding := encodeKey(t.config.Suite, tree)

	ctx, cancel := context.WithTimeout(c.ctx, 2*t.timeout())
	defer cancel()
	for {
		plan := map[*member]shardSet{}
		c.mu.Lock()
		for shard := range total.missing().each() {
			if m := t.owners[shard]; m != nil {
				shards := plan[m]
				shards.add(shard)
				plan[m] = shards
			}
		}
		c.mu.Unlock()

		var asking sync.WaitGroup
		for m, shards := range plan {
			asking.Go(func() {
				data, err := t.ask(ctx, m, sumsVerb, append(pack(sumsQuestion{Audit: total.audit, Shards: shards}), encoding...), t.timeout())
				if err != nil {
					return // the next round asks again
				}
				c.mu.Lock()
				defer c.mu.Unlock()
				if err := total.add(data, shards, &t.chain); err != nil {
					c.bus.log.Warn("ignoring a worker's sums", "worker", m.name, "error", err)
				}
			})
		}
		asking.Wait()
		if total.missing().empty() {
			return total.sums, nil
		}
		if !pause(ctx, retryPause) {
			return spec.Sums{}, spec.ErrBusy.Errorf("the server's workers have not all answered; retry")
		}
	}
}

// A tally adds up the answers about one audit.
type tally struct {
	layout layout
	audit  auditName
	shards shardSet
	sums   spec.Sums
}

func (t *tally) missing() shardSet { return t.layout.all().without(t.shards) }

// add takes an answer about the shards that were asked for, or none of it.
func (t *tally) add(data []byte, asked shardSet, own *chain) error {
	var answer sumsAnswer
	rest, err := unpack(data, &answer)
	rows := 0
	for shard := range asked.each() {
		rows += t.layout.rows(shard, int(t.audit.Count))
	}
	switch {
	case err != nil || len(rest) > 0:
		return errMessage
	case answer.Audit != t.audit:
		return errors.New("they are for another key, seed or count")
	case answer.Shards != asked || int(answer.Rows) != rows:
		return errors.New("they are over other mailboxes than were asked for")
	case !asked.without(t.missing()).empty():
		return errors.New("they have a shard that is counted already")
	case !own.has(answer.At):
		return errLost
	}
	var elements [3]spec.Element
	for i, block := range answer.Sums {
		if elements[i], err = spec.DecodeElement(block); err != nil {
			return err
		}
	}
	t.shards, t.sums = t.shards.with(asked), fast.AddSums(t.sums, spec.Sums{M: elements[0], C1: elements[1], C2: elements[2]})
	return nil
}
