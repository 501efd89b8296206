package cluster

import (
	"bufio"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/express/express/fast"
	"github.com/express/express/spec"
)

// mailboxOverhead is about what a shard holds for a mailbox beside its row.
const mailboxOverhead = 36

var (
	errDamaged  = errors.New("its objects are not what the server's checkpoint holds")
	errNoMemory = errors.New("there is not enough memory")
)

// load returns those of the wanted shards that are still leased, nearly up to date. It
// tries until it has them, or until ctx ends. The worker's other shards go on working.
func (h *holder) load(ctx context.Context, wanted shardSet) *group {
	g := new(group)
	e := errand{Run: h.run, Table: h.name}
	var trouble complaint
	for wait := time.Duration(0); pause(ctx, wait); wait = min(2*wait+25*time.Millisecond, time.Second) {
		wanted = wanted.without(wanted.without(h.latest().leased))
		if g.keep(wanted); wanted.empty() {
			break
		}
		b, err := h.askBase(ctx, e)
		if err == nil {
			if g.at != b.At {
				g.keep(shardSet{})
			}
			if len(g.shards) == 0 {
				g = newGroup(h.table, h.layout, h.w.scratch, b)
			}
			e.Serial = b.Serial
			e.Damaged, err = h.loadShards(ctx, g, b, wanted.without(g.set()).without(b.Mending))
		}
		if err == nil && g.set() == wanted {
			// The second round takes what came during the first.
			for round := 0; round < 2 && err == nil; round++ {
				now := h.latest()
				g.forget(now.tableOrders)
				err = h.catchUp(ctx, g, now.Head.Index)
			}
			if err == nil {
				return g
			}
			g.keep(shardSet{})
		}
		trouble.note(h.w.bus.log, "cannot load shards yet", err)
	}
	g.keep(shardSet{})
	return g
}

func (h *holder) askBase(ctx context.Context, e errand) (b base, _ error) {
	data, err := h.w.bus.call(ctx, serverSubjects+baseVerb, toJSON(e), callTimeout)
	if err == nil && (json.Unmarshal(data, &b) != nil || len(b.Shards) != h.layout.shards || b.Count < 1 || b.Count > spec.MaxMailboxes) {
		err = errMessage
	}
	return b, err
}

// loadShards adds shards of a base to g, and returns those whose objects the server should send.
func (h *holder) loadShards(ctx context.Context, g *group, b base, shards shardSet) (damaged shardSet, err error) {
	for i := range shards.each() {
		_, held := h.standing()
		rows := h.layout.rows(i, b.Count)
		if need := uint64(b.Shards[i].Bytes) + uint64(rows)*mailboxOverhead; need > room(held) {
			return damaged, fmt.Errorf("%w for a shard of %s; add workers or shards", errNoMemory, humanize.IBytes(need))
		}
		objects := &partReader{left: b.Shards[i].Bytes, get: func(part, length int) ([]byte, error) {
			return h.w.bus.getPart(ctx, h.name, partName(b.Serial, i, part), length)
		}}
		switch failure := g.load(h.w.express, i, objects, b.Shards[i].Digest); {
		case failure == nil:
		case errors.Is(failure, jetstream.ErrObjectNotFound):
			damaged.add(i)
		case errors.Is(failure, errDamaged):
			damaged.add(i)
			err = fmt.Errorf("shard %d: %w", i, failure)
		default: // an object that lacks a chunk looks just like one that is slow
			damaged.add(i)
			return damaged, fmt.Errorf("shard %d: %w", i, failure)
		}
	}
	return damaged, err
}

// newGroup returns one that is at a base, and has no shards yet.
func newGroup(table spec.Table, shards layout, scratch string, b base) *group {
	return &group{table: table, layout: shards, scratch: scratch, at: b.At, count: b.Count, shards: map[int]*shard{}}
}

// load adds a shard to a group that is at its base, if the objects have the digest.
func (g *group) load(express *fast.Implementation, i int, objects io.Reader, want digest) error {
	place := g.layout.position
	s := &shard{taken: map[uint64]takenRow{}, rows: express.NewShard(g.table, func(row int) (int, int) { return place(i, row) })}
	if err := s.read(objects, g.layout.rows(i, g.count), g.table.Size, want); err != nil {
		s.rows.Free()
		return err
	}
	g.shards[i] = s
	return nil
}

// read fills an empty shard from its objects. It is of no use if that fails.
func (s *shard) read(objects io.Reader, rows, size int, want digest) error {
	sum := sha256.New()
	from := bufio.NewReaderSize(io.TeeReader(objects, sum), 32<<10)
	header, row := make([]byte, rowHeader), make([]byte, size)
	var err error
	for i := 0; i < rows && err == nil; i++ {
		if _, err = io.ReadFull(from, header); err != nil {
			break
		}
		if address := spec.Address(header); header[rowHeader-1] == 0 {
			s.rows.Retire(s.rows.Append(address, nil))
		} else if _, err = io.ReadFull(from, row); err == nil {
			s.rows.Append(address, row)
		}
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) || (err == nil && digest(sum.Sum(nil)) != want) {
		return errDamaged
	}
	return err
}

// A partReader reads a shard's objects end to end.
type partReader struct {
	get  func(part, length int) ([]byte, error)
	left int64
	next int
	rest []byte
}

func (r *partReader) Read(p []byte) (n int, err error) {
	if len(r.rest) == 0 {
		if r.left <= 0 {
			return 0, io.EOF
		}
		if r.rest, err = r.get(r.next, int(min(r.left, partBytes))); err != nil {
			return 0, err
		}
		r.next, r.left = r.next+1, r.left-int64(len(r.rest))
	}
	n = copy(p, r.rest)
	r.rest = r.rest[n:]
	return n, nil
}
