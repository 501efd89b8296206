package runner

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"sync"
	"time"
)

// Command returns a target that runs an adapter as a subprocess.
func Command(name string, args ...string) Target { return command{name, args} }

type command struct {
	name string
	args []string
}

type process struct {
	cmd    *exec.Cmd
	stdin  io.WriteCloser
	stdout *os.File
	stderr tail

	lines   chan []byte   // closed when standard output ends
	readErr error         // why it ended; set before lines is closed
	exited  chan struct{} // closed when the process has been waited for
	dead    chan struct{} // closed by kill
}

func (c command) start() (link, error) {
	p := &process{
		cmd:   exec.Command(c.name, c.args...),
		lines: make(chan []byte), exited: make(chan struct{}), dead: make(chan struct{}),
	}
	// StdoutPipe would be closed by Wait, perhaps before its last line is read.
	stdout, childOut, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer func() { _ = childOut.Close() }() // the child has its own copy
	p.stdout, p.cmd.Stdout, p.cmd.Stderr, p.cmd.WaitDelay = stdout, childOut, &p.stderr, time.Second
	isolate(p.cmd)
	if p.stdin, err = p.cmd.StdinPipe(); err == nil {
		err = p.cmd.Start()
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("starting the adapter: %w", err), stdout.Close())
	}
	go func() {
		_ = p.cmd.Wait() // ProcessState has the outcome
		close(p.exited)
	}()
	go p.read()
	return p, nil
}

func (p *process) read() {
	defer close(p.lines)
	scanner := lines(p.stdout)
	for scanner.Scan() {
		select {
		case p.lines <- append([]byte{}, scanner.Bytes()...):
		case <-p.dead:
			return
		}
	}
	p.readErr = scanner.Err()
}

func (p *process) exchange(ctx context.Context, r request, timeout time.Duration) (response, *breakdown) {
	line := fmt.Appendf(nil, "{\"id\":%d,\"op\":%q,\"in\":%s}\n", r.ID, r.Op, r.In)
	// An adapter that does not read blocks the write, which kill releases. A
	// write that fails shows up below, as an exit or a time-out.
	go func() { _, _ = p.stdin.Write(line) }()

	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	select {
	case <-ctx.Done():
		return response{}, &breakdown{kind: kindTimeout, what: fmt.Sprintf("no response in %v (is standard output flushed after each line?)", timeout)}
	case line, open := <-p.lines:
		if !open {
			return response{}, p.ended(ctx)
		}
		var reply response
		if err := json.Unmarshal(line, &reply); err != nil {
			return reply, &breakdown{kind: kindGarbage, what: "a line that is no response: " + excerpt(line)}
		}
		if reply.ID == nil || *reply.ID != r.ID {
			return reply, &breakdown{kind: kindGarbage, what: fmt.Sprintf("a line without the request's id, %d: %s", r.ID, excerpt(line))}
		}
		return reply, nil
	}
}

// ended says why standard output has ended.
func (p *process) ended(ctx context.Context) *breakdown {
	if errors.Is(p.readErr, bufio.ErrTooLong) {
		return &breakdown{kind: kindGarbage, what: fmt.Sprintf("a line longer than %d MiB", maxLine>>20)}
	}
	select {
	case <-p.exited:
		return &breakdown{kind: kindCrash, what: fmt.Sprintf("the end of the adapter (%v)", p.cmd.ProcessState)}
	case <-ctx.Done():
		return &breakdown{kind: kindTimeout, what: "the end of its standard output, from an adapter that runs on"}
	}
}

func (p *process) finish(ctx context.Context, timeout time.Duration) *breakdown {
	_ = p.stdin.Close() // fails only if the adapter is gone, which shows below
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	select {
	case <-ctx.Done():
		return &breakdown{kind: kindTimeout, what: fmt.Sprintf("no exit in %v", timeout)}
	case line, open := <-p.lines:
		if open {
			return &breakdown{kind: kindGarbage, what: "a line that answers nothing: " + excerpt(line)}
		}
	}
	if end := p.ended(ctx); end.kind != kindCrash || !p.cmd.ProcessState.Success() {
		return end
	}
	return nil
}

func (p *process) kill() string {
	select {
	case <-p.exited: // its id may belong to another process by now
	default:
		terminate(p.cmd.Process)
		<-p.exited
	}
	close(p.dead)
	_ = p.stdout.Close() // nothing more is wanted from it
	return p.stderr.String()
}

func excerpt(line []byte) string {
	const most = 120
	if len(line) > most {
		return fmt.Sprintf("%+q...", line[:most])
	}
	return fmt.Sprintf("%+q", line)
}

// A tail keeps the last bytes written to it.
type tail struct {
	mu   sync.Mutex
	text []byte
}

func (t *tail) Write(x []byte) (int, error) {
	const most = 4096
	t.mu.Lock()
	defer t.mu.Unlock()
	t.text = append(t.text, x...)
	t.text = t.text[max(0, len(t.text)-most):]
	return len(x), nil
}

func (t *tail) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return string(t.text)
}
