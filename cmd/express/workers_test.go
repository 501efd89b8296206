//go:build unix

package main

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"maps"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/express/express/cmd/express/internal/scaling"
	"github.com/express/express/cmd/express/internal/spread"
	"github.com/express/express/service"
	clusters "github.com/express/express/service/cluster"
	"github.com/express/express/spec"
)

var workersFull = flag.Bool("workers.full", false, "also run the slower tests of servers with workers")

// A farm is a deployment of real processes, in which either server can have a cluster.
type farm struct {
	*testing.T
	*spread.Pair
	dir    string
	tables []spec.Table
	named  int // workers so far
}

const farmShards = 5

func newFarm(t *testing.T, settings map[string]int, tables ...spec.Table) *farm {
	f := &farm{T: t, dir: t.TempDir()}
	var err error
	f.Pair, err = spread.NewPair("express", f.dir, tables, settings)
	f.check(err)
	f.tables = f.Deployment.AllTables()
	t.Cleanup(func() {
		for _, side := range f.Sides {
			for _, process := range side.Processes() {
				if f.inspect(process); t.Failed() {
					t.Logf("the end of a log at server %v:\n%s", side.Party, process.Log(2500))
				}
			}
		}
		f.Close()
	})
	return f
}

func bothSuites(size int) []spec.Table {
	return []spec.Table{{Suite: spec.Suite1, Size: size}, {Suite: spec.Suite2, Size: size}}
}

func (f *farm) check(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

func (f *farm) patiently() context.Context {
	ctx, cancel := context.WithTimeout(f.Context(), clusterPatience)
	f.Cleanup(cancel)
	return ctx
}

// inspect fails the test if a process has ended by itself, or has a race.
func (f *farm) inspect(p *spread.Process) {
	if err := p.Failure(); err != nil {
		f.Error(err)
	} else if log := p.Log(1 << 20); strings.Contains(log, "DATA RACE") || strings.Contains(log, "a fault in the server") {
		f.Error(log)
	}
}

func (f *farm) kill(p *spread.Process) {
	f.inspect(p)
	p.Kill()
}

// stop interrupts a process, which must end well.
func (f *farm) stop(p *spread.Process) {
	f.Helper()
	if f.check(p.Signal(os.Interrupt)); !p.Succeeded() {
		f.Fatal(p.Failure())
	}
}

// equip gives a side its NATS nodes and its workers.
func (f *farm) equip(side *spread.Side, nodes, workers int) {
	f.check(side.NewCluster(nodes))
	f.check(side.StartNodes())
	for range workers {
		f.addWorker(side)
	}
}

func (f *farm) addWorker(side *spread.Side) {
	f.named++
	f.check(side.AddWorker("--name", fmt.Sprint("w", f.named)))
}

// serve starts a server, on its cluster or on one machine.
func (f *farm) serve(side *spread.Side, spreadOut bool) {
	var flags []string
	if spreadOut {
		flags = append(side.Setup.Flags(clusters.ServerCredentials), "--shards", fmt.Sprint(farmShards), "--lease", "1s")
	}
	f.check(side.StartServer(flags...))
}

func (f *farm) awaitReady() {
	f.Helper()
	for _, side := range f.Sides {
		f.check(side.AwaitReady(f.patiently()))
	}
}

// A letter is a mailbox, with what the test knows of it.
type letter struct {
	spec.Mailbox
	reads uint64
	holds []byte
}

// register adds n mailboxes to each table, and returns every so manyth of them.
func (f *farm) register(n, every int) (letters []*letter) {
	f.Helper()
	for _, table := range f.tables {
		var all []spec.Mailbox
		f.check(f.Client.RegisterIn(f.patiently(), table, n, func(batch []spec.Mailbox) { all = append(all, batch...) }))
		for i := 0; i < n; i += every {
			letters = append(letters, &letter{Mailbox: all[i], holds: make([]byte, table.Size)})
		}
	}
	return letters
}

// fill writes random contents to empty mailboxes.
func (f *farm) fill(letters ...*letter) {
	f.Helper()
	for _, l := range letters {
		_, _ = rand.Read(l.holds)
		f.check(f.Client.WriteTo(f.patiently(), l.Table, l.Address, l.Position, l.holds, nil))
	}
}

// take reads or retires a mailbox, which must hold what the test has put there.
func (l *letter) take(ctx context.Context, how func(context.Context, spec.Mailbox, uint64) ([]byte, error)) error {
	l.reads++
	got, err := how(ctx, l.Mailbox, l.reads)
	if err == nil && !bytes.Equal(got, l.holds) {
		err = fmt.Errorf("read %d in %v gave %.16x, want %.16x", l.reads, l.Table.Suite, got, l.holds)
	}
	clear(l.holds)
	return err
}

func (f *farm) verify(letters ...*letter) {
	f.Helper()
	for _, l := range letters {
		f.check(l.take(f.patiently(), f.Client.Read))
	}
}

// express runs a command on the deployment, which must succeed.
func (f *farm) express(args ...string) string {
	f.Helper()
	out, err := exec.CommandContext(f.patiently(), "express", append(args, "--deployment", filepath.Join(f.dir, service.DeploymentFile))...).CombinedOutput()
	if err != nil {
		f.Fatalf("express %s: %v\n%s", args[0], err, out)
	}
	return string(out)
}

// Unread messages follow each server onto a cluster and back, whether it was stopped or killed.
func TestServersMoveOntoClustersAndBack(t *testing.T) {
	if t.Parallel(); !*workersFull {
		t.Skip("needs -workers.full")
	}
	f := newFarm(t, map[string]int{"checkpoint_writes": 40}, bothSuites(160)...)
	for _, side := range f.Sides {
		f.equip(side, 3, 2)
		f.serve(side, false)
	}
	f.awaitReady()
	letters := f.register(700, 100)
	now := [2]bool{}
	for step, next := range [][2]bool{{true, false}, {true, true}, {false, true}, {false, false}} {
		// A retired mailbox stays in the audit, wherever that runs.
		late := letters[0]
		f.check(late.take(f.patiently(), f.Client.Retire))
		letters = letters[1:]
		slices.Reverse(letters)
		f.fill(letters...)
		for b, side := range f.Sides {
			if next[b] == now[b] {
				continue
			} else if step%3 == 0 {
				f.kill(side.Server)
			} else {
				f.stop(side.Server)
			}
			f.serve(side, next[b])
		}
		now = next
		f.awaitReady()
		f.fill(late)
		f.verify(letters...)
		if now != [2]bool{} {
			f.express("conform")
		}
	}
}

// checkpoints returns the files that hold a stopped server's shares.
func (f *farm) checkpoints(side *spread.Side) map[string]string {
	paths, err := filepath.Glob(filepath.Join(side.Dir, "state", "*.checkpoint"))
	files := map[string]string{}
	for _, path := range paths {
		data, err := os.ReadFile(path)
		f.check(err)
		files[filepath.Base(path)] = string(data)
	}
	if err != nil || len(files) != len(f.tables) {
		f.Fatalf("the checkpoints are %v, %v", paths, err)
	}
	return files
}

// One log leaves the same share of every mailbox on a cluster as on one machine. A reply
// is that share, under a key and a head that the server has itself.
func TestWorkersHoldWhatOneMachineWould(t *testing.T) {
	if t.Parallel(); !*workersFull {
		t.Skip("needs -workers.full")
	}
	// NATS takes messages of up to 1 MiB.
	f := newFarm(t, map[string]int{}, spec.Table{Suite: spec.Suite1, Size: 33}, spec.Table{Suite: spec.Suite2, Size: 1<<20 + 4321})
	a, b := f.Sides[spec.A], f.Sides[spec.B]
	f.equip(a, 1, 2)
	f.serve(a, true)
	f.serve(b, false)
	f.awaitReady()
	letters := f.register(18, 6)
	f.fill(letters...)
	f.verify(letters[0], letters[3])
	f.check(letters[4].take(f.patiently(), f.Client.Retire))

	status := f.express("status")
	response, err := http.Get("http://" + a.Monitor + "/metrics")
	f.check(err)
	metrics, err := io.ReadAll(response.Body)
	f.check(err)
	f.check(response.Body.Close())
	for _, pattern := range []string{
		`cluster: 5 shards, 2 workers`, `w1-\w+: lag \d+, shards \d \d`, `express_cluster_unserved_shards 0`,
		`express_cluster_shard_owner{shard="4",worker="w[12]-\w+"} 1`, `express_cluster_lag_commits{worker="w2-`,
	} {
		if !regexp.MustCompile(pattern).MatchString(status + string(metrics)) {
			t.Errorf("neither the metrics nor the status has %s:\n%s", pattern, status)
		}
	}

	f.kill(b.Server)
	f.kill(a.Server)
	b.Server = nil
	alone := *a
	alone.Dir = a.Dir + "-alone"
	f.check(os.CopyFS(alone.Dir, os.DirFS(a.Dir)))
	for _, side := range []*spread.Side{&alone, a} {
		f.serve(side, side == a)
		f.Cleanup(side.Server.Kill)
		f.check(side.Await(f.patiently(), func(s *service.Status) bool { return s.Cluster == nil || spread.Even(s.Cluster, 2) }))
		f.stop(side.Server)
	}
	if !maps.Equal(f.checkpoints(a), f.checkpoints(&alone)) {
		t.Error("the workers' shares are not one machine's")
	}
	f.serve(a, true)
	f.serve(b, false)
	f.awaitReady()
	f.verify(letters[1], letters[5])
}

// The benchmark's figures that do not depend on the machine's speed.
func TestBenchWorkers(t *testing.T) {
	if t.Parallel(); !*workersFull || runtime.GOOS != "linux" {
		t.Skip("needs -workers.full and Linux")
	}
	command := exec.Command("express", strings.Fields("bench service --workers 2 --suite 2 --mailboxes 20000 --size 160 --writes 200 --json")...)
	var log bytes.Buffer
	command.Stderr = &log
	out, err := command.Output()
	var result scaling.Result
	if err = errors.Join(err, json.Unmarshal(out, &result)); err != nil || len(result.Rows) != 1 {
		t.Fatalf("%v\n%s%s", err, out, &log)
	}
	if small, large := result.Small, result.Rows[0]; large.Mailboxes != 16*small.Mailboxes || small.BusBytes < 2*689 || large.BusBytes > 1.5*small.BusBytes ||
		large.BusiestSeconds <= 0 || large.BusiestSeconds >= large.WorkersSeconds || large.LargestMemory <= 0 || result.Checkpoint.Seconds <= 0 {
		t.Errorf("got %s", out)
	}
}
