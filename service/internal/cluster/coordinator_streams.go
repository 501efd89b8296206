package cluster

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/express/express/service/internal/wire"
)

const (
	// streamPatience is how long a starting server waits for JetStream, whose
	// elections take up to 9 seconds each.
	streamPatience = time.Minute
	// The stream of commits is kept in memory, and only for workers that lag a little.
	streamBytes = 128 << 20
	streamAge   = time.Minute
)

var errForeign = errors.New("two servers must never share a NATS cluster")

// awaitStreams claims the cluster for this server, and makes what it needs there.
func (c *Coordinator) awaitStreams(owner string) error {
	var trouble complaint
	for start := time.Now(); ; {
		err := c.makeStreams(c.starting, owner)
		if denied := c.bus.denied.Load(); denied != nil {
			return *denied
		}
		alone := c.bus.nats.IsConnected() && c.bus.nats.ConnectedClusterName() == ""
		switch {
		case err == nil || errors.Is(err, errForeign):
			return err
		case errors.Is(err, jetstream.ErrJetStreamNotEnabled), alone && errors.Is(err, nats.ErrNoResponders):
			return errors.New("NATS runs without JetStream; enable it")
		case time.Since(start) > streamPatience || !pause(c.starting, 250*time.Millisecond):
			return fmt.Errorf("JetStream is not ready (it needs one node alone, or a cluster of three or more): %w", err)
		}
		trouble.note(c.bus.log, "waiting for JetStream", err)
	}
}

// keepStreams makes the streams again if NATS loses them. It returns when the
// coordinator closes, or if another server has claimed the cluster meanwhile.
func (c *Coordinator) keepStreams(owner string) {
	var trouble complaint
	for pause(c.ctx, c.lease) {
		err := c.makeStreams(c.ctx, owner)
		trouble.note(c.bus.log, "cannot check the streams in NATS", err)
		if errors.Is(err, errForeign) {
			c.bus.nats.Close() // nothing more may reach the other server's workers
			c.mu.Lock()
			defer c.mu.Unlock()
			c.ousted = err
			return
		}
	}
}

func (c *Coordinator) makeStreams(ctx context.Context, owner string) error {
	js, replicas := c.bus.js, 1
	if c.bus.nats.ConnectedClusterName() != "" {
		replicas = 3
	}
	// ensure returns a stream's configuration, after calling create if it is missing.
	ensure := func(name string, create func(context.Context) error) (config jetstream.StreamConfig, _ error) {
		ctx, cancel := context.WithTimeout(ctx, callTimeout)
		defer cancel()
		stream, err := js.Stream(ctx, name)
		if errors.Is(err, jetstream.ErrStreamNotFound) {
			if err = create(ctx); err == nil {
				stream, err = js.Stream(ctx, name)
			}
		}
		if err != nil {
			return config, err
		}
		return stream.CachedInfo().Config, nil
	}

	// The bucket of leases is on disk, so it is what names the cluster's owner. Of two servers
	// that create it at once, one fails, since their descriptions differ.
	bucket := jetstream.KeyValueConfig{Bucket: leaseBucket, Description: owner, TTL: c.lease, Replicas: replicas}
	leases, err := ensure("KV_"+leaseBucket, func(ctx context.Context) error {
		_, err := js.CreateKeyValue(ctx, bucket)
		return err
	})
	switch {
	case err != nil:
	case leases.Description != owner:
		err = fmt.Errorf("%w: this one belongs to %s", errForeign, wire.Printable(leases.Description))
	case leases.MaxAge != c.lease:
		_, err = js.UpdateKeyValue(ctx, bucket)
	}
	if err != nil {
		return err
	}

	_, err = ensure(commitStream, func(ctx context.Context) error {
		_, err := js.CreateStream(ctx, jetstream.StreamConfig{
			Name: commitStream, Subjects: []string{commitSubjects + "*"},
			Storage: jetstream.MemoryStorage, MaxBytes: streamBytes, MaxAge: streamAge, Replicas: replicas,
		})
		return err
	})
	for name := range c.tables {
		if err != nil {
			break
		}
		_, err = ensure("OBJ_"+objectBucket(name), func(ctx context.Context) error {
			_, err := js.CreateObjectStore(ctx, jetstream.ObjectStoreConfig{Bucket: objectBucket(name), Replicas: replicas})
			return err
		})
	}
	return err
}
