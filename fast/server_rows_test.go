package fast_test

import (
	"bytes"
	"crypto/subtle"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/express/express/conformance/local"
	"github.com/express/express/fast"
	"github.com/express/express/spec"
)

// plainRows keeps the shares of a table of suite 2 in a list.
type plainRows struct {
	addresses []spec.Address
	rows      [][]byte
	failure   error
}

var suite2 = fast.Default().PrimitivesOf(spec.Suite2)

func (p *plainRows) eval(key *spec.Key, count int) ([]spec.Block, [][]byte) {
	points := make([]spec.Point, count)
	for i := range points {
		binary.BigEndian.PutUint32(points[i][12:], uint32(i))
	}
	leaves, payloads, _ := suite2.Eval(key, points) // the server has checked the key
	return leaves, payloads
}

func (p *plainRows) Sums(key *spec.Key, seed spec.Seed, count int) (spec.Sums, error) {
	leaves, _ := p.eval(key, count)
	sums, err := suite2.Sketch(key.Party, seed, leaves, p.addresses[:count])
	return sums, errors.Join(err, p.failure)
}

func (p *plainRows) Append(address spec.Address) {
	p.addresses, p.rows = append(p.addresses, address), append(p.rows, make([]byte, len(p.rows[0])))
}

func (p *plainRows) Write(key *spec.Key, count int) {
	_, payloads := p.eval(key, count)
	for i, payload := range payloads {
		subtle.XORBytes(p.rows[i], p.rows[i], payload)
	}
}

func (p *plainRows) Take(i int, retire bool, reply []byte) {
	subtle.XORBytes(reply, reply, p.rows[i])
	if clear(p.rows[i]); retire {
		p.rows[i] = nil
	}
}

func (p *plainRows) Copy(uint64) func(func(int, []byte) error) error {
	return func(each func(int, []byte) error) (err error) {
		for i := 0; i < len(p.rows) && err == nil; i++ {
			err = each(i, p.rows[i])
		}
		return err
	}
}

// A server stores the same changes and snapshots wherever its shares are, and either
// kind opens what the other stored.
func TestRowsElsewhereStoreTheSameState(t *testing.T) {
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	config := spec.Config{Party: spec.B, Table: spec.Table{Size: 20, Suite: spec.Suite2}, Capacity: 9, Pending: 4, Window: 9}
	stateOf := func(s *fast.Server) []byte {
		var file bytes.Buffer
		snapshot, _ := s.Snapshot()
		defer snapshot.Close()
		_, err := snapshot.WriteTo(&file)
		check(err)
		return file.Bytes()
	}
	rowsOf := func(s *fast.Server, snapshot []byte) *plainRows {
		rows, saved := new(plainRows), fast.Saved{}
		if snapshot != nil {
			saved.Snapshot = bytes.NewReader(snapshot)
		}
		_, err := s.ReadRows(saved.Snapshot, func(_ int, address spec.Address, row []byte) error {
			rows.addresses, rows.rows = append(rows.addresses, address), append(rows.rows, bytes.Clone(row))
			return nil
		})
		check(err)
		return rows
	}

	var servers [2]*fast.Server
	var changes [2][]fast.Change
	var middle [2][]byte
	var covered int
	var rows *plainRows
	for n := range servers {
		source := rand.NewChaCha8([32]byte{})
		pair, err := local.New(fast.Default(), config.Table, source)
		check(err)
		var saved fast.Saved
		if n == 1 {
			rows = rowsOf(servers[0], nil)
			saved.Rows = rows
		}
		servers[n], err = fast.Default().RestoreServer(config, source, saved)
		check(err)
		pair.Servers[spec.B] = servers[n]
		for round := range 2 {
			boxes, err := pair.RegisterRun([]spec.Address{{byte(round), 1}, {byte(round), 2}, {byte(round), 3}})
			check(err)
			check(pair.WriteAt(boxes[0].Address, boxes[0].Position, bytes.Repeat([]byte{7}, 20)))
			_, _ = pair.Read(boxes[0], 1) // these take effect, but B's replies are stubs
			_, _ = pair.Retire(boxes[1], 1)
			if changes[n] = append(changes[n], servers[n].Changes()...); round == 0 {
				middle[n], covered = stateOf(servers[n]), len(changes[n])
			}
		}
		if n == 1 {
			rows.failure = spec.ErrBusy
			if err := pair.WriteAt(rows.addresses[0], 0, make([]byte, 20)); !errors.Is(err, spec.ErrBusy) {
				t.Errorf("a write without sums gave %v", err)
			}
		}
	}
	want := stateOf(servers[0])
	if !reflect.DeepEqual(changes[0], changes[1]) || !bytes.Equal(middle[0], middle[1]) || !bytes.Equal(stateOf(servers[1]), want) {
		t.Fatal("the two store different states")
	}

	var registry []byte
	var log [][]byte
	for _, change := range changes[0] {
		registry, log = append(registry, change.Registry...), append(log, change.Record)
	}
	rows = rowsOf(servers[0], middle[0])
	restored, err := fast.Default().RestoreServer(config, rand.NewChaCha8([32]byte{}), fast.Saved{
		Snapshot: bytes.NewReader(middle[0]), Registry: bytes.NewReader(registry), Log: slices.Values(log[covered:]), Rows: rows,
	})
	if check(err); !bytes.Equal(stateOf(restored), want) {
		t.Error("the replay gave another state")
	}
	rows.rows = rows.rows[:len(rows.rows)-1]
	snapshot, _ := restored.RollingSnapshot()
	if _, err := snapshot.WriteTo(new(bytes.Buffer)); !errors.Is(err, spec.ErrMismatch) {
		t.Errorf("a snapshot that lacks a row gave %v", err)
	}
}
