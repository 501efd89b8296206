package main

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/express/express/spec"
)

// limitMemory lets server b have this many more bytes of data than it has, as
// ulimit -d would. It returns what lifts the limit.
func (c *cluster) limitMemory(b spec.Party, more uint64) (lift func()) {
	pid := c.processes[b].Process.Pid
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	c.check(err)
	_, rest, _ := strings.Cut(string(status), "VmData:")
	var kib uint64
	_, err = fmt.Sscan(rest, &kib)
	var before unix.Rlimit
	c.check(errors.Join(err, unix.Prlimit(pid, unix.RLIMIT_DATA, nil, &before)))
	c.check(unix.Prlimit(pid, unix.RLIMIT_DATA, &unix.Rlimit{Cur: kib<<10 + more, Max: before.Max}, nil))
	return func() { c.check(unix.Prlimit(pid, unix.RLIMIT_DATA, &before, nil)) }
}

func TestAServerShortOfMemoryAnswersFull(t *testing.T) {
	t.Parallel()
	c := newCluster(t, "1000")
	bystander := c.fill(c.register())
	for _, b := range []spec.Party{spec.A, spec.B} {
		// That is enough to work with, but less than a server keeps in hand.
		lift := c.limitMemory(b, 140<<20)
		if err := c.client.RegisterMany(c.patiently(), clusterSize, 500, func([]spec.Mailbox) {}); !errors.Is(err, spec.ErrFull) {
			t.Fatalf("with server %v short of memory: got %v, want full", b, err)
		}
		c.verify(bystander)
		c.fill(bystander)
		status, err := c.client.Status(c.patiently(), b)
		if c.check(err); !status.Tables[0].Ready || status.Tables[0].Capacity != status.Tables[0].Mailboxes {
			t.Errorf("server %v reports %+v", b, status.Tables[0])
		}

		lift()
		for ctx, err := c.patiently(), error(spec.ErrFull); err != nil; time.Sleep(50 * time.Millisecond) {
			if _, err = c.client.Register(ctx, clusterSize, nil); !errors.Is(err, spec.ErrFull) {
				c.check(err)
			}
		}
	}
	c.kill(spec.A, spec.B)
	c.start(spec.A, spec.B)
	c.verify(bystander)
}
