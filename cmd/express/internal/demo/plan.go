package demo

import (
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/express/express/cmd/internal/memory"
	"github.com/express/express/service/cluster"
	"github.com/express/express/spec"
)

// What the demo does when it is not told otherwise.
const (
	DefaultMailboxes = 100_000
	DefaultSize      = 1024

	defaultTableBytes = 1 << 30
	note              = "The second set of books is kept in the basement."
)

// Options are the command line. Nil and empty values were not given.
type Options struct {
	Mailboxes, Size *int
	File, Out       string
	Suite, Workers  int
}

// A plan is the demo's message and table. The message is known to fit a mailbox, and
// the table to fit in memory.
type plan struct {
	message   []byte
	mailboxes int
	size      int
	suite     spec.SuiteID
	workers   int  // of each server
	fewer     bool // the default number of mailboxes would not fit
}

func newPlan(options Options, stdin io.Reader) (p plan, err error) {
	p.size, p.mailboxes = DefaultSize, DefaultMailboxes
	if p.suite, err = spec.SuiteNumbered(options.Suite); err != nil {
		return p, fmt.Errorf("--suite is %d, and must be 1 or 2", options.Suite)
	}
	if p.workers = options.Workers; p.workers < 0 || p.workers > cluster.DefaultShards {
		return p, fmt.Errorf("--workers is %d, and must be from 0 to %d", p.workers, cluster.DefaultShards)
	}
	if options.Size != nil {
		if p.size = *options.Size; p.size < spec.SealOverhead || p.size > spec.MaxSize {
			return p, fmt.Errorf("--size is %d, and must be from %d to %d: sealing a message takes %[2]d bytes", p.size, spec.SealOverhead, spec.MaxSize)
		}
	}
	if options.Mailboxes != nil {
		if p.mailboxes = *options.Mailboxes; p.mailboxes < 1 || p.mailboxes >= spec.MaxMailboxes {
			return p, fmt.Errorf("--mailboxes is %d, and must be from 1 to %d", p.mailboxes, spec.MaxMailboxes-1)
		}
	}

	if options.File == "" {
		p.message = []byte(note[:min(len(note), p.size-spec.SealOverhead)])
	} else if p.message, err = readMessage(options.File, stdin); err != nil {
		return p, err
	}
	if need := len(p.message) + spec.SealOverhead; options.Size == nil {
		p.size = max(p.size, need)
	} else if need > p.size {
		return p, fmt.Errorf("the file does not fit: it has %d bytes, and a mailbox of %d holds %d; use --size %d or leave --size out",
			len(p.message), p.size, p.size-spec.SealOverhead, need)
	}
	if options.Mailboxes == nil && p.mailboxes > defaultTableBytes/p.size {
		p.mailboxes, p.fewer = defaultTableBytes/p.size, true
	}

	// Beside its row, a mailbox costs a server its keys, index and leaves. Each
	// message is also in a few buffers on its way.
	const perMailbox, copies, perWorker = 256, 64, 32 << 20
	need := 2*uint64(p.mailboxes+1)*uint64(p.size+perMailbox) + copies*uint64(p.size) + 2*uint64(p.workers)*(perWorker+4*uint64(p.size))
	if err := memory.Check(fmt.Sprintf("two tables of %d mailboxes of %d bytes", p.mailboxes, p.size), need); err != nil {
		return p, fmt.Errorf("%w; lower --mailboxes or --size", err)
	}
	return p, nil
}

func readMessage(path string, stdin io.Reader) ([]byte, error) {
	const most = spec.MaxSize - spec.SealOverhead
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return nil, fmt.Errorf("--file: %w", err)
		}
		defer func() { _ = file.Close() }() // it was only read
		stdin = file
	}
	message, err := io.ReadAll(io.LimitReader(stdin, most+1))
	if err != nil {
		return nil, fmt.Errorf("--file: %w", err)
	}
	if len(message) > most {
		return nil, fmt.Errorf("the file does not fit: the largest mailbox holds %d bytes", most)
	}
	return message, nil
}

// An output is the file for --out. It is opened first, so that a bad name fails
// at once, and keeps what it held until there is a message to replace that.
type output struct {
	file    *os.File
	created bool
}

func openOutput(path string) (*output, error) {
	_, err := os.Lstat(path)
	created := errors.Is(err, os.ErrNotExist)
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE, 0o600)
	if err != nil {
		return nil, fmt.Errorf("--out: %w", err)
	}
	return &output{file, created}, nil
}

func (o *output) save(message []byte) error {
	_, err := o.file.Write(message)
	if info, statErr := o.file.Stat(); err == nil && statErr == nil && info.Mode().IsRegular() {
		err = o.file.Truncate(int64(len(message)))
	}
	if err = errors.Join(err, o.file.Close()); err != nil {
		return fmt.Errorf("--out: %w", err)
	}
	o.created = false
	return nil
}

// abandon removes the file if it was made for a message that never came.
func (o *output) abandon() {
	_ = o.file.Close() // save has closed it, or it is untouched
	if o.created {
		_ = os.Remove(o.file.Name()) // the demo's own failure is the one to report
	}
}
