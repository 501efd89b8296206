package fuzz

import (
	"bytes"
	"crypto/rand"
	"encoding/binary"
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"

	"github.com/express/express/conformance/local"
	"github.com/express/express/fast"
	"github.com/express/express/service"
	"github.com/express/express/spec"
)

var serviceFixture = filepath.Join("..", "service", "testdata", "v1")

// FuzzDeploymentFile checks that whatever parses is saved and parsed again alike.
func FuzzDeploymentFile(f *testing.F) {
	file := must(os.ReadFile(filepath.Join(serviceFixture, service.DeploymentFile)))
	f.Add(file)
	f.Add(append([]byte("\xff\xfe"), append(bytes.Join(bytes.Split(file, nil), []byte{0}), 0)...))
	f.Fuzz(func(t *testing.T, data []byte) {
		d, err := service.ParseDeployment(data)
		if err != nil {
			_ = classOf(t, err)
			return
		}
		if again, err := service.ParseDeployment(must(json.Marshal(d))); err != nil || !reflect.DeepEqual(again, d) {
			t.Fatalf("%+v is parsed again as %+v, %v", d, again, err)
		}
	})
}

// FuzzStateFiles overwrites part of a server's database or checkpoint, or cuts
// it short. The server must name the damage, or start from a state it once had.
func FuzzStateFiles(f *testing.F) {
	if binary.NativeEndian.Uint16([]byte{1, 0}) != 1 {
		f.Skip("bbolt's files have the byte order of the machine that wrote them")
	}
	dir := f.TempDir()
	if err := os.CopyFS(dir, os.DirFS(filepath.Join(serviceFixture, "b"))); err != nil {
		f.Fatal(err)
	}
	paths := must(filepath.Glob(filepath.Join(dir, "state", "*")))
	var intact [][]byte
	for i, path := range paths {
		intact = append(intact, must(os.ReadFile(path)))
		for offset := 10; offset < len(intact[i]); offset += 4096 {
			f.Add(uint8(i), uint16(offset), []byte{3})
		}
		f.Add(uint8(i), uint16(700), []byte{})
	}
	load := func() (status service.TableStatus, err error) {
		server, err := service.Open(dir, service.Options{})
		if err != nil {
			return status, err
		}
		return server.Status().Tables[0], server.Close()
	}
	want := must(load())

	f.Fuzz(func(t *testing.T, file uint8, offset uint16, patch []byte) {
		i := int(file) % len(paths)
		damaged, at := bytes.Clone(intact[i]), int(offset)%len(intact[i])
		if copy(damaged[at:], patch); len(patch) == 0 {
			damaged = damaged[:at]
		}
		for j, path := range paths {
			if err := overwrite(path, map[bool][]byte{true: damaged, false: intact[j]}[j == i]); err != nil {
				t.Fatal(err)
			}
		}
		// Version 1 has no spare of its newer meta page, which is one of the first two.
		// If more than a byte of that is wrong, the state goes back a step.
		rewound := at < 8192 && len(patch) > 1 && filepath.Ext(paths[i]) == ".db"
		got, err := load()
		if !errors.Is(err, service.ErrDamagedState) && (err != nil || got.Position > want.Position || (got != want && !rewound)) {
			t.Fatalf("got %+v, %v; want %+v or damage", got, err, want)
		}
	})
}

// overwrite is os.WriteFile without first emptying the file, which is slow.
func overwrite(path string, data []byte) error {
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	return errors.Join(err, file.Truncate(int64(len(data))), file.Close())
}

func restoreConfig(b spec.Party, suite spec.SuiteID) spec.Config {
	return spec.Config{Party: b, Table: spec.Table{Size: 5, Suite: suite}, Capacity: 8, Pending: 4, Window: 4}
}

func snapshotOf(server *fast.Server) []byte {
	var file bytes.Buffer
	snapshot, _ := server.Snapshot()
	defer snapshot.Close()
	must(snapshot.WriteTo(&file))
	return file.Bytes()
}

// FuzzRestore gets behind the checksums, to the readers of the snapshot, the
// registry and the log. What they accept must snapshot and restore alike.
func FuzzRestore(f *testing.F) {
	addRestoreSeeds(f, spec.Suite1)
	addRestoreSeeds(f, spec.Suite2)
	f.Fuzz(func(t *testing.T, atB, second bool, snapshot, registry, log []byte) {
		config := restoreConfig(map[bool]spec.Party{true: spec.B}[atB], spec.SuiteID(second))
		records, _ := listItems(log)
		saved := fast.Saved{Registry: bytes.NewReader(registry), Log: slices.Values(records)}
		if len(snapshot) > 0 {
			saved.Snapshot = bytes.NewReader(snapshot)
		}
		server, err := fast.Default().RestoreServer(config, rand.Reader, saved)
		if err != nil {
			_ = classOf(t, err)
			return
		}
		// The log may have registered mailboxes, whose entries the input need not have.
		written, entries := snapshotOf(server), make([]byte, 48*server.Status().Mailboxes)
		must(rand.Read(entries))
		again, err := fast.Default().RestoreServer(config, rand.Reader, fast.Saved{Snapshot: bytes.NewReader(written), Registry: bytes.NewReader(entries)})
		if server.Status().Pending == 0 && (err != nil || !bytes.Equal(snapshotOf(again), written)) {
			t.Fatalf("the snapshot %x is not restored alike: %v", written, err)
		}
	})
}

// addRestoreSeeds runs two stored servers, and adds each state that they pass
// through: as a snapshot, and as a log.
func addRestoreSeeds(f *testing.F, suite spec.SuiteID) {
	pair := &local.Pair{Table: restoreConfig(spec.A, suite).Table, Client: fast.Default(), Rand: rand.Reader}
	var servers [2]*fast.Server
	var registry, log [2][]byte
	for b := range servers {
		servers[b] = must(fast.Default().RestoreServer(restoreConfig(spec.Party(b), suite), rand.Reader, fast.Saved{}))
		pair.Servers[b] = servers[b]
	}
	pair.Tap = func(*local.Hop) {
		for b, server := range servers {
			for _, change := range server.Changes() {
				registry[b], log[b] = append(registry[b], change.Registry...), append(log[b], asList(change.Record)...)
				f.Add(b == 1, bool(suite), snapshotOf(server), bytes.Clone(registry[b]), []byte{})
				f.Add(b == 1, bool(suite), []byte{}, []byte{}, bytes.Clone(log[b]))
			}
		}
	}
	mailbox := must(pair.Register(nil))
	if err := pair.WriteAt(mailbox.Address, mailbox.Position, []byte("hello")); err != nil {
		f.Fatal(err)
	}
	_, _ = pair.Read(mailbox, 1) // the reply is only a stub, but the read is made
	must(local.Exchange[*spec.Acked](pair, must(pair.Client.Ack(mailbox, 1))))
	if suite == spec.Suite2 {
		must(pair.RegisterRun([]spec.Address{{1}, {2}}))
	}
	_, _ = pair.Retire(mailbox, 2)
	must(local.Exchange[*spec.Acked](pair, must(pair.Client.Ack(mailbox, 2))))
}
