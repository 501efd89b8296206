package spread

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/express/express/service"
	"github.com/express/express/service/cluster"
	"github.com/express/express/spec"
)

// A Pair is a deployment on loopback whose every part is a process. It is for one
// goroutine, but any may use its client.
type Pair struct {
	Deployment *service.Deployment
	Client     *service.Client
	Sides      [2]*Side
}

// A Side is what one operator runs.
type Side struct {
	Party   spec.Party
	Dir     string // the server's
	Monitor string // where it serves its metrics
	Setup   Setup  // see NewCluster

	Server         *Process
	Nodes, Workers []*Process

	program string
	client  *service.Client
}

// NewPair makes a deployment with these tables in dir, and with these members in each
// server.json. It starts nothing. The program is the express command.
func NewPair(program, dir string, tables []spec.Table, settings map[string]int) (*Pair, error) {
	ports, err := FreePorts(4)
	if err != nil {
		return nil, err
	}
	p := new(Pair)
	p.Deployment, err = service.CreateTrial(dir, [2]string{Loopback(ports[0]), Loopback(ports[1])}, nil, func(d *service.Deployment) {
		for _, table := range tables {
			d.AddTable(table.Suite, table.Size)
		}
	})
	if err != nil {
		return nil, err
	}
	if p.Client, err = service.NewClient(p.Deployment, service.ClientOptions{}); err != nil {
		return nil, err
	}
	settings["version"] = 1
	config, err := json.Marshal(settings)
	for b := range p.Sides {
		s := &Side{Party: spec.Party(b), Dir: service.TrialDir(dir, spec.Party(b)), Monitor: Loopback(ports[2+b]), program: program, client: p.Client}
		p.Sides[b], err = s, errors.Join(err, os.WriteFile(filepath.Join(s.Dir, "server.json"), config, 0o600))
	}
	return p, err
}

// Close kills every process.
func (p *Pair) Close() {
	p.Client.Close()
	for _, side := range p.Sides {
		for _, process := range side.Processes() {
			process.Kill()
		}
	}
}

// Processes returns those that should be running.
func (s *Side) Processes() []*Process {
	return slices.DeleteFunc(slices.Concat([]*Process{s.Server}, s.Workers, s.Nodes), func(p *Process) bool { return p == nil })
}

// NewCluster sets up so many NATS nodes, and starts none.
func (s *Side) NewCluster(nodes int) (err error) {
	s.Nodes = make([]*Process, nodes)
	s.Setup, err = NewSetup(s.Dir+"-cluster", nodes)
	return err
}

// StartNodes starts the NATS nodes that are nil.
func (s *Side) StartNodes() (err error) {
	for i := 0; i < len(s.Nodes) && err == nil; i++ {
		if s.Nodes[i] == nil {
			s.Nodes[i], err = Start(s.program, "nats", "--dir", cluster.NodeDir(s.Setup.Dir, i))
		}
	}
	return err
}

// StartServer starts the server with these further flags.
func (s *Side) StartServer(flags ...string) (err error) {
	s.Server, err = Start(s.program, append([]string{"serve", "--dir", s.Dir, "--metrics", s.Monitor}, flags...)...)
	return err
}

// AddWorker starts one with these further flags.
func (s *Side) AddWorker(flags ...string) error {
	worker, err := Start(s.program, slices.Concat([]string{"worker", "--scratch", s.Setup.Dir}, s.Setup.Flags(cluster.WorkerCredentials), flags)...)
	if err == nil {
		s.Workers = append(s.Workers, worker)
	}
	return err
}

// Await waits until the server's status is as wanted. It fails if a process ends.
func (s *Side) Await(ctx context.Context, wanted func(*service.Status) bool) error {
	for {
		status, err := s.client.Status(ctx, s.Party)
		if err == nil && wanted(status) {
			return nil
		}
		for _, process := range s.Processes() {
			if err := process.Failure(); err != nil {
				return err
			}
		}
		select {
		case <-ctx.Done():
			return fmt.Errorf("waiting for server %v: %w", s.Party, context.Cause(ctx))
		case <-time.After(50 * time.Millisecond):
		}
	}
}

// AwaitReady waits until the server is ready, and any workers have equal parts.
func (s *Side) AwaitReady(ctx context.Context) error {
	return s.Await(ctx, func(status *service.Status) bool {
		return !slices.ContainsFunc(status.AllTables(), func(t service.TableStatus) bool { return !t.Ready }) &&
			(status.Cluster == nil || Even(status.Cluster, len(s.Workers)))
	})
}
