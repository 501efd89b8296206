package cluster

import (
	"context"
	"crypto/sha256"
	"errors"
	"hash"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/express/express/service/internal/store"
	"github.com/express/express/spec"
)

// A storedTable is what the coordinator needs of a [store.Table].
type storedTable interface {
	Checkpointed() uint64
	ReadRows(each func(i int, address spec.Address, row []byte) error) (serial uint64, ahead []int, err error)
}

// A meter finds the contents of one shard.
type meter struct {
	hash  hash.Hash
	bytes int64
}

func newMeters(shards int) []meter {
	meters := make([]meter, shards)
	for i := range meters {
		meters[i].hash = sha256.New()
	}
	return meters
}

func (m *meter) add(data []byte) {
	m.hash.Write(data)
	m.bytes += int64(len(data))
}

func (m *meter) contents() contents { return contents{Bytes: m.bytes, Digest: digest(m.hash.Sum(nil))} }

func contentsOf(meters []meter) (all []contents) {
	for i := range meters {
		all = append(all, meters[i].contents())
	}
	return all
}

// Loaded takes the table's checkpoint as the first base. The log has been replayed
// into the chain by now.
func (t *table) Loaded(stored *store.Table) error { return t.load(stored) }

func (t *table) load(stored storedTable) error {
	meters, count := newMeters(t.c.shards), 0
	var record []byte
	serial, ahead, err := stored.ReadRows(func(position int, address spec.Address, row []byte) error {
		shard, _ := t.layout.find(position)
		record, count = appendRow(record[:0], address, row), position+1
		meters[shard].add(record)
		return nil
	})
	if err != nil {
		return err
	}
	t.c.mu.Lock()
	defer t.c.mu.Unlock()
	t.stored, t.base = stored, base{Serial: serial, At: t.chain.start.mark, Count: count, Shards: contentsOf(meters)}
	t.count += count
	if len(ahead) > 0 { // one machine wrote this checkpoint while it went on working
		var list []byte
		for _, first := range ahead {
			list = append(list, u32(first)...)
		}
		t.chain.open = append(frame(aheadCommit, list), t.chain.open...)
	}
	return nil
}

// describe returns the base, and notes which of its shards a worker could not load. The
// caller holds c.mu.
func (t *table) describe(e errand) []byte {
	if all := t.layout.all(); e.Serial == t.base.Serial && !e.Damaged.empty() && e.Damaged.without(all).empty() {
		t.base.Mending = t.base.Mending.with(e.Damaged)
		t.damaged.raise()
	}
	return toJSON(t.base)
}

// mend puts the shards that workers could not load into the object store, from the
// server's own checkpoint. That is also how a server first moves onto a cluster.
func (t *table) mend() {
	c := t.c
	var trouble complaint
	for {
		select {
		case <-t.damaged:
		case <-c.ctx.Done():
			return
		}
		c.mu.Lock()
		serial, shards := t.base.Serial, t.base.Mending
		c.mu.Unlock()
		if shards.empty() {
			continue
		}
		c.bus.log.Info("sending shards from the checkpoint to the object store", "table", t.name, "shards", slices.Collect(shards.each()))
		trouble.note(c.bus.log, "cannot send shards to the object store", t.upload(serial, shards))
		c.mu.Lock()
		t.base.Mending = t.base.Mending.without(shards)
		c.mu.Unlock()
	}
}

// upload makes one pass over the checkpoint. If another has just taken its place, the
// objects are wrong, and their digests show it.
func (t *table) upload(serial uint64, shards shardSet) error {
	buffers, parts := make([][]byte, t.c.shards), make([]int, t.c.shards)
	send := func(shard, least int) error {
		for len(buffers[shard]) >= least {
			n := min(len(buffers[shard]), partBytes)
			if err := t.c.bus.putPart(t.c.ctx, t.name, partName(serial, shard, parts[shard]), buffers[shard][:n]); err != nil {
				return err
			}
			buffers[shard] = slices.Delete(buffers[shard], 0, n)
			parts[shard]++
		}
		return nil
	}
	_, _, err := t.stored.ReadRows(func(position int, address spec.Address, row []byte) error {
		shard, _ := t.layout.find(position)
		if !shards.has(shard) {
			return nil
		}
		buffers[shard] = appendRow(buffers[shard], address, row)
		return send(shard, partBytes)
	})
	for shard := range shards.each() {
		if err == nil {
			err = send(shard, 1)
		}
	}
	return err
}

// A candidate is a copy that the server has read back. It becomes the base once the
// store has it on disk as the checkpoint.
type candidate struct {
	base
	floor uint64 // the object store's first message that can be of this copy
}

// adopt moves on to the store's checkpoint, if that is new, and lets go of the commits
// and the objects that it makes needless.
func (t *table) adopt() {
	c, serial := t.c, t.stored.Checkpointed()
	c.mu.Lock()
	i := slices.IndexFunc(t.candidates, func(k candidate) bool { return k.Serial == serial })
	if i < 0 {
		c.mu.Unlock()
		return
	}
	next := t.candidates[i]
	t.base, t.candidates = next.base, slices.Delete(t.candidates, 0, i+1)
	t.chain.trim(next.At)
	c.mu.Unlock()

	c.running.Go(func() {
		ctx, cancel := context.WithTimeout(c.ctx, time.Minute)
		defer cancel()
		stream, err := c.bus.js.Stream(ctx, "OBJ_"+objectBucket(t.name))
		if err == nil {
			err = stream.Purge(ctx, jetstream.WithPurgeSequence(next.floor))
		}
		if err != nil && !errors.Is(err, context.Canceled) {
			c.bus.log.Warn("cannot delete old shards from the object store; the next checkpoint will", "error", err)
		}
	})
}
