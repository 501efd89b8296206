package cluster

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"golang.org/x/crypto/cryptobyte"
)

// piece is the most bytes of commits or of rows in one message. Anything longer is
// cut up, so no mailbox is too large for NATS.
const piece = 128 << 10

type digest = [sha256.Size]byte

// A mark names a link of a chain, and with it every commit up to there.
type mark struct {
	Index  uint64
	Digest digest
}

// next returns the mark of the link that follows with this body.
func (m mark) next(body []byte) mark {
	h := sha256.New()
	h.Write(m.Digest[:])
	h.Write(body)
	return mark{Index: m.Index + 1, Digest: digest(h.Sum(nil))}
}

// A link is the next bytes of a table's commits. A commit may span links.
//
// In a message it is u64(index) ‖ digest ‖ u24(length) ‖ body.
type link struct {
	mark
	body    []byte
	commits uint64 // at the server, about how many there are up to here
}

// parseLinks returns the links in a message, as far as it can be parsed.
func parseLinks(message cryptobyte.String) (links []link) {
	for {
		var l link
		if !message.ReadUint64(&l.Index) || !message.CopyBytes(l.Digest[:]) || !message.ReadUint24LengthPrefixed((*cryptobyte.String)(&l.body)) {
			return links
		}
		links = append(links, l)
	}
}

// A commit is u32(length) ‖ u8(kind) ‖ fields. These are the kinds, with their fields.
const (
	appendCommit = iota // address
	writeCommit         // u32(count) ‖ a WriteRequest with the key
	takeCommit          // u64(ticket) ‖ u32(position) ‖ flag(retire); with ticket 0, no one wants the row
	copyCommit          // u64(ticket); it always ends a link
	aheadCommit         // a u32 for each later write that the checkpoint holds: the first position that has it
)

// frame returns a commit of these fields.
func frame(kind byte, fields ...[]byte) []byte {
	length := 1
	for _, field := range fields {
		length += len(field)
	}
	return slices.Concat(append([][]byte{u32(length), {kind}}, fields...)...)
}

func u32(n int) []byte    { return binary.BigEndian.AppendUint32(nil, uint32(n)) }
func u64(n uint64) []byte { return binary.BigEndian.AppendUint64(nil, n) }

// errLost means that a worker's shards cannot be brought up to date, and must be loaded again.
var errLost = errors.New("the commits do not follow from the shard's state")

// A chain is the server's copy of the commits since a table's checkpoint.
type chain struct {
	start   link   // the last that the checkpoint covers, without its body
	links   []link // those after it
	open    []byte // commits that are in no link yet
	commits uint64
}

func (c *chain) add(commit []byte) {
	c.open = append(c.open, commit...)
	c.commits++
}

// at returns the link with this index, if the chain has it.
func (c *chain) at(index uint64) (link, bool) {
	switch {
	case index < c.start.Index || index > c.start.Index+uint64(len(c.links)):
		return link{}, false
	case index == c.start.Index:
		return c.start, true
	}
	return c.links[index-c.start.Index-1], true
}

// has reports whether a mark is of this chain.
func (c *chain) has(m mark) bool {
	l, ok := c.at(m.Index)
	return ok && l.mark == m
}

// seal puts the open commits into links, and returns the last mark.
func (c *chain) seal() mark {
	last, _ := c.at(c.start.Index + uint64(len(c.links)))
	for body := range slices.Chunk(c.open, piece) {
		last = link{mark: last.next(body), body: body, commits: c.commits}
		c.links = append(c.links, last)
	}
	c.open = nil
	return last.mark
}

// after returns a message with the links that follow an index, as many as make a
// piece, and the index of the last of them.
func (c *chain) after(index uint64) (message []byte, last uint64) {
	c.seal()
	for {
		l, ok := c.at(index + 1)
		if !ok || (len(message) > 0 && len(message)+len(l.body) > piece) {
			return message, index
		}
		message = append(append(append(append(message, u64(l.Index)...), l.Digest[:]...), u32(len(l.body))[1:]...), l.body...)
		index++
	}
}

// trim forgets the links up to a mark, which a checkpoint now covers.
func (c *chain) trim(m mark) {
	l, ok := c.at(m.Index)
	if !ok {
		panic(fmt.Sprintf("cluster: link %d is not in the chain", m.Index))
	}
	c.links = slices.Clone(c.links[m.Index-c.start.Index:])
	c.start = link{mark: l.mark, commits: l.commits}
}
