package main

import (
	"context"
	"errors"
	"os"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/express/express/service"
	"github.com/express/express/spec"
)

// limitFiles makes every write of server b fail that would reach past limit
// bytes of a file. That is a full disk which needs no privileges.
func (c *cluster) limitFiles(b spec.Party, limit uint64) {
	var current unix.Rlimit
	pid := c.processes[b].Process.Pid
	c.check(unix.Prlimit(pid, unix.RLIMIT_FSIZE, nil, &current))
	c.check(unix.Prlimit(pid, unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: min(limit, current.Max), Max: current.Max}, nil))
}

// awaitProblem waits until server b reports one that has this text.
func (c *cluster) awaitProblem(b spec.Party, text string) {
	c.Helper()
	for ctx := c.patiently(); ; time.Sleep(10 * time.Millisecond) {
		if status, err := c.client.Status(ctx, b); err == nil && strings.Contains(status.Tables[0].Problem, text) {
			return
		}
		c.check(ctx.Err())
	}
}

func TestAFullDiskLosesNothing(t *testing.T) {
	t.Parallel()
	c := newCluster(t, "1000")
	bystander, target := c.fill(c.register()), c.register()
	for _, b := range []spec.Party{spec.A, spec.B} {
		for _, relief := range []func(){
			func() { c.limitFiles(b, unix.RLIM_INFINITY) },
			func() { c.kill(b); c.start(b) },
		} {
			// during runs an operation that can only end once the disk has room.
			during := func(operation func(context.Context) error) {
				c.limitFiles(b, 1)
				done := make(chan error, 1)
				go func() { done <- operation(c.patiently()) }()
				if c.awaitProblem(b, "the server cannot store its state"); len(done) > 0 {
					t.Fatalf("with server %v's disk full, an operation ended with %v", b, <-done)
				}
				relief()
				c.check(<-done)
			}
			target.holds[0] = 1
			during(func(ctx context.Context) error { return c.client.Write(ctx, target.Address, target.holds[:], nil) })
			during(func(ctx context.Context) error {
				_, err := c.client.Read(ctx, target.Mailbox, target.reads+1)
				return err
			})
			c.verify(target) // the same read, retained
		}
	}
	c.kill(spec.A, spec.B)
	c.start(spec.A, spec.B)
	c.verify(target)
	c.verify(bystander)
}

func TestTheLogStopsGrowingWhileCheckpointsFail(t *testing.T) {
	t.Parallel()
	c := newCluster(t, "2")
	target := c.register()
	// A directory in the way of its files fails a checkpoint, but not the log.
	obstacle := c.path(spec.B, "state/160.0.checkpoint.tmp")
	c.check(os.MkdirAll(obstacle+"/x", 0o700))
	for range 4 {
		c.verify(target)
		c.fill(target)
	}
	c.awaitProblem(spec.B, "checkpoint is overdue")

	ctx, cancel := context.WithCancelCause(c.patiently())
	impatient, err := service.NewClient(c.client.Deployment(), service.ClientOptions{OnRetry: func(err error) {
		if errors.Is(err, spec.ErrBusy) {
			cancel(err)
		}
	}})
	c.check(err)
	defer impatient.Close()
	if err := impatient.Write(ctx, target.Address, make([]byte, clusterSize), nil); !errors.Is(err, spec.ErrBusy) {
		t.Fatalf("got %v, want busy", err)
	}
	c.check(os.RemoveAll(obstacle))
	c.verify(target)
}
