package store

import (
	"crypto/rand"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"slices"

	"golang.org/x/crypto/cryptobyte"

	"github.com/express/express/fast"
	"github.com/express/express/service/internal/files"
	"github.com/express/express/spec"
)

// A tail is a file of fixed length with a table's newest changes. Adding to it takes one
// write and one sync, where a transaction takes two syncs and pages all over the
// database. Each of the table's transactions takes over all that the tail holds, which
// then starts again at the front.
//
// It is a list of entries, each padded to whole blocks, so that none is ever written
// over an earlier one that still counts:
//
//	u64(salt) ‖ u64(serial of its first change) ‖ u32(length) ‖ u32(CRC of changes) ‖ u32(CRC of all that) ‖ changes
//
// A change is u32(writes) ‖ record ‖ retained, and retained lists address ‖ reply, with an
// empty reply to discard one. Record, retained and reply each follow their length as a
// u32. The salt is in the table's extent. It keeps clients, who choose most of a record,
// from making a block look like the start of an entry.
//
// A crash may leave the last entry incomplete, and damage must not pass for that. So once
// an entry is synced, an empty one is written after it. A later entry, even an empty
// one, thus proves that all before it were complete.
type tail struct {
	file   *os.File
	salt   uint64
	end    int // of the last entry
	buffer []byte
}

const (
	tailBytes  = 1 << 20
	tailBlock  = 4096
	tailHeader = 8 + 8 + 4 + 4 + 4
)

// openTail opens a tail for new entries, under a new salt. It first makes the file, unless
// that may hold changes already.
func openTail(path string, inUse bool) (*tail, error) {
	if !inUse {
		if err := files.WriteFunc(path, files.Private, writeBlank); err != nil {
			return nil, err
		}
	}
	var salt [8]byte
	_, _ = rand.Read(salt[:]) // never fails
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return nil, err
	}
	return &tail{file: file, salt: binary.BigEndian.Uint64(salt[:]) | 1}, nil
}

// writeBlank writes an empty tail, block by block. Linux would keep one large write as
// one unit of its cache, and go through all of that for each sync.
func writeBlank(w io.Writer) (err error) {
	var blank [tailBlock]byte
	for n := 0; n < tailBytes && err == nil; n += tailBlock {
		_, err = w.Write(blank[:])
	}
	return err
}

func wholeBlocks(n int) int { return (n + tailBlock - 1) / tailBlock * tailBlock }

// takes reports whether the tail has room for these changes, and a form for them. What
// changes the registry always goes to the database, where keys are looked up.
func (l *tail) takes(changes []fast.Change) bool {
	const replyOverhead = 128 // more than an address, a length and the rest of a reply
	room := tailBytes - tailBlock - l.end - tailHeader
	for _, change := range changes {
		room -= 12 + len(change.Record)
		for _, retained := range change.Retained {
			if room -= replyOverhead; retained.Reply != nil {
				room -= len(retained.Reply.Ciphertext)
			}
			if room < 0 {
				return false
			}
		}
		if room < 0 || len(change.Registry) > 0 || len(change.Forgotten) > 0 || change.Retired > 0 {
			return false
		}
	}
	return true
}

// add stores changes that the tail takes. If it fails, they may yet count, and the tail
// must be emptied before it is used again.
func (l *tail) add(suite spec.SuiteID, changes []fast.Change) error {
	var blank [tailBlock]byte
	b := cryptobyte.NewBuilder(append(l.buffer[:0], blank[:tailHeader]...))
	for _, change := range changes {
		b.AddUint32(uint32(change.Writes))
		addSection(b, change.Record)
		b.AddUint32LengthPrefixed(func(b *cryptobyte.Builder) {
			for _, retained := range change.Retained {
				var reply []byte
				if retained.Reply != nil {
					var err error
					if reply, err = suite.Encode(retained.Reply); err != nil {
						b.SetError(err)
					}
				}
				b.AddBytes(retained.Address[:])
				addSection(b, reply)
			}
		})
	}
	entry, err := b.Bytes()
	if err != nil {
		return err
	}
	copy(entry, l.header(changes[0].Serial, entry[tailHeader:]))
	l.buffer = append(entry, blank[:wholeBlocks(len(entry))-len(entry)]...)
	if _, err := l.file.WriteAt(l.buffer, int64(l.end)); err != nil {
		return err
	}
	if err := fdatasync(l.file); err != nil {
		return err
	}
	l.end += len(l.buffer)
	// This reaches the disk with the next sync at the latest.
	_, err = l.file.WriteAt(l.header(changes[len(changes)-1].Serial+1, nil), int64(l.end))
	return err
}

func addSection(b *cryptobyte.Builder, section []byte) {
	b.AddUint32(uint32(len(section)))
	b.AddBytes(section)
}

func (l *tail) header(serial uint64, changes []byte) []byte {
	h := binary.BigEndian.AppendUint64(make([]byte, 0, tailHeader), l.salt)
	h = binary.BigEndian.AppendUint64(h, serial)
	h = binary.BigEndian.AppendUint32(h, uint32(len(changes)))
	h = binary.BigEndian.AppendUint32(h, crc32.Checksum(changes, castagnoli))
	return binary.BigEndian.AppendUint32(h, crc32.Checksum(h, castagnoli))
}

// wipe overwrites a tail that is empty, but for the remains of old entries.
func (l *tail) wipe() error {
	clear(l.buffer[:cap(l.buffer)])
	if err := writeBlank(io.NewOffsetWriter(l.file, 0)); err != nil {
		return err
	}
	return l.file.Sync()
}

// entryAt returns the serial of the entry that begins data, or 0 if none does. It also
// returns the entry's changes, if they are complete.
func entryAt(data []byte, salt uint64) (serial uint64, changes []byte) {
	if binary.BigEndian.Uint64(data) != salt || binary.BigEndian.Uint32(data[24:]) != crc32.Checksum(data[:24], castagnoli) {
		return 0, nil
	}
	serial, length, rest := binary.BigEndian.Uint64(data[8:]), binary.BigEndian.Uint32(data[16:]), data[tailHeader:]
	if uint64(length) > uint64(len(rest)) || binary.BigEndian.Uint32(data[20:]) != crc32.Checksum(rest[:length], castagnoli) {
		return serial, nil
	}
	return serial, rest[:length]
}

// readTail returns the changes that follow an extent. It also reports whether the
// file shows that later ones were stored, which are then lost.
func readTail(path string, suite spec.SuiteID, e extent) (changes []fast.Change, lost bool, err error) {
	if e.TailSalt == 0 {
		return nil, false, nil
	}
	if info, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		return nil, false, damaged(path, "it is missing")
	} else if err == nil && info.Size() != tailBytes {
		return nil, false, damaged(path, "it has the wrong length")
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, false, err
	}
	next := e.Serial + 1
	for len(data) >= tailBlock {
		serial, entry := entryAt(data, e.TailSalt)
		if serial != next || len(entry) == 0 {
			break
		}
		for in := cryptobyte.String(entry); !in.Empty(); next++ {
			change, ok := readChange(&in, suite)
			if !ok {
				return nil, false, damaged(path, "change %d is not valid", next)
			}
			change.Serial = next
			changes = append(changes, change)
		}
		data = data[wholeBlocks(tailHeader+len(entry)):]
	}
	for ; len(data) >= tailBlock && !lost; data = data[tailBlock:] {
		serial, _ := entryAt(data[:tailHeader], e.TailSalt)
		lost = serial > next
	}
	return changes, lost, nil
}

func readChange(in *cryptobyte.String, suite spec.SuiteID) (change fast.Change, ok bool) {
	var writes uint32
	var list cryptobyte.String
	if !in.ReadUint32(&writes) || writes > spec.MaxEntries || !readSection(in, &change.Record) || !readSection(in, (*[]byte)(&list)) {
		return change, false
	}
	change.Writes, change.Record = int(writes), slices.Clip(change.Record)
	for !list.Empty() {
		var retained fast.Retained
		var reply []byte
		if !list.CopyBytes(retained.Address[:]) || !readSection(&list, &reply) {
			return change, false
		}
		if len(reply) > 0 {
			message, _ := suite.Decode(reply)
			if retained.Reply, ok = message.(*spec.ReadReply); !ok {
				return change, false
			}
		}
		change.Retained = append(change.Retained, retained)
	}
	return change, true
}

func readSection(in *cryptobyte.String, section *[]byte) bool {
	var n uint32
	return in.ReadUint32(&n) && uint64(n) <= uint64(len(*in)) && in.ReadBytes(section, int(n))
}
