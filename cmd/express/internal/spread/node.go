// Package spread runs a cluster on this machine, for the demo, the benchmark and the
// tests: NATS nodes from the library, and workers as processes.
package spread

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/express/express/service/cluster"
)

// A Node is a NATS server in this process.
type Node struct {
	server *server.Server
}

// relativePath finds the paths that [cluster.Setup] writes into a configuration.
var relativePath = regexp.MustCompile(`(_file|store_dir): "[\w.-]+"`)

// StartNode runs the node whose directory [cluster.Setup] made, and waits until it listens.
func StartNode(ctx context.Context, dir string, log *slog.Logger) (*Node, error) {
	text, err := os.ReadFile(filepath.Join(dir, cluster.NodeConfig))
	if err != nil {
		return nil, err
	}
	// NATS would look for them in the working directory.
	prefix := strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(filepath.Clean(dir) + string(filepath.Separator))
	config := relativePath.ReplaceAllStringFunc(string(text), func(setting string) string { return strings.Replace(setting, `"`, `"`+prefix, 1) })
	options := &server.Options{NoSigs: true}
	if err := options.ProcessConfigString(config); err != nil {
		return nil, fmt.Errorf("%s: %w", filepath.Join(dir, cluster.NodeConfig), err)
	}
	s, err := server.NewServer(options)
	if err != nil {
		return nil, err
	}
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	s.SetLogger(nodeLog{log: log, fail: fail}, false, false)
	s.Start()
	node := &Node{server: s}
	for !s.ReadyForConnections(100 * time.Millisecond) {
		if ctx.Err() != nil {
			node.Close()
			return nil, context.Cause(ctx)
		}
	}
	return node, nil
}

// Close stops the node.
func (n *Node) Close() {
	n.server.Shutdown()
	n.server.WaitForShutdown()
}

// nodeLog passes on what a node says.
type nodeLog struct {
	log  *slog.Logger
	fail context.CancelCauseFunc
}

func (l nodeLog) Noticef(format string, args ...any) { l.log.Info(fmt.Sprintf(format, args...)) }
func (l nodeLog) Warnf(format string, args ...any)   { l.log.Warn(fmt.Sprintf(format, args...)) }
func (l nodeLog) Errorf(format string, args ...any)  { l.log.Error(fmt.Sprintf(format, args...)) }
func (l nodeLog) Debugf(format string, args ...any)  { l.log.Debug(fmt.Sprintf(format, args...)) }
func (l nodeLog) Tracef(format string, args ...any)  { l.Debugf(format, args...) }

func (l nodeLog) Fatalf(format string, args ...any) {
	l.Errorf(format, args...)
	l.fail(errors.New("NATS: " + fmt.Sprintf(format, args...)))
}

// A Setup is one server's cluster on loopback, before anything runs.
type Setup struct {
	Dir, URLs string
}

// NewSetup calls [cluster.Setup] for so many nodes, on ports that are free now.
func NewSetup(dir string, nodes int) (s Setup, _ error) {
	ports, err := FreePorts(2 * nodes)
	if err != nil {
		return s, err
	}
	list := make([]cluster.Node, nodes)
	for i := range list {
		list[i] = cluster.Node{Host: "127.0.0.1", Port: ports[2*i], RoutePort: ports[2*i+1]}
	}
	s.Dir = dir
	s.URLs, err = cluster.Setup(dir, list)
	return s, err
}

var lastPort atomic.Int32

func init() { lastPort.Store(rand.Int32N(10000)) }

// FreePorts returns n ports on loopback that nothing listens on. They are below those
// that systems hand out by themselves, and so stay free while a process restarts.
func FreePorts(n int) (ports []int, err error) {
	for tries := 0; len(ports) < n && tries < n+100; tries++ {
		var listener net.Listener
		port := 10000 + int(lastPort.Add(1))%10000
		if listener, err = net.Listen("tcp", Loopback(port)); err == nil {
			ports, err = append(ports, port), listener.Close()
		}
	}
	if len(ports) < n {
		return nil, errors.Join(errors.New("cannot find free ports on loopback"), err)
	}
	return ports, err
}

// Loopback returns the address of a port on loopback.
func Loopback(port int) string { return "127.0.0.1:" + strconv.Itoa(port) }

// Bus says how to reach the cluster with one of its files of credentials.
func (s Setup) Bus(credentials string) cluster.Bus {
	return cluster.Bus{URLs: s.URLs, Credentials: filepath.Join(s.Dir, credentials)}
}

// Flags are [Setup.Bus] for a command line.
func (s Setup) Flags(credentials string) []string {
	return []string{"--nats", s.URLs, "--nats-credentials", s.Bus(credentials).Credentials}
}
