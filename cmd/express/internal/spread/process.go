package spread

import (
	"fmt"
	"os"
	"os/exec"
	"slices"
	"sync"

	"github.com/express/express/service/deployment"
)

// A Process is a running command, of whose log the end is kept.
type Process struct {
	// Ended is closed when it has.
	Ended chan struct{}

	command *exec.Cmd
	mu      sync.Mutex
	log     []byte
}

const logBytes = 64 << 10

// Start runs a program, which does not outlive this one where the system can see to that.
func Start(program string, args ...string) (*Process, error) {
	p := &Process{Ended: make(chan struct{}), command: exec.Command(program, args...)}
	p.command.Stderr, p.command.SysProcAttr = p, endWithParent()
	if err := p.command.Start(); err != nil {
		return nil, err
	}
	go func() {
		_ = p.command.Wait() // Failure tells
		close(p.Ended)
	}()
	return p, nil
}

func (p *Process) Write(data []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.log = append(p.log, data...)
	p.log = slices.Delete(p.log, 0, max(0, len(p.log)-logBytes))
	return len(data), nil
}

// Log returns at most so many of the last bytes of its standard error.
func (p *Process) Log(most int) string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return string(p.log[max(0, len(p.log)-most):])
}

// Failure says how the process ended, if it has.
func (p *Process) Failure() error {
	select {
	case <-p.Ended:
		return fmt.Errorf("%s %s ended (%v):\n%s", p.command.Args[0], p.command.Args[1], p.command.ProcessState, p.Log(1000))
	default:
		return nil
	}
}

// Succeeded waits for the process to end, and reports whether its exit code is 0.
func (p *Process) Succeeded() bool {
	<-p.Ended
	return p.command.ProcessState.Success()
}

// Signal sends the process a signal.
func (p *Process) Signal(signal os.Signal) error { return p.command.Process.Signal(signal) }

// Kill ends the process, and waits until it is gone.
func (p *Process) Kill() {
	_ = p.command.Process.Kill() // it may have ended by itself
	<-p.Ended
}

// Even reports whether a cluster has this many workers, and they have all its shards in equal parts.
func Even(status *deployment.ClusterStatus, workers int) bool {
	return status != nil && len(status.Workers) == workers && len(status.Unserved) == 0 &&
		!slices.ContainsFunc(status.Workers, func(w deployment.WorkerStatus) bool {
			return len(w.Shards) < status.Shards/workers || len(w.Shards) > (status.Shards+workers-1)/workers
		})
}
