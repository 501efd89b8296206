// Package wire is the framing of section 16: paths, limits, lists and marks.
package wire

import (
	"encoding/binary"
	"strconv"
	"time"

	"golang.org/x/crypto/cryptobyte"

	"github.com/express/express/spec"
)

// The limits of sections 16.1, 16.3 and 16.5.
const (
	MaxTables    = 16
	Overhead     = 4096     // the most bytes by which one message exceeds its table's size
	MaxRunBytes  = 16 << 10 // allows for the longest RunRequest
	MaxList      = 1024
	MaxListBytes = 128 << 10
	MaxPeerList  = 2048
	MaxPeerBytes = 1 << 20
	// MaxListReply allows for a list in which every reply is the longest refusal.
	MaxListReply = MaxPeerList * (spec.MaxDetail + 16)
)

// ContentType labels every body that holds messages.
const ContentType = "application/octet-stream"

// The paths that name no table.
const (
	StatusPath = "/v1/status"
	HealthPath = "/health"
	PeerPrefix = "/v1/peer/"
)

// BoardName is the dialing board's name in routes, logs and metrics.
const BoardName = "board"

// TableName is a table's name in routes, file names, logs and metrics.
func TableName(table spec.Table) string {
	if table.Suite == spec.Suite2 {
		return "suite2-" + strconv.Itoa(table.Size)
	}
	return strconv.Itoa(table.Size)
}

// MaxRequest is the most bytes in one client's request to a table.
func MaxRequest(table spec.Table) int {
	if table.Suite == spec.Suite2 {
		return max(table.Size+Overhead, MaxRunBytes)
	}
	return table.Size + Overhead
}

// TablePath is the route for one request to the table with this name.
func TablePath(name string) string { return "/v1/tables/" + name }

// ListPath is the route for a list of registrations.
func ListPath(name string) string { return TablePath(name) + "/list" }

// PeerPath is the route for an exchange between the servers.
func PeerPath(name string) string { return PeerPrefix + "tables/" + name }

// PulsePath is the route by which A shows that it is there, between two exchanges.
func PulsePath(name string) string { return PeerPath(name) + "/pulse" }

// A Codec makes and reads the lists on the routes of a table of one suite.
type Codec spec.SuiteID

// AppendList appends the list of messages to dst.
func (c Codec) AppendList(dst []byte, messages []spec.Message) ([]byte, error) {
	for _, m := range messages {
		data, err := spec.SuiteID(c).Encode(m)
		if err != nil {
			return nil, err
		}
		dst = append(binary.BigEndian.AppendUint32(dst, uint32(len(data))), data...)
	}
	return dst, nil
}

// SplitList returns the undecoded items of a list that may have at most limit.
func SplitList(body []byte, limit int) ([][]byte, error) {
	var items [][]byte
	for in := cryptobyte.String(body); !in.Empty(); {
		var n uint32
		var item []byte
		if !in.ReadUint32(&n) || uint64(n) > uint64(len(in)) || !in.ReadBytes(&item, int(n)) {
			return nil, spec.ErrMalformed.Errorf("the list ends inside an item")
		}
		if len(items) == limit {
			return nil, spec.ErrLimit.Errorf("the list has more than %d items", limit)
		}
		items = append(items, item)
	}
	return items, nil
}

// DecodeList returns the messages of a list that may have at most limit.
func (c Codec) DecodeList(body []byte, limit int) ([]spec.Message, error) {
	items, err := SplitList(body, limit)
	if err != nil {
		return nil, err
	}
	messages := make([]spec.Message, len(items))
	for i, item := range items {
		if messages[i], err = spec.SuiteID(c).Decode(item); err != nil {
			return nil, err
		}
	}
	return messages, nil
}

// A Mark is where a server's log ends.
type Mark struct {
	Position uint64
	Head     spec.Head
}

// EncodeExchange returns the body that one server sends the other.
func (c Codec) EncodeExchange(mark Mark, messages []spec.Message) ([]byte, error) {
	return c.AppendList(append(binary.BigEndian.AppendUint64(nil, mark.Position), mark.Head[:]...), messages)
}

// DecodeExchange undoes [Codec.EncodeExchange].
func (c Codec) DecodeExchange(body []byte) (mark Mark, messages []spec.Message, err error) {
	in := cryptobyte.String(body)
	if !in.ReadUint64(&mark.Position) || !in.CopyBytes(mark.Head[:]) {
		return Mark{}, nil, spec.ErrMalformed.Errorf("the body ends inside the mark")
	}
	messages, err = c.DecodeList(in, MaxPeerList)
	return mark, messages, err
}

// slowestLink is the least speed, in bytes a second, that time-outs allow for.
const slowestLink = 16 << 10

// TransferTime is how much longer to wait for a body of this many bytes.
func TransferTime(bytes int) time.Duration { return time.Duration(bytes/slowestLink) * time.Second }
