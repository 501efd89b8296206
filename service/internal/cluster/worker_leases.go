package cluster

import (
	"context"
	"errors"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// leases are a worker's keys in the key-value store, where a key ends unless it is
// written again within the bucket's time to live.
//
//	worker.NAME  is there while that worker wants a share of the shards
//	shard.N      has the name of the worker that should hold shard N
//
// A worker takes a shard by creating its key, which fails if the key is there, and gives
// it up by letting the key end.
type leases struct {
	bus      *connection
	worker   string
	changed  signal
	termsSet signal

	mu     sync.Mutex
	shards int
	length time.Duration
	own    map[int]lease
}

type lease struct {
	revision uint64
	until    time.Time
}

// gathering is how long a new worker waits before it takes shards, so that workers
// that start together see one another.
const gathering = 300 * time.Millisecond

func (l *leases) setTerms(shards int, length time.Duration) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if shards != l.shards || length != l.length {
		l.shards, l.length, l.own = shards, length, map[int]lease{}
		l.termsSet.raise()
	}
}

// held returns the shards whose leases have not ended.
func (l *leases) held() (shards shardSet) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for shard, own := range l.own {
		if time.Now().Before(own.until) {
			shards.add(shard)
		}
	}
	return shards
}

// keep renews and takes leases until ctx ends.
func (l *leases) keep(ctx context.Context) {
	var trouble complaint
	var next <-chan time.Time
	var keys *leaseKeys
	for {
		announcing := false
		select {
		case <-ctx.Done():
			return
		case <-l.termsSet:
			announcing = true
		case <-next:
		}
		l.mu.Lock()
		shards, length, own := l.shards, l.length, maps.Clone(l.own)
		l.mu.Unlock()
		if next = time.After(length / 4); announcing {
			next = time.After(gathering)
		}

		before := l.held()
		round, cancel := context.WithTimeout(ctx, max(length/2, callTimeout))
		var err error
		if keys == nil {
			keys, err = l.open(round)
		}
		if err == nil {
			_, err = keys.store.Put(round, "worker."+l.worker, nil)
		}
		if err == nil && !announcing {
			err = keys.balance(round, shards, length, own)
		}
		cancel()
		trouble.note(l.bus.log, "cannot renew the leases", err)

		l.mu.Lock()
		if shards == l.shards && length == l.length {
			l.own = own
		}
		l.mu.Unlock()
		if l.held() != before {
			l.changed.raise()
		}
	}
}

// leaseKeys are one worker's handles on the bucket.
type leaseKeys struct {
	worker string
	store  jetstream.KeyValue
	stream jetstream.Stream
}

func (l *leases) open(ctx context.Context) (*leaseKeys, error) {
	store, err := l.bus.js.KeyValue(ctx, leaseBucket)
	if err != nil {
		return nil, err
	}
	stream, err := l.bus.js.Stream(ctx, "KV_"+leaseBucket)
	if err != nil {
		return nil, err
	}
	return &leaseKeys{worker: l.worker, store: store, stream: stream}, nil
}

func shardKey(shard int) string { return "shard." + strconv.Itoa(shard) }

// share returns how many shards are a worker's due, given all workers in order.
func share(shards int, workers []string, worker string) int {
	rank, found := slices.BinarySearch(workers, worker)
	n := len(workers)
	if !found {
		n++
	}
	return (shards + n - 1 - rank) / n
}

// balance renews as many of its own leases as are the worker's due, and takes free
// ones if it has fewer.
func (k *leaseKeys) balance(ctx context.Context, shards int, length time.Duration, own map[int]lease) error {
	// This lists the keys in one request, where the store's own listing makes a consumer.
	const prefix = "$KV." + leaseBucket + "."
	info, err := k.stream.Info(ctx, jetstream.WithSubjectFilter(prefix+">"))
	if err != nil {
		return err
	}
	var workers []string
	for subject := range info.State.Subjects {
		if name, ok := strings.CutPrefix(subject, prefix+"worker."); ok {
			workers = append(workers, name)
		}
	}
	slices.Sort(workers)
	due := share(shards, workers, k.worker)

	for _, shard := range slices.Sorted(maps.Keys(own))[min(due, len(own)):] {
		delete(own, shard)
	}
	var mu sync.Mutex
	var renewing sync.WaitGroup
	for shard, old := range maps.Clone(own) {
		renewing.Go(func() {
			until := time.Now().Add(length)
			revision, failure := k.renew(ctx, shard, old.revision)
			mu.Lock()
			defer mu.Unlock()
			switch {
			case failure == nil:
				own[shard] = lease{revision: revision, until: until}
			case errors.Is(failure, errTaken):
				delete(own, shard)
			default:
				err = failure
			}
		})
	}
	renewing.Wait()

	for _, shard := range rand.Perm(shards) {
		if _, taken := info.State.Subjects[prefix+shardKey(shard)]; taken || len(own) >= due || err != nil {
			continue
		}
		until := time.Now().Add(length)
		if revision, failure := k.store.Create(ctx, shardKey(shard), []byte(k.worker)); failure == nil {
			own[shard] = lease{revision: revision, until: until}
		} else if !errors.Is(failure, jetstream.ErrKeyExists) {
			err = failure
		}
	}
	return err
}

var errTaken = errors.New("another worker has the lease")

// renew extends a lease, unless another worker has it by now.
func (k *leaseKeys) renew(ctx context.Context, shard int, revision uint64) (uint64, error) {
	key, name := shardKey(shard), []byte(k.worker)
	revision, err := k.store.Update(ctx, key, name, revision)
	if err == nil {
		return revision, nil
	}
	// The key may have ended, or an earlier renewal may have worked and lost its reply.
	switch entry, err := k.store.Get(ctx, key); {
	case errors.Is(err, jetstream.ErrKeyNotFound):
		return k.store.Create(ctx, key, name)
	case err != nil:
		return 0, err
	case string(entry.Value()) != k.worker:
		return 0, errTaken
	default:
		return k.store.Update(ctx, key, name, entry.Revision())
	}
}
