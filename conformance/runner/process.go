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
	stderr tail

	lines   chan []byte   // closed when standard output ends
	readErr error         // why it ended; set before lines is closed
	exited  chan struct{} // closed when the adapter itself has ended
	gone    chan struct{} // closed when what it started has too, and its pipes are read
	dead    chan struct{} // closed by kill
}

// After an adapter has exited, what it started may still hold its pipes.
const (
	lastWords = 250 * time.Millisecond // how long that may go on before it is ended
	lastReads = 2 * time.Second        // how long to read after that, in case it escaped
)

func (c command) start() (link, error) {
	p := &process{
		cmd: exec.Command(c.name, c.args...), lines: make(chan []byte),
		exited: make(chan struct{}), gone: make(chan struct{}), dead: make(chan struct{}),
	}
	// With the pipes of package exec, Wait would wait for the adapter's children,
	// or close standard output before its last line is read.
	stdout, childOut, errOut := os.Pipe()
	stderr, childErr, errErr := os.Pipe()
	defer closeAll(childOut, childErr) // the child has its own copies
	p.cmd.Stdout, p.cmd.Stderr = childOut, childErr
	isolate(p.cmd)
	err := errors.Join(errOut, errErr)
	if err == nil {
		p.stdin, err = p.cmd.StdinPipe()
	}
	if err == nil {
		err = p.cmd.Start()
	}
	if err != nil {
		closeAll(stdout, stderr)
		return nil, fmt.Errorf("starting the adapter: %w", err)
	}
	go p.supervise(stdout, stderr)
	return p, nil
}

// closeAll ignores errors: nothing more is wanted from these pipes.
func closeAll(pipes ...*os.File) {
	for _, pipe := range pipes {
		_ = pipe.Close()
	}
}

// supervise reads the adapter's output until it exits, and then ends its children.
func (p *process) supervise(stdout, stderr *os.File) {
	defer close(p.gone)
	var readers sync.WaitGroup
	readers.Go(func() { p.read(stdout) })
	readers.Go(func() { _, _ = io.Copy(&p.stderr, stderr) })
	drained := make(chan struct{})
	go func() { readers.Wait(); close(drained) }()
	drain := func(limit time.Duration) {
		select {
		case <-drained:
		case <-time.After(limit):
		}
	}

	_ = p.cmd.Wait() // ProcessState has the outcome
	close(p.exited)
	drain(lastWords)
	terminate(p.cmd.Process)
	drain(lastReads)
	go closeAll(stdout, stderr) // on some systems this waits for a read to end
}

func (p *process) read(stdout io.Reader) {
	defer close(p.lines)
	scanner := lines(stdout)
	for scanner.Scan() {
		select {
		case p.lines <- append([]byte{}, scanner.Bytes()...):
		case <-p.dead:
			return
		}
	}
	p.readErr = scanner.Err()
}

// next returns the adapter's next line, or says why there is none. Running out of
// time is described as late.
func (p *process) next(ctx context.Context, timeout time.Duration, late string) ([]byte, *breakdown) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	select {
	case line, open := <-p.lines:
		if open {
			return line, nil
		}
		if errors.Is(p.readErr, bufio.ErrTooLong) {
			return nil, &breakdown{kind: kindGarbage, what: fmt.Sprintf("a line longer than %d MiB", maxLine>>20)}
		}
		late = "the end of its standard output, from an adapter that has not exited in %v"
		select {
		case <-p.exited:
		case <-ctx.Done():
		}
	case <-p.gone:
		select {
		case line, open := <-p.lines:
			if open {
				return line, nil
			}
		default:
		}
	case <-ctx.Done():
	}
	select {
	case <-p.exited:
		return nil, &breakdown{kind: kindCrash, what: fmt.Sprintf("the end of the adapter (%v)", p.cmd.ProcessState)}
	default:
		return nil, &breakdown{kind: kindTimeout, what: fmt.Sprintf(late, timeout)}
	}
}

func (p *process) exchange(ctx context.Context, r request, timeout time.Duration) (response, *breakdown) {
	line := fmt.Appendf(nil, "{\"id\":%d,\"op\":%q,\"in\":%s}\n", r.ID, r.Op, r.In)
	// An adapter that does not read blocks the write, which kill releases. A
	// write that fails shows up below, as an exit or a time-out.
	go func() { _, _ = p.stdin.Write(line) }()

	answer, broke := p.next(ctx, timeout, "no response in %v (is standard output flushed after each line?)")
	if broke != nil {
		return response{}, broke
	}
	var reply response
	if err := json.Unmarshal(answer, &reply); err != nil {
		return reply, &breakdown{kind: kindGarbage, what: "a line that is no response: " + excerpt(answer)}
	}
	if reply.ID == nil || *reply.ID != r.ID {
		return reply, &breakdown{kind: kindGarbage, what: fmt.Sprintf("a line without the request's id, %d: %s", r.ID, excerpt(answer))}
	}
	return reply, nil
}

func (p *process) finish(ctx context.Context, timeout time.Duration) *breakdown {
	_ = p.stdin.Close() // fails only if the adapter is gone, which shows below
	line, end := p.next(ctx, timeout, "no exit in %v")
	switch {
	case end == nil:
		return &breakdown{kind: kindGarbage, what: "a line that answers nothing: " + excerpt(line)}
	case end.kind == kindCrash && p.cmd.ProcessState.Success():
		return nil
	}
	return end
}

func (p *process) kill() string {
	select {
	case <-p.exited:
	default:
		terminate(p.cmd.Process)
	}
	close(p.dead)
	<-p.gone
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
