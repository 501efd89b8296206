package demo

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/express/express/cmd/express/internal/spread"
	"github.com/express/express/service"
	"github.com/express/express/service/cluster"
	"github.com/express/express/spec"
)

// lease is short, so that no one waits long for a killed worker's shards to move.
const lease = 2 * time.Second

// servers are both of a deployment, in this process, with their clusters if they have any.
type servers struct {
	deployment *service.Deployment
	both       [2]*service.Server
	workers    [2][]*spread.Process
	undo       []func() error
}

// close stops whatever start has started, last first.
func (s *servers) close() (err error) {
	for _, undo := range slices.Backward(s.undo) {
		err = errors.Join(err, undo())
	}
	return err
}

func (s *servers) later(undo func()) { s.undo = append(s.undo, func() error { undo(); return nil }) }

func (s *servers) start(ctx context.Context, dir string, p plan) (err error) {
	var listeners [2]net.Listener
	var addresses [2]string
	for b := range listeners {
		if listeners[b], err = net.Listen("tcp", "127.0.0.1:0"); err != nil {
			return err
		}
		addresses[b] = listeners[b].Addr().String()
		s.later(func() { _ = listeners[b].Close() }) // a server that has served has closed it
	}
	s.deployment, err = service.CreateTrial(dir, addresses, nil, func(d *service.Deployment) { d.AddTable(p.suite, p.size) })
	if err != nil {
		return err
	}
	config := service.DefaultConfig()
	config.MaxMailboxes, config.MaxTableMiB = p.mailboxes+1, int(int64(p.mailboxes+1)*int64(p.size)>>20)+1
	for b := range s.both {
		options := service.Options{Config: &config}
		if p.workers > 0 {
			if options.Cluster, err = s.startCluster(ctx, dir, spec.Party(b), p.workers); err != nil {
				return err
			}
		}
		if s.both[b], err = service.Open(service.TrialDir(dir, spec.Party(b)), options); err != nil {
			return err
		}
		s.undo = append(s.undo, s.both[b].Close)
	}

	running, stop := context.WithCancel(context.WithoutCancel(ctx))
	var serving errgroup.Group
	s.undo = append(s.undo, func() error { stop(); return serving.Wait() })
	for b, server := range s.both {
		serving.Go(func() error { return server.Serve(running, listeners[b]) })
	}
	return s.awaitWorkers(ctx)
}

func (s *servers) startCluster(ctx context.Context, dir string, b spec.Party, workers int) (*cluster.Coordinator, error) {
	program, err := os.Executable()
	if err != nil {
		return nil, err
	}
	setup, err := spread.NewSetup(filepath.Join(dir, "cluster-"+b.String()), 1)
	if err != nil {
		return nil, err
	}
	node, err := spread.StartNode(ctx, cluster.NodeDir(setup.Dir, 0), slog.New(slog.DiscardHandler))
	if err != nil {
		return nil, err
	}
	s.later(node.Close)
	for range workers {
		worker, err := spread.Start(program, append([]string{"worker", "--scratch", dir}, setup.Flags(cluster.WorkerCredentials)...)...)
		if err != nil {
			return nil, err
		}
		s.workers[b] = append(s.workers[b], worker)
		s.later(worker.Kill)
	}
	coordinator, err := cluster.Connect(ctx, cluster.Options{Bus: setup.Bus(cluster.ServerCredentials), Lease: lease})
	if err == nil {
		s.later(coordinator.Close)
	}
	return coordinator, err
}

// awaitWorkers waits until each server's workers have shared out its shards.
func (s *servers) awaitWorkers(ctx context.Context) error {
	for b, workers := range s.workers {
		for len(workers) > 0 && !spread.Even(s.both[b].Status().Cluster, len(workers)) {
			for _, worker := range workers {
				if err := errors.Join(context.Cause(ctx), worker.Failure()); err != nil {
					return err
				}
			}
			time.Sleep(20 * time.Millisecond)
		}
	}
	return nil
}

func (s *servers) killWorker(ctx context.Context, b spec.Party) error {
	s.workers[b][0].Kill()
	s.workers[b] = s.workers[b][1:]
	return s.awaitWorkers(ctx)
}
