package fast_test

import (
	"bytes"
	"crypto/rand"
	"errors"
	"io"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/express/express/conformance/local"
	"github.com/express/express/fast"
	"github.com/express/express/spec"
)

// A busyFile lets the server work after each part of a snapshot is written.
type busyFile struct {
	file io.Writer
	work func()
}

func (f busyFile) Write(data []byte) (int, error) {
	defer f.work()
	return f.file.Write(data)
}

// The server works and flushes between any two stripes, on the goroutine that
// writes the snapshot, so a snapshot that held anything up would hang.
func TestARollingSnapshotWithItsLogIsTheState(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		check := func(err error) {
			if err != nil {
				t.Fatal(err)
			}
		}
		board := rapid.Bool().Draw(t, "board")
		table := shelvedTable
		table.Suite = spec.SuiteID(!board && rapid.Bool().Draw(t, "suite 2"))
		a, b := &shelved{party: spec.A, board: board, suite: table.Suite}, &shelved{party: spec.B, board: board, suite: table.Suite}
		a.restore(t, 4)
		b.restore(t, 4)
		pair := &local.Pair{Table: table, Servers: [2]spec.Server{a, b}, Client: fast.Default(), Rand: rand.Reader}
		posts := &local.Board{Pair: pair, Board: shelvedBoard, Client: fast.Default()}

		var mailboxes []spec.Mailbox
		reads := map[spec.Address]uint64{}
		register := func() {
			mailbox, err := pair.Register(nil)
			check(err)
			mailboxes = append(mailboxes, mailbox)
		}
		for !board && len(mailboxes) < 50 { // the second stripe starts at 48
			register()
		}
		work := func() {
			for _, step := range rapid.SliceOfN(rapid.IntRange(0, 7), 0, 6).Draw(t, "steps") {
				switch {
				case step == 0:
					a.Flush()
				case board && step < 3:
					check(posts.Tend([2]bool{true, true}))
				case board:
					check(posts.Post(spec.Row{1}))
				case step == 1:
					register()
				case step < 4:
					mailbox := mailboxes[rapid.IntRange(45, len(mailboxes)-1).Draw(t, "mailbox")]
					reads[mailbox.Address]++
					_, _ = pair.Read(mailbox, reads[mailbox.Address]) // the read is made, but the replies are stubs
				case step < 6:
					mailbox := mailboxes[rapid.IntRange(45, len(mailboxes)-1).Draw(t, "mailbox")]
					reads[mailbox.Address]++
					_, _ = pair.Retire(mailbox, reads[mailbox.Address]) // likewise, unless it is retired already
					if acks, _ := pair.Client.Ack(mailbox, reads[mailbox.Address]); step == 5 {
						_, _ = local.Exchange[*spec.Acked](pair, acks)
					}
				default:
					check(pair.WriteAt(mailboxes[0].Address, mailboxes[0].Position, make([]byte, table.Size)))
				}
			}
		}

		work()
		var file bytes.Buffer
		snapshot, changes := a.RollingSnapshot()
		a.keep(changes)
		_, err := snapshot.WriteTo(busyFile{&file, work})
		check(err)
		a.snapshot, a.log = file.Bytes(), nil
		a.keep(a.Changes())

		want := *a
		want.checkpoint(t)
		a.restore(t, 4)
		if a.checkpoint(t); !bytes.Equal(a.snapshot, want.snapshot) {
			t.Fatal("the restored state is another")
		}
	})
}

func TestARollingSnapshotWithoutItsLogIsRefused(t *testing.T) {
	config := spec.Config{Table: shelvedTable, Capacity: 1, Pending: 1, Window: 1}
	pair, err := local.New(fast.Default(), shelvedTable, rand.Reader)
	server, failure := fast.Default().RestoreServer(config, rand.Reader, fast.Saved{})
	if err = errors.Join(err, failure); err != nil {
		t.Fatal(err)
	}
	pair.Servers[spec.A] = server
	snapshot, _ := server.RollingSnapshot()
	dummy, _ := pair.Client.DummyAddress(shelvedTable)
	err = pair.Write(dummy, make([]byte, shelvedTable.Size))
	var file bytes.Buffer
	if _, failure := snapshot.WriteTo(&file); errors.Join(err, failure) != nil {
		t.Fatal(err, failure)
	}
	saved := fast.Saved{Snapshot: &file, Log: slices.Values([][]byte{server.Changes()[0].Record})}
	if _, err := fast.Default().RestoreServer(config, rand.Reader, saved); !errors.Is(err, spec.ErrMalformed) {
		t.Errorf("got %v", err)
	}
}

// A snapshot has the oldest version that can hold it, and opens only in its own suite.
func TestASnapshotNamesItsSuite(t *testing.T) {
	for suite, version := range map[spec.SuiteID]byte{spec.Suite1: 2, spec.Suite2: 3} {
		config := spec.Config{Table: spec.Table{Size: 20, Suite: suite}, Capacity: 1, Pending: 1, Window: 1}
		server, err := fast.Default().RestoreServer(config, rand.Reader, fast.Saved{})
		if err != nil {
			t.Fatal(err)
		}
		var file bytes.Buffer
		snapshot, _ := server.RollingSnapshot()
		if _, err := snapshot.WriteTo(&file); err != nil || file.Bytes()[4] != version {
			t.Fatalf("%v: version %d, %v", suite, file.Bytes()[4], err)
		}
		config.Table.Suite = !suite
		if _, err := fast.Default().RestoreServer(config, rand.Reader, fast.Saved{Snapshot: &file}); !errors.Is(err, spec.ErrMismatch) {
			t.Errorf("a snapshot of %v gave %v in the other", suite, err)
		}
	}
}
