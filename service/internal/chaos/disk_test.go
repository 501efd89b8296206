//go:build linux && (amd64 || arm64)

package chaos

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"syscall"
)

// A sector is written whole or not at all. Nothing larger is.
const sector = 512

var pageSize = int64(os.Getpagesize())

// A disk knows what is stored of some files and directories, as opposed to what the
// system's cache shows. It promises no more than POSIX does: syncing a file stores
// its contents but not its name, and syncing a directory stores only its names.
// It is not safe for concurrent use, and panics if the real files fail it.
type disk map[uint64]*node // by inode

// A node is a file or a directory.
type node struct {
	handle *os.File // keeps its inode from being used again
	isDir  bool
	buffer []byte

	data  []byte           // as stored
	names map[string]*node // as stored
	// A failed sync drops the pages that it did not store from the list of those to
	// write, as Linux does. No later sync stores them, unless they are written again.
	dropped map[int64]bool
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func inode(info fs.FileInfo) uint64 { return info.Sys().(*syscall.Stat_t).Ino }

// at returns the node at a path, or nil if there is none.
func (d disk) at(path string) *node {
	if info, err := os.Stat(path); err == nil && d[inode(info)] != nil {
		return d[inode(info)]
	}
	return d.bind(path, &node{dropped: map[int64]bool{}})
}

// bind makes n the node of the file that is now at path, if there is one.
func (d disk) bind(path string, n *node) *node {
	handle, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	info := must(must(handle, err).Stat())
	if n.handle != nil {
		delete(d, inode(must(n.handle.Stat())))
		check(n.handle.Close())
	}
	n.handle, n.isDir, d[inode(info)] = handle, info.IsDir(), n
	return n
}

func (d disk) close() {
	for _, n := range d {
		check(n.handle.Close())
	}
}

// cached returns a file's contents as its readers see them, valid until the next call.
func (n *node) cached() []byte {
	size := int(must(n.handle.Stat()).Size())
	n.buffer = slices.Grow(n.buffer[:0], size)
	length, err := n.handle.ReadAt(n.buffer[:size], 0)
	if !errors.Is(err, io.EOF) {
		check(err)
	}
	return n.buffer[:length]
}

// list returns a directory's names as its readers see them.
func (d disk) list(path string) map[string]*node {
	names := map[string]*node{}
	entries, _ := os.ReadDir(path) // one that has been removed has none
	for _, entry := range entries {
		if n := d.at(filepath.Join(path, entry.Name())); n != nil {
			names[entry.Name()] = n
		}
	}
	return names
}

// resized returns data, cut or padded with zeros.
func resized(data []byte, length int) []byte {
	return append(data, make([]byte, max(0, length-len(data)))...)[:length]
}

// store stores the sectors of a file that have changed, as far as chosen says so.
func (n *node) store(data []byte, chosen func(page int64) bool) {
	n.data = resized(n.data, len(data))
	for at := 0; at < len(data); at += sector {
		if part := data[at:min(at+sector, len(data))]; !bytes.Equal(part, n.data[at:at+len(part)]) && chosen(int64(at)/pageSize) {
			copy(n.data[at:], part)
		}
	}
}

func (d disk) sync(path string) {
	if n := d.at(path); n.isDir {
		n.names = d.list(path)
	} else {
		n.store(n.cached(), func(page int64) bool { return !n.dropped[page] })
	}
}

func (d disk) failSync(path string) {
	if n := d.at(path); !n.isDir {
		n.store(n.cached(), func(page int64) bool { n.dropped[page] = true; return false })
	}
}

func (d disk) write(path string, offset, length int64) {
	for n, page := d.at(path), offset/pageSize; page*pageSize < offset+length; page++ {
		delete(n.dropped, page)
	}
}

// An image is a file or a directory as a process would find it after a crash.
type image struct {
	*node
	contents []byte
	entries  map[string]*image
}

// kill returns what is at path if its process ends now. What was not synced is
// still in the cache, and a later loss of power can take it.
func (d disk) kill(path string, n *node) *image {
	if !n.isDir {
		return &image{node: n, contents: bytes.Clone(n.cached())}
	}
	found := &image{node: n, entries: map[string]*image{}}
	for name, entry := range d.list(path) {
		found.entries[name] = d.kill(filepath.Join(path, name), entry)
	}
	return found
}

// losePower returns what is at path if the power fails now. Each sector, length and
// name that has changed since its last sync is, with this chance, stored after all.
func (d disk) losePower(path string, n *node, chance float64, choices *rand.Rand) *image {
	lucky := func() bool { return choices.Float64() < chance }
	if !n.isDir {
		data := n.cached()
		if !lucky() {
			data = resized(data, len(n.data))
		}
		n.store(data, func(page int64) bool { return !n.dropped[page] && lucky() })
		clear(n.dropped)
		return &image{node: n, contents: n.data}
	}
	found, cached, stored := &image{node: n, entries: map[string]*image{}}, d.list(path), map[string]*node{}
	maps.Copy(stored, cached)
	maps.Copy(stored, n.names)
	for _, name := range slices.Sorted(maps.Keys(stored)) {
		if stored[name] = n.names[name]; lucky() {
			stored[name] = cached[name]
		}
		if stored[name] == nil {
			delete(stored, name)
		} else {
			found.entries[name] = d.losePower(filepath.Join(path, name), stored[name], chance, choices)
		}
	}
	n.names = stored
	return found
}

// restore makes the real files at path those of an image. Nothing may have them open.
func (d disk) restore(path string, want *image) {
	if n := d.at(path); n != want.node {
		check(os.RemoveAll(path))
		if want.isDir {
			check(os.Mkdir(path, 0o700))
		} else {
			check(os.WriteFile(path, want.contents, 0o600))
		}
		d.bind(path, want.node)
	} else if !n.isDir && !bytes.Equal(n.cached(), want.contents) {
		check(os.WriteFile(path, want.contents, 0o600))
	}
	if want.isDir {
		for name := range d.list(path) {
			if want.entries[name] == nil {
				check(os.RemoveAll(filepath.Join(path, name)))
			}
		}
		for name, entry := range want.entries {
			d.restore(filepath.Join(path, name), entry)
		}
	}
}
