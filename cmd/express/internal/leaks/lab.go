package leaks

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/express/express/service/client"
	"github.com/express/express/service/deployment"
	"github.com/express/express/service/plain"
)

const (
	size      = 1024 // of the mailboxes
	otherSize = 2048
	relayed   = "relayed.json" // the deployment file that leads through the relay
	patience  = 2 * time.Minute
)

// A lab is two servers, the relay before them and directories to work in.
type lab struct {
	ctx        context.Context
	stop       context.CancelCauseFunc
	program    string
	dir, homes string // for the servers and public files; for the clients
	servers    sync.WaitGroup
	relay      *relay
	viaRelay   *deployment.Deployment
	direct     *client.Client // plays everyone but the client that is measured
}

func newLab(ctx context.Context, program, parent string) (_ *lab, err error) {
	l := &lab{program: program}
	l.ctx, l.stop = context.WithCancelCause(ctx)
	if err = l.start(parent); err != nil {
		l.close()
		return nil, err
	}
	return l, nil
}

func temporary(parent string) (string, error) {
	dir, err := os.MkdirTemp(parent, "express-leaks-")
	if err != nil {
		return "", err
	}
	return filepath.Abs(dir)
}

// starting keeps one lab from taking a port that another has chosen and not bound yet.
var starting sync.Mutex

func (l *lab) start(parent string) (err error) {
	starting.Lock()
	defer starting.Unlock()
	if l.dir, err = temporary(""); err != nil {
		return err
	}
	if l.homes, err = temporary(parent); err != nil {
		return err
	}
	addresses, err := freeAddresses()
	if err != nil {
		return err
	}
	// The epochs are the shortest that a deployment may have.
	if _, err := l.run(l.withFlag("--suite2-sizes", fmt.Sprint(size), in("",
		"init", "--dir", "servers", "--addr-a", addresses[0], "--addr-b", addresses[1], "--sizes", fmt.Sprintf("%d,%d", size, otherSize),
		"--chat-epoch", "100ms", "--dial-epoch", "100ms", "--dial-quorum", "1", "--dial-rows", "32",
	))); err != nil {
		return err
	}
	for _, dir := range []string{"a", "b"} {
		l.servers.Go(func() {
			_, err := l.execute(l.ctx, command{args: []string{"serve", "--dir", filepath.Join("servers", dir), "--threads", "1"}})
			l.stop(errors.Join(errors.New("a server ended"), err))
		})
	}
	d, err := deployment.Load(l.path("servers", "deployment.json"))
	if err != nil {
		return err
	}
	if l.direct, err = client.New(d, client.Options{}); err != nil {
		return err
	}
	if _, err := l.run(command{args: []string{"status", "--deployment", filepath.Join("servers", "deployment.json"), "--wait", "--timeout", patience.String()}}); err != nil {
		return err
	}
	if l.relay, addresses, err = newRelay(addresses); err != nil {
		return err
	}
	l.viaRelay = new(*d)
	l.viaRelay.Servers[0].Address, l.viaRelay.Servers[1].Address = addresses[0], addresses[1]
	return l.viaRelay.Save(l.path(relayed))
}

func freeAddresses() (addresses [2]string, _ error) {
	for b := range addresses {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return addresses, err
		}
		defer func() { _ = listener.Close() }()
		addresses[b] = listener.Addr().String()
	}
	return addresses, nil
}

func (l *lab) close() {
	l.stop(nil)
	l.servers.Wait()
	if l.relay != nil {
		l.relay.close()
	}
	if l.direct != nil {
		l.direct.Close()
	}
	_, _ = os.RemoveAll(l.dir), os.RemoveAll(l.homes) // they hold nothing of value
}

func (l *lab) path(names ...string) string { return filepath.Join(l.dir, filepath.Join(names...)) }

func (l *lab) home(name string) string { return filepath.Join(l.homes, name) }

// A command is one run of the program.
type command struct {
	home  string // its name
	args  []string
	input string
	exit  int // an exit code that is no failure, beside 0
}

// in returns a command with this home.
func in(home string, args ...string) command { return command{home: home, args: args} }

// withFlag adds a flag to a command, unless the program is too old to have it.
func (l *lab) withFlag(flag, value string, c command) command {
	if help, _ := l.run(in(c.home, c.args[0], "--help")); strings.Contains(help, flag) {
		c.args = append(c.args, flag, value)
	}
	return c
}

// run returns a command's standard output.
func (l *lab) run(c command) (string, error) {
	ctx, cancel := context.WithTimeout(l.ctx, patience)
	defer cancel()
	return l.execute(ctx, c)
}

func (l *lab) execute(ctx context.Context, c command) (string, error) {
	var stdout, stderr bytes.Buffer
	process := exec.CommandContext(ctx, l.program, c.args...)
	process.Dir, process.Stdin, process.Stdout, process.Stderr = l.dir, strings.NewReader(c.input), &stdout, &stderr
	process.WaitDelay = patience
	// Everything stays on loopback, where a proxy has no part.
	process.Env = append(slices.DeleteFunc(os.Environ(), func(setting string) bool {
		name, _, _ := strings.Cut(setting, "=")
		return strings.HasSuffix(strings.ToUpper(name), "_PROXY")
	}), "EXPRESS_HOME="+l.home(c.home))
	err := process.Run()
	if ctx.Err() != nil {
		return "", fmt.Errorf("%s: %w", c.args[0], context.Cause(ctx))
	}
	if exit, ok := errors.AsType[*exec.ExitError](err); err != nil && (!ok || exit.ExitCode() != c.exit) {
		said := strings.TrimSpace(stderr.String())
		return "", fmt.Errorf("%s: %w: %s", c.args[0], err, plain.Line(said[max(0, len(said)-500):]))
	}
	return stdout.String(), nil
}

// observe runs a command, and also returns what the servers saw of it.
func (l *lab) observe(c command) (trace, string, error) {
	l.relay.take()
	output, err := l.run(c)
	if err != nil {
		return nil, "", err
	}
	seen := l.relay.take()
	if len(seen) == 0 {
		return nil, "", fmt.Errorf("%s did not go through the relay", c.args[0])
	}
	return seen, output, nil
}

// within runs the lab's own part of a sample, with a limit on its time.
func (l *lab) within(step func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(l.ctx, patience)
	defer cancel()
	return step(ctx)
}
