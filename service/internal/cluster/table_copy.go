package cluster

import (
	"bufio"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"
)

const (
	// transfers is how many parts are on their way at once. JetStream drops what
	// arrives while 128 MiB wait to be stored.
	transfers = 8
	// A copy fails if one part takes this long, beyond the time in which a worker could
	// write the whole table at slowDisk bytes a second.
	copyPatience = 20 * time.Second
	slowDisk     = 50 << 20
)

// A copying is a checkpoint's rows on their way from the workers to the server's disk.
type copying struct {
	*table
	candidate
	ticket   uint64
	patience time.Duration
	turns    *semaphore.Weighted
}

// Copy has the workers set aside their rows as they are at this point of the log. The
// function that it returns fetches them, and passes them on in order.
func (t *table) Copy(serial uint64) func(each func(position int, row []byte) error) error {
	t.c.mu.Lock()
	defer t.c.mu.Unlock()
	t.copied = t.tickets // one copy is made at a time, so any earlier one was given up
	t.tickets++
	t.commit(frame(copyCommit, u64(t.tickets)))
	count := t.count
	k := &copying{
		table: t, ticket: t.tickets, candidate: candidate{base: base{Serial: serial, At: t.chain.seal(), Count: count}},
		patience: copyPatience + time.Duration(int64(count)*int64(t.config.Size)/slowDisk)*time.Second,
		turns:    semaphore.NewWeighted(transfers),
	}
	return func(each func(int, []byte) error) error {
		err := k.read(each)
		t.c.mu.Lock()
		defer t.c.mu.Unlock()
		if t.copied = k.ticket; err == nil {
			// The store may not yet know whether the attempt before this one reached the disk.
			t.candidates = append(t.candidates[max(0, len(t.candidates)-1):], k.candidate)
		}
		return err
	}
}

// read merges the shards back into the order of the table.
func (k *copying) read(each func(int, []byte) error) error {
	if err := k.Problem(); err != nil {
		return err
	}
	var fetching sync.WaitGroup
	defer fetching.Wait()
	ctx, cancel := context.WithCancel(k.c.ctx)
	defer cancel()
	asking, done := context.WithTimeout(ctx, callTimeout)
	defer done()
	objects, err := k.c.bus.js.Stream(asking, "OBJ_"+objectBucket(k.name))
	if err != nil {
		return fmt.Errorf("the object store: %w", err)
	}
	k.floor = objects.CachedInfo().State.LastSeq + 1

	meters, readers := newMeters(k.c.shards), make([]*bufio.Reader, k.c.shards)
	for shard := range readers {
		from, to := io.Pipe()
		readers[shard] = bufio.NewReaderSize(from, 32<<10)
		context.AfterFunc(ctx, func() { from.CloseWithError(ctx.Err()) })
		fetching.Go(func() { to.CloseWithError(k.fetch(ctx, shard, &meters[shard], to)) })
	}
	header, buffer := make([]byte, rowHeader), make([]byte, k.config.Size)
	for position := range k.Count {
		shard, _ := k.layout.find(position)
		var row []byte
		if _, err = io.ReadFull(readers[shard], header); err == nil && header[rowHeader-1] == 1 {
			row = buffer
			_, err = io.ReadFull(readers[shard], row)
		}
		if err != nil {
			return fmt.Errorf("shard %d: %w", shard, err)
		}
		if err := each(position, row); err != nil {
			return err
		}
	}
	for shard, reader := range readers {
		if _, err := reader.ReadByte(); !errors.Is(err, io.EOF) {
			return errors.Join(fmt.Errorf("shard %d does not end after its mailboxes", shard), err)
		}
	}
	k.Shards = contentsOf(meters)
	return nil
}

// fetch passes on a shard's parts.
func (k *copying) fetch(ctx context.Context, shard int, m *meter, to io.Writer) error {
	for part := 0; k.layout.rows(shard, k.Count) > 0; part++ {
		if err := k.turns.Acquire(ctx, 1); err != nil {
			return err
		}
		data, total, err := k.part(ctx, shard, part)
		for start := time.Now(); err != nil && time.Since(start) < k.patience && pause(ctx, 10*retryPause); {
			data, total, err = k.part(ctx, shard, part)
		}
		if k.turns.Release(1); err != nil {
			return err
		}
		m.add(data)
		if _, err := to.Write(data); err != nil || m.bytes >= total {
			return err
		}
	}
	return nil
}

// part has the shard's present owner put a part into the object store, and reads it
// back. It also returns the length of the whole shard.
func (k *copying) part(ctx context.Context, shard, part int) (_ []byte, total int64, _ error) {
	k.c.mu.Lock()
	m := k.owners[shard]
	k.c.mu.Unlock()
	if m == nil {
		return nil, 0, errors.New("it has no worker")
	}
	question := partQuestion{Ticket: k.ticket, Serial: k.Serial, Shard: uint32(shard), Part: uint32(part)}
	data, err := k.ask(ctx, m, partVerb, pack(question), k.timeout()+partTimeout)
	var answer partAnswer
	if err == nil {
		_, err = unpack(data, &answer)
	}
	length := min(answer.Bytes-int64(part)*partBytes, partBytes)
	switch {
	case err != nil:
		return nil, 0, err
	case answer.At != k.At || length <= 0:
		return nil, 0, errLost
	}
	if data, err = k.c.bus.getPart(ctx, k.name, partName(k.Serial, shard, part), int(length)); err == nil && sha256.Sum256(data) != answer.Digest {
		err = errors.New("the object store gave back something else than the worker put in")
	}
	return data, answer.Bytes, err
}
