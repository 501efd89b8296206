package cluster

import (
	"crypto/subtle"
	"encoding/binary"
	"errors"
	"slices"
	"sync"
	"time"
)

// A take is a read that is in the log, and whose row has yet to come.
//
// The server stores nothing of a read, and so tells no one of it, until it has the row.
// A worker keeps the row until then. One that loads the shard later finds the same
// row, since it repeats the same commits.
type take struct {
	ticket uint64
	shard  int
	reply  []byte // the row is XORed into this
	done   int    // how many of its bytes have been
	since  time.Time
}

// Take clears a row, and retires its mailbox if asked. Unless reply is nil, the row is
// XORed into it before a later Settle succeeds.
func (t *table) Take(position int, retire bool, reply []byte) {
	t.c.mu.Lock()
	defer t.c.mu.Unlock()
	var ticket uint64
	if reply != nil {
		t.tickets++
		ticket = t.tickets
		shard, _ := t.layout.find(position)
		t.takes = append(t.takes, &take{ticket: ticket, shard: shard, reply: reply, since: time.Now()})
		t.taken.raise()
	}
	flag := []byte{0}
	if retire {
		flag[0] = 1
	}
	t.commit(frame(takeCommit, u64(ticket), u32(position), flag))
}

// settled returns the ticket up to which every take is done. The caller holds c.mu.
func (t *table) settled() uint64 {
	if len(t.takes) > 0 {
		return t.takes[0].ticket - 1
	}
	return t.tickets
}

var errNoRow = errors.New("a read waits for its row, which no worker has given yet")

// Settle waits until every take so far is done. It counts its patience from when the
// oldest began, so that callers who queue behind one another do not each wait.
func (t *table) Settle() error {
	t.c.mu.Lock()
	defer t.c.mu.Unlock()
	for goal := t.tickets; t.settled() < goal; {
		left, progress := time.Until(t.takes[0].since.Add(2*t.timeout())), t.progress
		if left <= 0 {
			return errNoRow
		}
		t.c.mu.Unlock()
		select {
		case <-progress:
		case <-time.After(left):
		}
		t.c.mu.Lock()
	}
	return nil
}

// collectRows fetches the rows of the takes, until the coordinator closes.
func (t *table) collectRows() {
	c := t.c
	for c.ctx.Err() == nil {
		plan, waiting := t.planRows()
		if !waiting {
			select {
			case <-t.taken:
			case <-c.ctx.Done():
			}
			continue
		}
		var asking sync.WaitGroup
		failed := len(plan) == 0
		for m, batch := range plan {
			asking.Go(func() {
				data, err := t.ask(c.ctx, m, rowsVerb, pack(batch.questions), t.timeout())
				c.mu.Lock()
				defer c.mu.Unlock()
				if err != nil || t.fill(batch, data) != nil {
					failed = true
				}
			})
		}
		if asking.Wait(); failed {
			pause(c.ctx, retryPause)
		}
	}
}

// A rowBatch is what one message asks of one worker.
type rowBatch struct {
	takes     []*take
	questions []rowQuestion
	bytes     int // of the answer
}

var markBytes = binary.Size(mark{})

// planRows returns the next question for each worker, and whether any take is waiting.
func (t *table) planRows() (map[*member]*rowBatch, bool) {
	t.c.mu.Lock()
	defer t.c.mu.Unlock()
	plan := map[*member]*rowBatch{}
	for _, k := range t.takes {
		m := t.owners[k.shard]
		if m == nil {
			continue
		} else if plan[m] == nil {
			plan[m] = new(rowBatch)
		}
		if b := plan[m]; b.bytes < piece {
			length := min(len(k.reply)-k.done, piece-b.bytes)
			b.takes, b.bytes = append(b.takes, k), b.bytes+markBytes+length
			b.questions = append(b.questions, rowQuestion{Ticket: k.ticket, Shard: uint32(k.shard), Offset: uint32(k.done), Length: uint32(length)})
		}
	}
	return plan, len(t.takes) > 0
}

// fill uses a worker's answer. Each row comes with the mark of the link that has its
// ticket. If that is the server's own, the shard had applied exactly the commits before
// the read (G12). The caller holds c.mu.
func (t *table) fill(b *rowBatch, data []byte) (err error) {
	if len(data) != b.bytes {
		return errMessage
	}
	for i, k := range b.takes {
		var at mark
		if data, _ = unpack(data, &at); !t.chain.has(at) {
			err = errLost
			break
		}
		length := int(b.questions[i].Length)
		k.done += subtle.XORBytes(k.reply[k.done:], k.reply[k.done:], data[:length])
		data = data[length:]
	}
	t.takes = slices.DeleteFunc(t.takes, func(k *take) bool { return k.done == len(k.reply) })
	close(t.progress)
	t.progress = make(chan struct{})
	return err
}
