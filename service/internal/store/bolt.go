package store

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"sync"
	"syscall"
	"time"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/express/express/service/internal/files"
)

// A database is bbolt, made to go on after a failure. bbolt does not get over a
// failed mmap, nor know what reached the disk in a failed commit. So after any
// failure the file is opened afresh, before the next transaction.
type database struct {
	path string

	writing sync.Mutex // held for a whole update; taken before mu
	newest  uint64     // the last transaction known to be stored
	others  []*os.File // to close with the database

	mu     sync.RWMutex // held for reading by each transaction
	bolt   *bbolt.DB    // nil after a failure, until the file is open again
	pages  metaPages
	closed bool
}

// open opens the file, and returns its newest transaction.
func (d *database) open(readOnly bool) (newest uint64, err error) {
	d.bolt, err = bbolt.Open(d.path, files.Private, &bbolt.Options{
		ReadOnly: readOnly, Timeout: 2 * time.Second, FreelistType: bbolt.FreelistMapType, NoStatistics: true,
		OpenFile: func(name string, flag int, mode os.FileMode) (_ *os.File, err error) {
			d.pages.file, err = os.OpenFile(name, flag&^os.O_CREATE, mode)
			return d.pages.file, err
		},
	})
	_, fromPath := errors.AsType[*fs.PathError](err)
	_, fromSystem := errors.AsType[syscall.Errno](err)
	switch {
	case errors.Is(err, bolterrors.ErrTimeout):
		return 0, fmt.Errorf("%s is in use; is this server running already?", d.path)
	case fromPath:
		return 0, err
	case fromSystem:
		return 0, fmt.Errorf("cannot lock %s or map it into memory: %w", d.path, err)
	case err != nil:
		return 0, damaged(d.path, "%w", err)
	}
	d.pages.pageSize = int64(d.bolt.Info().PageSize)
	err = d.bolt.View(func(tx *bbolt.Tx) error {
		newest = uint64(tx.ID())
		return nil
	})
	return newest, err
}

// openToCheck opens the file for reading. It changes nothing, except that it
// mends a damaged meta page.
func (d *database) openToCheck() (repair Repair, err error) {
	if d.newest, err = d.open(true); err != nil {
		return Intact, err
	}
	repair, record, err := d.pages.diagnose(d.newest)
	if err != nil || repair != Mended {
		return repair, err
	}
	writable := d.pages
	if writable.file, err = os.OpenFile(d.path, os.O_WRONLY, 0); err != nil {
		return repair, err
	}
	if err = errors.Join(writable.write(record, writable.recordAt(record.transaction())), writable.file.Close(), d.release()); err == nil {
		d.newest, err = d.open(true)
	}
	return repair, err
}

// reopen opens the file for writing, unless it is open. The caller holds d.writing,
// or is the only user.
func (d *database) reopen() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.closed {
		return bolterrors.ErrDatabaseNotOpen
	}
	if d.bolt != nil {
		return nil
	}
	// A commit that failed may count. Anything more was done while the file was unlocked.
	newest, err := d.open(false)
	if err == nil && newest != d.newest && newest != d.newest+1 {
		err = fmt.Errorf("another program has changed %s; restart this server", d.path)
	}
	if err == nil {
		err = d.pages.settle(newest)
	}
	if err != nil {
		return errors.Join(err, d.release())
	}
	d.newest = newest
	return nil
}

// release closes the file. The caller holds d.mu, or is the only user.
func (d *database) release() (err error) {
	if d.bolt != nil {
		d.bolt, err = nil, d.bolt.Close()
	}
	return err
}

func (d *database) close() error {
	d.writing.Lock()
	defer d.writing.Unlock()
	d.mu.Lock()
	defer d.mu.Unlock()
	var err error
	for _, file := range d.others {
		err = errors.Join(err, file.Close())
	}
	d.closed, d.others = true, nil
	return errors.Join(err, d.release())
}

// update runs one durable transaction. If it fails, the change may yet count.
func (d *database) update(change func(*bbolt.Tx) error) error {
	d.writing.Lock()
	defer d.writing.Unlock()
	if d.bolt == nil {
		if err := d.reopen(); err != nil {
			return err
		}
	}
	err := d.bolt.Update(change)
	if err == nil {
		d.newest++
		err = d.pages.keepSpare(d.newest)
	}
	if err != nil {
		d.mu.Lock()
		defer d.mu.Unlock()
		return errors.Join(err, d.release())
	}
	return nil
}

// whileLocked runs do if the file is open, and so locked against other programs. It
// stays open meanwhile.
func (d *database) whileLocked(do func() error) (locked bool, err error) {
	d.mu.RLock()
	defer d.mu.RUnlock()
	if d.bolt == nil {
		return false, nil
	}
	return true, do()
}

// view runs a transaction that only reads.
func (d *database) view(read func(*bbolt.Tx) error) error {
	d.mu.RLock()
	if d.bolt != nil {
		defer d.mu.RUnlock()
		return d.bolt.View(read)
	}
	d.mu.RUnlock()
	d.writing.Lock()
	defer d.writing.Unlock()
	if err := d.reopen(); err != nil {
		return err
	}
	return d.bolt.View(read)
}
