package server

import (
	"testing"
	"time"

	"github.com/express/express/fast"
	"github.com/express/express/service/client"
	"github.com/express/express/spec"
)

// The writes are real, and the times that the node is told of are made up.
func TestACheckpointIsDueByTheTimeToReplay(t *testing.T) {
	config := DefaultConfig()
	config.CheckpointWrites = 0
	trial, err := StartTrial(t.TempDir(), []int{160}, Options{Config: &config})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = trial.Close() }()
	c, err := client.New(trial.Deployment, client.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer c.Close()
	mailbox, err := c.Register(t.Context(), 160, nil)
	if err != nil {
		t.Fatal(err)
	}
	n := trial.Servers[0].tables[0]
	write := func(count int, pass time.Duration) (logged int64) {
		for range count {
			for range recentCount {
				n.audited(pass)
			}
			n.audited(time.Hour) // the process was held up once
			if err := c.Write(t.Context(), mailbox.Address, make([]byte, 160), nil); err != nil {
				t.Fatal(err)
			}
		}
		for n.logLoad() >= 1 {
			time.Sleep(time.Millisecond)
		}
		logged, _ = n.store.Logged()
		return logged
	}
	if logged := write(7, 4*time.Second); logged != 7 {
		t.Errorf("28 seconds of writes: the log has %d, want all 7", logged)
	}
	if logged := write(1, 4*time.Second); logged != 0 {
		t.Errorf("32 seconds of writes: the log has %d, want none", logged)
	}
}

func TestAForgottenKeyMakesACheckpointDue(t *testing.T) {
	inBubble(t, 64, nil, func(p *bubble) {
		c := p.from(crowdHost)
		box := sure(c.register(1))[0]
		sure(settle[*spec.ReadReply](c, sure(fast.Default().Retire(box, 1))))
		sure(settle[*spec.Acked](c, sure(fast.Default().Ack(box, 1))))
		for _, want := range []bool{true, false} {
			time.Sleep(keyLinger/2 + time.Second)
			for b, n := range p.nodes {
				if _, stale := n.store.StaleKeys(); stale != want {
					p.Errorf("server %d may hold the key: %v, want %v", b, stale, want)
				}
			}
		}
	})
}
