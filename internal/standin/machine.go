package standin

import (
	"context"
	"math/rand/v2"
	"net"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/express/express/spec"
)

// A Machine stands in for the network, the processor and the dice of the computer that a client
// runs on. The client's own HTTP and TLS run on top of it.
type Machine interface {
	Dial(ctx context.Context, address string) (net.Conn, error)
	// Jitter returns a duration from 0 up to, but not including, n.
	Jitter(n time.Duration) time.Duration
	// Prepare takes the time that computing a request for server b would.
	Prepare(b spec.Party, request spec.Message)
}

type machineKey struct{}

// On returns a context under which a client runs on m.
func On(ctx context.Context, m Machine) context.Context {
	return context.WithValue(ctx, machineKey{}, m)
}

// A Dialer opens connections.
type Dialer = func(ctx context.Context, network, address string) (net.Conn, error)

// Dial connects through the machine of ctx, or else with dial.
func Dial(ctx context.Context, dial Dialer, network, address string) (net.Conn, error) {
	if m, ok := ctx.Value(machineKey{}).(Machine); ok {
		return m.Dial(ctx, address)
	}
	return dial(ctx, network, address)
}

// Jitter returns a random duration below n, which must be positive. It is for
// spreading out traffic, and is no secret.
func Jitter(ctx context.Context, n time.Duration) time.Duration {
	if m, ok := ctx.Value(machineKey{}).(Machine); ok {
		return m.Jitter(n)
	}
	return rand.N(n)
}

// Prepare lets the machine of ctx, if there is one, take its time over a request.
func Prepare(ctx context.Context, b spec.Party, request spec.Message) {
	if m, ok := ctx.Value(machineKey{}).(Machine); ok {
		m.Prepare(b, request)
	}
}

// disks maps a directory, with its final separator, to the function that syncs there.
var disks sync.Map

// Mount has flush take the place of fsync for everything under dir, until unmount
// is called.
func Mount(dir string, flush func(*os.File) error) (unmount func()) {
	dir += string(os.PathSeparator)
	disks.Store(dir, flush)
	return func() { disks.Delete(dir) }
}

// Sync is f.Sync, unless f is under a directory given to [Mount].
func Sync(f *os.File) error {
	flush := (*os.File).Sync
	disks.Range(func(dir, mounted any) bool {
		if strings.HasPrefix(f.Name()+string(os.PathSeparator), dir.(string)) {
			flush = mounted.(func(*os.File) error)
		}
		return true
	})
	return flush(f)
}
