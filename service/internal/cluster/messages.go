package cluster

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/express/express/spec"
)

// busVersion changes whenever a server and a worker of different releases could
// misunderstand each other. Nothing on NATS outlives a run, so there is no migration.
const busVersion = 1

// The subjects. The permissions in setup.go say which role may use which.
const (
	commitSubjects = "express.commits." // TABLE
	serverSubjects = "express.server."  // VERB
	workerSubjects = "express.worker."  // NAME.TABLE.VERB
	inboxSubjects  = "express.inbox."   // ROLE.ANYTHING

	commitStream = "express-commits"
	leaseBucket  = "express-leases"
)

func objectBucket(table string) string { return "express-shards-" + table }

// What a worker asks the server, in JSON.
const (
	reportVerb = "report" // a report, for orders
	baseVerb   = "base"   // an errand, for a base
	linksVerb  = "links"  // an errand, for links in binary
)

// What the server asks a worker, in binary.
const (
	sumsVerb = "sums" // a sumsQuestion and then a key, for a sumsAnswer
	rowsVerb = "rows" // rowQuestions, each for a mark and then those bytes of the row
	partVerb = "part" // a partQuestion, for a partAnswer
)

// A report is what a worker says of itself, several times in each lease.
type report struct {
	Version int
	Worker  string
	Run     string // that of the server whose tables it has
	Leased  shardSet
	Room    uint64 // the bytes by which its shards can grow
	Leaving bool
	Tables  map[string]standing
}

// A standing says which shards of a table a worker can answer for, and at which link.
type standing struct {
	Ready shardSet
	At    mark
	Count int // the table's mailboxes at that link

	Audit, Flush time.Duration // what they last took, for one write
}

// orders answer a report.
type orders struct {
	Run     string
	Shards  int
	Lease   time.Duration
	Staying int // the workers that are not leaving
	Tables  map[string]tableOrders
}

type tableOrders struct {
	Table   spec.Table
	Head    mark
	Serving shardSet // the server asks this worker about these, so it keeps them even without a lease
	Refused bool     // the mark in its report is not of the server's chain
	Settled uint64   // no row with a ticket up to this is wanted any more
	Copied  uint64   // nor any copy
}

// An errand is a worker's question about one table.
type errand struct {
	Run, Table string
	At         mark     // for links: the last that it has
	Serial     uint64   // for a base: the one that it has tried,
	Damaged    shardSet // and the shards whose objects were missing or wrong
}

// A base describes the server's checkpoint as shards.
type base struct {
	Serial  uint64 // in the server's store
	At      mark
	Count   int
	Shards  []contents
	Mending shardSet // the server is putting these into the object store
}

// contents say what a shard's objects hold, end to end.
type contents struct {
	Bytes  int64
	Digest digest
}

type sumsQuestion struct {
	Audit  auditName
	Shards shardSet
}

// An auditName is all that a write's sums depend on.
type auditName struct {
	Key   digest // of the whole key, though the question leaves out its payload correction
	Seed  spec.Seed
	Count uint32
}

type sumsAnswer struct {
	Audit  auditName
	Shards shardSet
	Rows   uint32 // how many mailboxes went into the sums
	At     mark
	Sums   [3]spec.Block
}

type rowQuestion struct {
	Ticket                uint64
	Shard, Offset, Length uint32
}

// A partQuestion has a worker put one part of its copy of a shard into the object store.
type partQuestion struct {
	Ticket, Serial uint64
	Shard, Part    uint32
}

type partAnswer struct {
	At     mark
	Bytes  int64 // of the whole shard
	Digest digest
}

// pack encodes a value of fixed size.
func pack(v any) []byte {
	data, err := binary.Append(nil, binary.BigEndian, v)
	if err != nil {
		panic(err)
	}
	return data
}

var errMessage = errors.New("a message on the bus is malformed")

// unpack undoes pack, and returns the bytes that follow.
func unpack(data []byte, v any) ([]byte, error) {
	n, err := binary.Decode(data, binary.BigEndian, v)
	if err != nil {
		return nil, errMessage
	}
	return data[n:], nil
}

func toJSON(v any) []byte {
	data, err := json.Marshal(v)
	if err != nil {
		panic(err)
	}
	return data
}

// encodeKey encodes a key that the server has checked.
func encodeKey(suite spec.SuiteID, key spec.Key) []byte {
	encoding, err := suite.Encode(&spec.WriteRequest{Key: key})
	if err != nil {
		panic(err)
	}
	return encoding
}

// decodeKey undoes encodeKey, for a key of this suite with a payload correction of this size.
func decodeKey(suite spec.SuiteID, size int, encoding []byte) (*spec.Key, error) {
	message, _ := suite.Decode(encoding)
	request, ok := message.(*spec.WriteRequest)
	if !ok || len(request.Key.W) != size || len(request.Key.Corrections) != suite.Depth() {
		return nil, errMessage
	}
	return &request.Key, nil
}

// partBytes is the most that one object holds. The object store sends an object with
// no flow control, so a shard goes in parts.
const partBytes = 2 << 20

func partName(serial uint64, shard, part int) string {
	return fmt.Sprintf("%d.%d.%d", serial, shard, part)
}

// A shard's objects hold this for each mailbox: address ‖ flag(live) ‖ the row, if it is live.
const rowHeader = len(spec.Address{}) + 1

func appendRow(to []byte, address spec.Address, row []byte) []byte {
	return append(append(append(to, address[:]...), byte(min(len(row), 1))), row...)
}

func keyDigest(encoding []byte) digest { return sha256.Sum256(encoding) }
