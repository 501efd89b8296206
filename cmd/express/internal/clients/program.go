package clients

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"time"
)

// A program is a client in a process of its own. The process is started when it is
// needed, and ended when an exchange fails, so that each case finds it idle.
type program struct {
	name string
	args []string

	cmd    *exec.Cmd // nil while there is no process
	stdin  io.WriteCloser
	stdout io.ReadCloser
	lines  *bufio.Scanner
	stderr tail
}

func (p *program) start() (err error) {
	cmd := exec.Command(p.name, p.args...)
	p.stderr = nil
	cmd.Stderr, cmd.WaitDelay = &p.stderr, time.Second
	isolate(cmd)
	if p.stdin, err = cmd.StdinPipe(); err == nil {
		p.stdout, err = cmd.StdoutPipe()
	}
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		return fmt.Errorf("starting the client: %w", err)
	}
	p.cmd, p.lines = cmd, bufio.NewScanner(p.stdout)
	p.lines.Buffer(nil, maxLine)
	return nil
}

// exchange is a [port].
func (p *program) exchange(ctx context.Context, request []byte) ([]byte, error) {
	if p.cmd == nil {
		if err := p.start(); err != nil {
			return nil, err
		}
	}
	stdin, stdout := p.stdin, p.stdout
	stillOpen := context.AfterFunc(ctx, func() { _, _ = stdin.Close(), stdout.Close() }) // this ends the wait
	_, _ = stdin.Write(request)                                                          // a process that has gone shows below
	if answered := p.lines.Scan(); stillOpen() && answered {
		return bytes.Clone(p.lines.Bytes()), nil
	}
	p.end()
	err := cmp.Or(ctx.Err(), p.lines.Err(), errors.New("its output ended"))
	if text := bytes.TrimSpace(p.stderr); len(text) > 0 {
		return nil, fmt.Errorf("the client gave no response: %w, and its last words were %q", err, text)
	}
	return nil, fmt.Errorf("the client gave no response: %w", err)
}

// end ends the process, if there is one.
func (p *program) end() {
	if p.cmd != nil {
		terminate(p.cmd.Process)
		_ = p.cmd.Wait() // how a process ends is no part of a verdict
		p.cmd = nil
	}
}

// A tail keeps the last bytes written to it.
type tail []byte

func (t *tail) Write(x []byte) (int, error) {
	const most = 600
	*t = append(*t, x...)
	*t = (*t)[max(0, len(*t)-most):]
	return len(x), nil
}
