package home

import (
	"bufio"
	"crypto/subtle"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"filippo.io/age"

	"github.com/express/express/internal/standin"
	"github.com/express/express/service/internal/files"
)

// A locked home stores each mailbox's read as a slip: an age file, of the same length
// for all of a card's mailboxes, that holds
//
//	u8(1) ‖ the sweep's id ‖ u64(its number) ‖ u32(its day) ‖ u16(mailbox) ‖ contents.
//
// A round stores all its slips as a file in unfiled/, whatever they hold. Apart from the
// schedule, those that are not empty are then appended to the card's spool, and the file is
// deleted. So the disk grows only with what arrives. The spool is touched after every round,
// so its times do not say in which one it grew.
const (
	spoolFile    = "spool"
	slipVersion  = 1
	sweepIDSize  = 26      // of rand.Text
	slipOverhead = 2 << 10 // a little more than a slip has beside its contents
	slipHeader   = 1 + sweepIDSize + 8 + 4 + 2
)

// A stub is all that is remembered of a locked sweep that this process has stored. After a
// crash, nothing says which of its slips are empty, and it waits whole for the key.
type stub struct {
	path   string
	filled []bool // for each slip
}

// slips returns the file for a sweep in a locked home. Its time does not depend on the contents.
func (r *record) slips(s *sweep) (file []byte, filled []bool, err error) {
	zeros := make([]byte, r.card.Table.Size)
	for i, contents := range s.Contents {
		if contents == nil {
			continue
		}
		header := append([]byte{slipVersion}, s.ID[:sweepIDSize]...)
		header = binary.BigEndian.AppendUint64(header, s.number)
		header = binary.BigEndian.AppendUint32(header, uint32(s.Day))
		header = binary.BigEndian.AppendUint16(header, uint16(i))
		if file, err = encrypt(file, []age.Recipient{r.tree.recipient}, header, contents); err != nil {
			return nil, nil, err
		}
		filled = append(filled, subtle.ConstantTimeCompare(contents, zeros) == 0)
	}
	return file, filled, nil
}

func (r *record) slipSize() (int64, error) {
	slip, err := encrypt(nil, []age.Recipient{r.tree.recipient}, make([]byte, slipHeader+r.card.Table.Size))
	return int64(len(slip)), err
}

func (r *record) spoolPath() string { return filepath.Join(r.dir, spoolFile) }

// spool moves what is not empty in the record's stubs to the spool. After a failure it must
// not be tried again with them: [record.eachSweep] relies on a sweep that is only partly in
// the spool having its file still. The caller holds the inbox's lock.
func (r *record) spool() error {
	size, err := r.slipSize()
	if err != nil {
		return err
	}
	spool, err := os.OpenFile(r.spoolPath(), os.O_WRONLY|os.O_CREATE, files.Private)
	if err != nil {
		return err
	}
	end, err := spool.Seek(0, io.SeekEnd)
	if err == nil {
		_, err = spool.Seek(end-end%size, io.SeekStart) // a crash can leave the start of a slip
	}
	for _, s := range r.stubs {
		if err == nil {
			err = s.copyFilled(spool, size)
		}
	}
	now := time.Now()
	err = errors.Join(err, standin.Sync(spool), spool.Close(), os.Chtimes(r.spoolPath(), now, now), files.SyncDir(r.dir))
	for _, s := range r.stubs {
		if err == nil {
			err = files.Remove(s.path)
		}
	}
	return err
}

func (s stub) copyFilled(to io.Writer, size int64) error {
	from, err := os.Open(s.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil // someone with the key has filed it
	} else if err != nil {
		return err
	}
	for i, filled := range s.filled {
		if filled && err == nil {
			_, err = io.CopyN(to, io.NewSectionReader(from, int64(i)*size, size), size)
		}
	}
	return errors.Join(err, from.Close())
}

// swollenCards is how many times its card's size a spool has when a watcher warns of it.
const swollenCards = 32

// swollen reports whether the spool is larger than its senders are likely to have made it.
// Without the key, a read that a server has damaged cannot be told from a message.
func (r *record) swollen() bool {
	info, err := os.Stat(r.spoolPath())
	return err == nil && info.Size() > swollenCards*int64(r.card.Count)*int64(r.card.Table.Size+slipOverhead)
}

// emptySpool forgets what has been filed. The caller holds the inbox's lock.
func (r *record) emptySpool() error {
	if info, err := os.Stat(r.spoolPath()); err != nil || info.Size() == 0 {
		return nil
	}
	spool, err := os.OpenFile(r.spoolPath(), os.O_WRONLY|os.O_TRUNC, files.Private)
	if err != nil {
		return err
	}
	return errors.Join(standin.Sync(spool), spool.Close())
}

// readSlips passes on the sweeps in a file of slips, if it exists, one at a time. It
// returns how many slips do not decrypt.
func (r *record) readSlips(path string, take func(*sweep) error) (damaged int, _ error) {
	size, err := r.slipSize()
	if err != nil {
		return 0, err
	}
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return 0, nil
	} else if err != nil {
		return 0, err
	}
	defer func() { _ = file.Close() }()

	var s *sweep
	for in, slip := bufio.NewReader(file), make([]byte, size); ; {
		if _, err := io.ReadFull(in, slip); errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			break
		} else if err != nil {
			return 0, err
		}
		text, err := decrypt(slip, r.tree.identity)
		if err == nil && len(text) > 0 && text[0] != slipVersion {
			return 0, fmt.Errorf("%s is from a later release: it has version %d", path, text[0])
		}
		if len(text) != slipHeader+r.card.Table.Size || err != nil || int(binary.BigEndian.Uint16(text[slipHeader-2:])) >= r.card.Count {
			damaged++
			continue
		}
		id, numbers := string(text[1:1+sweepIDSize]), text[1+sweepIDSize:]
		if s != nil && s.ID != id {
			if err := take(s); err != nil {
				return 0, err
			}
			s = nil
		}
		if s == nil {
			s = &sweep{ID: id, number: binary.BigEndian.Uint64(numbers), Day: int64(binary.BigEndian.Uint32(numbers[8:])), Contents: make([][]byte, r.card.Count)}
		}
		s.Contents[binary.BigEndian.Uint16(numbers[12:])] = text[slipHeader:]
	}
	if s == nil {
		return damaged, nil
	}
	return damaged, take(s)
}

// eachSweep passes on all the sweeps that are stored, oldest first. One that is both in a
// file and in the spool comes twice, and first from its file. It returns the files that it
// has read, and the number of damaged slips.
func (r *record) eachSweep(take func(*sweep) error) (read []string, damaged int, _ error) {
	paths, err := r.sweepPaths()
	if err != nil {
		return nil, 0, err
	}
	upTo := func(number uint64) error {
		for ; len(read) < len(paths) && sweepNumber(paths[len(read)]) <= number; read = paths[:len(read)+1] {
			n, err := r.readSweep(paths[len(read)], take)
			if damaged += n; err != nil {
				return err
			}
		}
		return nil
	}
	if r.tree.locked() {
		n, err := r.readSlips(r.spoolPath(), func(s *sweep) error {
			if err := upTo(s.number); err != nil {
				return err
			}
			return take(s)
		})
		if damaged += n; err != nil {
			return nil, 0, err
		}
	}
	err = upTo(r.Sweeps) // the reads of a later one will be made again
	return read, damaged, err
}
