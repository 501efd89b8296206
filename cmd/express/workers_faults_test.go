//go:build unix

package main

import (
	"context"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/express/express/cmd/express/internal/spread"
	"github.com/express/express/service"
	clusters "github.com/express/express/service/cluster"
	"github.com/express/express/service/deployment"
)

// The first quickFaults do not have to wait for one of JetStream's elections.
const quickFaults = 4

var workerFaults = []struct {
	name string
	do   func(*storm, *spread.Side)
}{
	{"a worker wakes after losing its lease", (*storm).oversleep},
	{"the checkpoint is damaged or missing, and the workers are killed", func(s *storm, side *spread.Side) {
		s.tamper(side, s.spoilObjects)
		s.killWorkers(side, len(side.Workers))
	}},
	{"the server is killed", (*storm).killServer},
	{"a worker leaves, and another joins", func(s *storm, side *spread.Side) {
		s.stop(s.removeWorker(side))
		s.addWorker(side)
	}},

	{"a worker is killed", func(s *storm, side *spread.Side) { s.killWorkers(side, 1) }},
	{"a worker is paused", func(s *storm, side *spread.Side) { s.pause(side.Workers[s.choices.IntN(len(side.Workers))], 1500) }},
	{"the server is paused", func(s *storm, side *spread.Side) { s.pause(side.Server, 2500) }},
	{"a node is paused", func(s *storm, side *spread.Side) { s.pause(side.Nodes[s.choices.IntN(len(side.Nodes))], 5000) }},
	{"a node is killed", func(s *storm, side *spread.Side) { s.killNode(side, func(string) {}) }},
	{"a node is killed, and a bit flips on its disk", func(s *storm, side *spread.Side) { s.killNode(side, s.flipBit) }},
	{"the stream has a damaged commit, and loses others", func(s *storm, side *spread.Side) { s.tamper(side, s.spoilCommits) }},
	{"a worker, the server and a node are killed", func(s *storm, side *spread.Side) {
		s.killWorkers(side, 1)
		s.killServer(side)
		s.killNode(side, func(string) {})
	}},
	{"NATS loses everything, and a worker is killed", func(s *storm, side *spread.Side) {
		for i, node := range side.Nodes {
			s.kill(node)
			side.Nodes[i] = nil
			s.check(os.RemoveAll(filepath.Join(clusters.NodeDir(side.Setup.Dir, i), "data")))
		}
		s.check(side.StartNodes())
		s.killWorkers(side, 1)
	}},
}

func (s *storm) removeWorker(side *spread.Side) *spread.Process {
	i := s.choices.IntN(len(side.Workers))
	worker := side.Workers[i]
	side.Workers = slices.Delete(side.Workers, i, i+1)
	// It cannot handle a signal before it has started.
	for !strings.Contains(worker.Log(1<<20), "level=") && worker.Failure() == nil {
		time.Sleep(10 * time.Millisecond)
	}
	return worker
}

func (s *storm) killWorkers(side *spread.Side, n int) {
	for range n {
		s.kill(s.removeWorker(side))
	}
	for range n {
		s.dawdle(100)
		s.addWorker(side)
	}
}

func (s *storm) killServer(side *spread.Side) {
	s.kill(side.Server)
	s.dawdle(200)
	s.serve(side, true)
}

func (s *storm) killNode(side *spread.Side, meanwhile func(dir string)) {
	i := s.choices.IntN(len(side.Nodes))
	s.kill(side.Nodes[i])
	side.Nodes[i] = nil
	meanwhile(clusters.NodeDir(side.Setup.Dir, i))
	s.dawdle(1500)
	s.check(side.StartNodes())
}

func (s *storm) pause(p *spread.Process, most int) {
	s.check(p.Signal(syscall.SIGSTOP))
	s.dawdle(most)
	s.check(p.Signal(syscall.SIGCONT))
}

// oversleep pauses a worker that has shards, until others have written to them.
func (s *storm) oversleep(side *spread.Side) {
	s.check(side.AwaitReady(s.patiently()))
	worker := side.Workers[s.choices.IntN(len(side.Workers))]
	name := regexp.MustCompile(`worker=(\S+)`).FindStringSubmatch(worker.Log(1 << 20))[1]
	s.check(worker.Signal(syscall.SIGSTOP))
	s.check(side.Await(s.patiently(), func(status *service.Status) bool {
		return len(status.Cluster.Unserved) == 0 && !slices.ContainsFunc(status.Cluster.Workers, func(w deployment.WorkerStatus) bool { return w.Name == name })
	}))
	s.awaitProgress()
	s.check(worker.Signal(syscall.SIGCONT))
}

// tamper changes what NATS holds, with the server's credentials. It tries until JetStream lets it.
func (s *storm) tamper(side *spread.Side, change func(ctx context.Context, js jetstream.JetStream, table string, choice int) error) {
	table, choice := []string{"160", "suite2-160"}[s.choices.IntN(2)], s.choices.IntN(1<<20)
	try := func() error {
		conn, err := connectAs(s.T, side.Setup, "server")
		if err != nil {
			return err
		}
		defer conn.Close()
		js, err := jetstream.New(conn)
		if err != nil {
			return err
		}
		ctx, cancel := context.WithTimeout(s.Context(), 5*time.Second)
		defer cancel()
		return change(ctx, js, table, choice)
	}
	for start, err := time.Now(), try(); err != nil; err = try() {
		if time.Sleep(100 * time.Millisecond); time.Since(start) > clusterPatience {
			s.Fatal(err)
		}
	}
}

// spoilObjects removes some shards and changes a bit in the others. Their checksums in NATS stay right.
func (s *storm) spoilObjects(ctx context.Context, js jetstream.JetStream, table string, choice int) error {
	bucket, err := js.ObjectStore(ctx, "express-shards-"+table)
	if err != nil {
		return err
	}
	objects, err := bucket.List(ctx)
	for i := 0; i < len(objects) && err == nil; i++ {
		var data []byte
		if name := objects[i].Name; (i+choice)%3 == 0 {
			err = bucket.Delete(ctx, name)
		} else if data, err = bucket.GetBytes(ctx, name); err == nil {
			data[choice%len(data)] ^= 2
			_, err = bucket.PutBytes(ctx, name, data)
		}
	}
	return err
}

// spoilCommits repeats the last link as if it were the next, and then empties the stream.
func (s *storm) spoilCommits(ctx context.Context, js jetstream.JetStream, table string, _ int) error {
	stream, err := js.Stream(ctx, "express-commits")
	if err != nil {
		return err
	}
	last, err := stream.GetLastMsgForSubject(ctx, "express.commits."+table)
	for i := 0; i < 4 && err == nil; i++ {
		last.Data[7]++ // the low byte of its index
		_, err = js.Publish(ctx, last.Subject, last.Data)
	}
	if err != nil {
		return err
	}
	return stream.Purge(ctx)
}

// flipBit damages one of the files in which a stopped node has messages.
func (s *storm) flipBit(dir string) {
	var paths []string
	s.check(filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
		if strings.HasSuffix(path, ".blk") && strings.Contains(path, "streams") {
			paths = append(paths, path)
		}
		return err
	}))
	which, where := s.choices.IntN(1<<20), s.choices.IntN(1<<30)
	for i := range paths {
		path := paths[(i+which)%len(paths)]
		data, err := os.ReadFile(path)
		if s.check(err); len(data) > 0 {
			data[where%len(data)] ^= 1 << (which % 8)
			s.check(os.WriteFile(path, data, 0o600))
			return
		}
	}
}
