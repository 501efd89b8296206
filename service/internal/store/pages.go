package store

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"

	"go.etcd.io/bbolt"
)

// bbolt has checksums on its two meta pages only, and trusts the others. One
// flipped bit there can make it fault, loop for ever or overwrite live data, and
// its own Tx.Check fares no better. So the tree is checked here first, by plain
// reads, against version 2 of bbolt's format.
const (
	pageHeader   = 16 // u64(id) ‖ u16(flags) ‖ u16(count) ‖ u32(overflow)
	elementBytes = 16
	bucketHeader = 16 // u64(root page, or 0 if the page follows inline) ‖ u64(sequence)

	branchPage   = 0x01 // elements: u32(offset) ‖ u32(key length) ‖ u64(child)
	leafPage     = 0x02 // elements: u32(flags) ‖ u32(offset) ‖ u32(key length) ‖ u32(value length)
	freelistPage = 0x10 // u64(page)s, after a u64(count) if count is 0xffff
	bucketLeaf   = 0x01

	metaFreelist = pageHeader + 32 // where a meta page names the freelist
	maxDepth     = 32
)

var (
	native   = binary.NativeEndian
	errPages = errors.New("its pages do not form a tree")
)

type pageChecker struct {
	file     io.ReaderAt
	pageSize uint64
	claimed  []bool
}

// checkPages fails unless the database is a well-formed tree, none of whose
// pages is used twice or also free. The file has at least tx.Size bytes.
func checkPages(file io.ReaderAt, tx *bbolt.Tx) error {
	size := uint64(tx.DB().Info().PageSize)
	c := &pageChecker{file, size, make([]bool, uint64(tx.Size())/size)}
	var freelist [8]byte
	if _, err := file.ReadAt(freelist[:], int64(uint64(tx.ID()%2)*size+metaFreelist)); err != nil {
		return err
	}
	if !c.claim(0, 2) {
		return errPages
	}
	if _, err := c.tree(uint64(tx.Cursor().Bucket().Root()), nil, true, 0); err != nil {
		return err
	}
	_, err := c.freelist(native.Uint64(freelist[:]))
	return err
}

func (c *pageChecker) claim(first, n uint64) bool {
	if total := uint64(len(c.claimed)); first >= total || n > total-first {
		return false
	}
	for id := first; id < first+n; id++ {
		if c.claimed[id] {
			return false
		}
		c.claimed[id] = true
	}
	return true
}

// read claims and returns a page, with those that it overflows into.
func (c *pageChecker) read(id uint64) ([]byte, error) {
	if !c.claim(id, 1) {
		return nil, errPages
	}
	var header [pageHeader]byte
	if _, err := c.file.ReadAt(header[:], int64(id*c.pageSize)); err != nil {
		return nil, err
	}
	overflow := uint64(native.Uint32(header[12:]))
	if native.Uint64(header[:]) != id || (overflow > 0 && !c.claim(id+1, overflow)) {
		return nil, errPages
	}
	page := make([]byte, (1+overflow)*c.pageSize)
	_, err := c.file.ReadAt(page, int64(id*c.pageSize))
	return page, err
}

// freelist claims the pages of a freelist, and those that it lists, which it returns.
func (c *pageChecker) freelist(id uint64) (free []uint64, err error) {
	page, err := c.read(id)
	if err != nil {
		return nil, err
	}
	count, ids := uint64(native.Uint16(page[10:])), page[pageHeader:]
	if count == 0xffff {
		count, ids = native.Uint64(ids), ids[8:]
	}
	if native.Uint16(page[8:]) != freelistPage || count > uint64(len(ids)/8) {
		return nil, errPages
	}
	for i := range count {
		if free = append(free, native.Uint64(ids[8*i:])); !c.claim(free[i], 1) {
			return nil, errPages
		}
	}
	return free, nil
}

// tree checks the subtree at a page, and returns its last key. Its first key
// must be first, unless that is nil. Its values are buckets if top is set.
func (c *pageChecker) tree(id uint64, first []byte, top bool, depth int) (last []byte, err error) {
	page, err := c.read(id)
	if err != nil {
		return nil, err
	}
	return c.node(page, first, top, depth)
}

func (c *pageChecker) node(page, first []byte, top bool, depth int) (last []byte, err error) {
	if len(page) < pageHeader || depth > maxDepth {
		return nil, errPages
	}
	flags, count := native.Uint16(page[8:]), int(native.Uint16(page[10:]))
	if (flags != leafPage && flags != branchPage) || pageHeader+count*elementBytes > len(page) ||
		(count == 0 && (first != nil || flags == branchPage)) {
		return nil, errPages
	}
	for i := range count {
		element := page[pageHeader+i*elementBytes:]
		key, value, ok := contents(element, flags == leafPage)
		if !ok || bytes.Compare(key, last) <= 0 || (i == 0 && first != nil && !bytes.Equal(key, first)) {
			return nil, errPages
		}
		switch last = key; {
		case flags == branchPage:
			last, err = c.tree(native.Uint64(element[8:]), key, top, depth+1)
		case top && native.Uint32(element) == bucketLeaf:
			err = c.bucket(value, depth+1)
		case top || native.Uint32(element) != 0:
			err = errPages
		}
		if err != nil {
			return nil, err
		}
	}
	return last, nil
}

// contents returns the key and value of the element that starts rest, if they
// lie within it.
func contents(rest []byte, leaf bool) (key, value []byte, ok bool) {
	field := func(i int) uint64 { return uint64(native.Uint32(rest[4*i:])) }
	start, keyBytes, valueBytes := field(0), field(1), uint64(0)
	if leaf {
		start, keyBytes, valueBytes = field(1), field(2), field(3)
	}
	if start+keyBytes+valueBytes > uint64(len(rest)) {
		return nil, nil, false
	}
	return rest[start:][:keyBytes], rest[start+keyBytes:][:valueBytes], true
}

func (c *pageChecker) bucket(value []byte, depth int) (err error) {
	if len(value) < bucketHeader {
		return errPages
	}
	if root := native.Uint64(value); root != 0 {
		_, err = c.tree(root, nil, false, depth)
	} else {
		_, err = c.node(value[bucketHeader:], nil, false, depth)
	}
	return err
}
