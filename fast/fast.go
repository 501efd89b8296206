// Package fast is Express at the processor's limit. Its results are those of
// the specification, byte for byte, whichever kernel computes them.
//
// A kernel is the set of AES loops for one kind of processor. [Default] picks
// the best that this machine can run. The purego build tag leaves only the
// portable one. docs/fast.md describes the design, and what runs in constant
// time.
package fast

import (
	"github.com/express/express/fast/internal/engine"
	"github.com/express/express/fast/internal/kernel"
	"github.com/express/express/spec"
)

// MaxThreads is the most that [Options] may ask for.
const MaxThreads = engine.MaxThreads

// Options say how an [Implementation] does its work. They never change a
// result. The zero value is the best kernel on all cores.
type Options struct {
	// Kernel is one of [Kernels], or empty for the first of them.
	Kernel string
	// Threads is the most cores that one pass over a table uses, or 0 for
	// GOMAXPROCS.
	Threads int
}

// An Implementation is Express on one kernel. Get one from [New] or [Default].
// It is safe for concurrent use.
type Implementation struct {
	engine engine.Engine
	suite  spec.SuiteID // of its primitives, which are given no table
}

// Kernels returns the names of the kernels that this machine can run, fastest
// first. The last is "portable".
func Kernels() []string { return kernel.Names() }

// Default returns the implementation with the best kernel, on all cores.
func Default() *Implementation { return &Implementation{engine: engine.Default()} }

// New returns an implementation with these options. It reports
// [spec.ErrLimit] if this machine cannot honour them.
func New(options Options) (*Implementation, error) {
	e, err := engine.New(options.Kernel, options.Threads)
	if err != nil {
		return nil, err
	}
	return &Implementation{engine: e}, nil
}

// Name returns "fast/" followed by the name of the kernel.
func (f *Implementation) Name() string { return "fast/" + f.engine.Kernel.Name() }
