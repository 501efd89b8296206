package endtoend

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/express/express/service"
	"github.com/express/express/spec"
)

// A process is one server, run as "express serve".
type process struct {
	dir, monitor string
	table        string // its one table, as the metrics name it
	command      *exec.Cmd
	ended        chan struct{}
}

// freeAddresses returns n loopback addresses that nothing listens on.
func freeAddresses(n int) (addresses []string, _ error) {
	for range n {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return nil, err
		}
		defer func() { _ = listener.Close() }()
		addresses = append(addresses, listener.Addr().String())
	}
	return addresses, nil
}

// deploy makes two servers in dir, with the default settings but for room.
func deploy(dir string, suite spec.SuiteID, size int) (d *service.Deployment, servers [2]*process, _ error) {
	addresses, err := freeAddresses(4)
	if err != nil {
		return nil, servers, err
	}
	if d, err = service.CreateTrial(dir, [2]string(addresses), nil, func(d *service.Deployment) { d.AddTable(suite, size) }); err != nil {
		return nil, servers, err
	}
	config, err := json.Marshal(map[string]int{"version": 1, "max_mailboxes": spec.MaxMailboxes, "max_table_mib": 1 << 24})
	table := strconv.Itoa(size)
	if suite == spec.Suite2 {
		table = "suite2-" + table
	}
	for b := range servers {
		servers[b] = &process{dir: service.TrialDir(dir, spec.Party(b)), monitor: addresses[2+b], table: table}
		err = errors.Join(err, os.WriteFile(filepath.Join(servers[b].dir, "server.json"), config, 0o600))
	}
	return d, servers, err
}

// start runs the server. If that ends before kill is called, it calls failed.
func (p *process) start(program string, failed context.CancelCauseFunc) error {
	var log bytes.Buffer
	command, ended := exec.Command(program, "serve", "--dir", p.dir, "--metrics", p.monitor), make(chan struct{})
	command.Stderr = &log
	if err := command.Start(); err != nil {
		return err
	}
	p.command, p.ended = command, ended
	go func() {
		err := command.Wait()
		select {
		case ended <- struct{}{}:
		case <-time.After(time.Second):
			failed(fmt.Errorf("a server ended (%w):\n%s", err, log.Bytes()[max(0, log.Len()-1000):]))
		}
		close(ended)
	}()
	return nil
}

func (p *process) kill() {
	if p.command != nil {
		_ = p.command.Process.Kill() // it may have ended by itself
		<-p.ended
	}
}

// peakMemory returns the most resident memory that the server has had, or 0 on a
// system that does not say.
func (p *process) peakMemory() int64 {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.command.Process.Pid))
	return int64(valueAfter(string(status), "VmHWM:")) << 10
}

// processorTime returns the seconds of processor time that a process has had, or 0 on a
// system that does not say.
func processorTime(pid int) float64 {
	const ticksPerSecond = 100 // wherever Go runs on Linux
	stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	fields := strings.Fields(string(stat[bytes.LastIndexByte(stat, ')')+1:])) // after the program's name
	if len(fields) < 13 {
		return 0
	}
	user, _ := strconv.ParseFloat(fields[11], 64)
	system, _ := strconv.ParseFloat(fields[12], 64)
	return (user + system) / ticksPerSecond
}

// valueAfter returns the number on the line that starts with name, or 0.
func valueAfter(text, name string) (value float64) {
	if _, rest, ok := strings.Cut(text, "\n"+name); ok {
		_, _ = fmt.Sscan(rest, &value)
	}
	return value
}

// gauges are the server's metrics for its one table.
type gauges func(name string) float64

func (p *process) metrics(ctx context.Context) (gauges, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+p.monitor+"/metrics", nil)
	if err != nil {
		return nil, err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, err
	}
	defer func() { _ = response.Body.Close() }()
	page, err := io.ReadAll(response.Body)
	return func(name string) float64 {
		return valueAfter(string(page), fmt.Sprintf(`express_%s{table=%q}`, name, p.table))
	}, err
}

// settle waits until the server is ready and has no work left over.
func (p *process) settle(ctx context.Context) (gauges, error) {
	for start := time.Now(); ; {
		g, err := p.metrics(ctx)
		if err == nil && g("ready") == 1 && g("deferred_writes") == 0 && g("checkpoint_due") == 0 {
			return g, nil
		}
		select {
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		case <-time.After(min(time.Since(start)/4, 20*time.Millisecond)): // since the wait is measured too
		}
	}
}
