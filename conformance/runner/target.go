package runner

import (
	"context"
	"fmt"
	"runtime/debug"
	"time"

	"github.com/express/express/spec"
)

// A Target is a port to be tested: see [Command] and [Implementation].
type Target interface {
	start() (link, error)
}

// A link carries requests to one running adapter. After a breakdown it is dead.
type link interface {
	exchange(ctx context.Context, r request, timeout time.Duration) (response, *breakdown)
	// finish lets the adapter end by itself.
	finish(ctx context.Context, timeout time.Duration) *breakdown
	// kill ends it, and returns the last of its standard error.
	kill() string
}

// A breakdown is an adapter's failure to answer at all.
type breakdown struct {
	kind, what string
	stderr     string
}

// Implementation returns a target that runs in this process. A panic fails its
// case, but nothing can interrupt a hang.
func Implementation(impl spec.Implementation) Target { return inProcess{impl} }

type inProcess struct{ impl spec.Implementation }

func (t inProcess) start() (link, error) { return newAdapter(t.impl), nil }

func (a adapter) exchange(_ context.Context, r request, _ time.Duration) (_ response, broke *breakdown) {
	defer func() {
		if cause := recover(); cause != nil {
			broke = &breakdown{kind: kindCrash, what: fmt.Sprint("a panic: ", cause), stderr: string(debug.Stack())}
		}
	}()
	return a.answer(r), nil
}

func (adapter) finish(context.Context, time.Duration) *breakdown { return nil }

func (adapter) kill() string { return "" }
