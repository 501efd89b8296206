package service_test

import (
	"cmp"
	"encoding/binary"
	"encoding/json"
	"errors"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/express/express/fast"
	"github.com/express/express/service"
	"github.com/express/express/service/home"
	"github.com/express/express/spec"
)

func TestVersion1StillOpens(t *testing.T) {
	if binary.NativeEndian.Uint16([]byte{1, 0}) != 1 {
		t.Skip("bbolt's files have the byte order of the machine that wrote them")
	}
	p := unstartedPair(t)
	p.check(os.CopyFS(p.dir, os.DirFS(filepath.Join("testdata", "v1"))))
	p.d = must(service.LoadDeployment(filepath.Join(p.dir, service.DeploymentFile)))
	for _, b := range parties {
		dir := service.TrialDir(p.dir, b)
		if must(service.LoadEndpoint(filepath.Join(dir, service.EndpointFile))) != p.d.Servers[b] {
			t.Errorf("server %v's public file differs from the deployment's entry", b)
		}
		p.check(must(service.Open(dir, service.Options{})).Close()) // reads server.json
		p.d.Servers[b].Address = p.ports[b].Addr().String()
	}
	p.check(p.d.Save(filepath.Join(service.TrialDir(p.dir, spec.A), service.DeploymentFile)))
	p.startBoth()

	var owners map[string]struct {
		Card string
		Keys [2][]byte
	}
	p.check(json.Unmarshal(must(os.ReadFile(filepath.Join(p.dir, "owners.json"))), &owners))
	for name, want := range map[string]error{"checkpointed": nil, "logged": nil, "retained": nil, "acknowledged": spec.ErrReplay} {
		card, keys := must(spec.ParseCard(owners[name].Card)), owners[name].Keys
		address, _, err := fast.Default().Slot(card, 0)
		p.check(err)
		mailbox := spec.Mailbox{Table: card.Table, Address: address, Keys: [2]spec.MailboxKey{spec.MailboxKey(keys[0]), spec.MailboxKey(keys[1])}}
		contents, err := p.client.Read(p.ctx, mailbox, 1)
		if message, _ := fast.Default().Open(card, 0, contents); !errors.Is(err, want) || (err == nil && string(message) != name) {
			t.Errorf("%s holds %q, %v", name, message, err)
		}
		p.wantRead(mailbox, 2, nil)
	}
}

func TestRestartKeepsEverything(t *testing.T) {
	p := newPair(t, func(c *service.Config) { c.CheckpointWrites = 2 }, 1, 70000)
	restart := func() { p.stopBoth(); p.startBoth() }
	sizes := p.d.Sizes()
	if testing.Short() {
		sizes = sizes[:1]
	}
	for _, size := range sizes {
		mailbox := must(p.client.Register(p.ctx, size, nil))
		for counter := uint64(1); counter <= 2; counter++ {
			contents := p.write(mailbox)
			restart()
			p.wantRead(mailbox, counter, contents)
			restart()
			p.wantRead(mailbox, counter, contents) // it is retained
			p.check(p.client.Ack(p.ctx, mailbox, counter))
			restart()
			_, err := p.client.Read(p.ctx, mailbox, counter)
			p.wantClass(err, spec.ErrReplay)
		}
	}
}

func TestLogAndCheckpointsStayBounded(t *testing.T) {
	p := newPair(t, func(c *service.Config) { c.CheckpointWrites = 4 })
	mailbox := p.register()
	for range 30 {
		p.write(mailbox)
		for _, b := range parties {
			if logged := p.metric(b, `express_log_writes{table="160"}`); logged > 8 {
				t.Fatalf("server %v has %v writes in its log", b, logged)
			}
		}
	}
	p.stopBoth()
	if entries := must(os.ReadDir(p.state(spec.A))); len(entries) != 3 {
		t.Errorf("the state has %v, want the database, the tail and one checkpoint", entries)
	}
}

func TestLoweringTheCapacityLosesNothing(t *testing.T) {
	p := newPair(t, nil)
	p.register()
	mailbox := p.register()
	contents := p.write(mailbox)
	p.stopBoth()
	p.config.MaxMailboxes = 1
	p.startBoth()
	p.wantRead(mailbox, 1, contents)
	_, err := p.client.Register(p.ctx, testSize, nil)
	p.wantClass(err, spec.ErrFull)
}

func TestRollbackIsNamed(t *testing.T) {
	for _, b := range parties {
		t.Run(b.String(), func(t *testing.T) {
			p := newPair(t, nil)
			mailbox := p.register()
			p.stopBoth()
			rollBack := p.backUp(b)
			p.startBoth()
			var receipt service.Receipt
			contents := randomBytes(testSize)
			p.check(p.client.Write(p.ctx, mailbox.Address, contents, func(r service.Receipt) error { receipt = r; return nil }))

			p.stop(b)
			mend := p.backUp(b)
			rollBack()
			p.start(b)
			named := "server " + b.String() + "'s state was rolled back"
			p.eventually("both name the fault", func() bool {
				return strings.Contains(p.problem(spec.A), named) && strings.Contains(p.problem(spec.B), named)
			})
			if code, text := p.monitor(b, "/health"); code != http.StatusServiceUnavailable || !strings.Contains(text, named) {
				t.Errorf("health is %d %s", code, text)
			}
			_, err := p.client.Read(p.ctx, mailbox, 1)
			p.wantClass(err, spec.ErrDiverged)
			// Left to itself, the server that forgot the write would call it aborted.
			_, err = p.newClient(p.d).Exchange(p.ctx, b, testSize, &spec.ProofRequest{ID: receipt.ID})
			p.wantClass(err, spec.ErrDiverged)

			p.stop(b)
			mend()
			p.start(b)
			p.eventually("both are ready", func() bool { return p.problem(spec.A)+p.problem(spec.B) == "" })
			p.wantRead(mailbox, 1, contents)
		})
	}
}

func TestForkIsNamed(t *testing.T) {
	p := newPair(t, nil)
	p.stopBoth()
	resetA, resetB := p.backUp(spec.A), p.backUp(spec.B)
	p.startBoth()
	p.register()
	p.stopBoth()
	otherHistory := p.backUp(spec.B)
	resetA()
	resetB()
	p.startBoth()
	p.register()
	p.stop(spec.B)
	otherHistory()
	p.start(spec.B)
	p.eventually("A names the fault", func() bool { return strings.Contains(p.problem(spec.A), "not from one history") })
}

func TestRestoringThePairFromBackups(t *testing.T) {
	p := newPair(t, nil)
	h := home.At(t.TempDir())
	card := must(h.Create(p.ctx, p.client, "tips", testSize, 1))
	p.wantTip(h, false, "")
	p.check(h.Send(p.ctx, p.client, card, []byte("backed up"), home.SendOptions{}))
	p.stopBoth()
	restoreA, restoreB := p.backUp(spec.A), p.backUp(spec.B)
	p.startBoth()
	p.wantTip(h, false, "backed up")
	for range 6 {
		p.wantTip(h, false, "")
	}

	p.stopBoth()
	restoreA()
	restoreB()
	p.startBoth()
	if err := h.Read(p.ctx, p.client, "tips", home.ReadOptions{}, nil); !errors.Is(err, home.ErrOutOfStep) {
		t.Fatalf("got %v, want %v", err, home.ErrOutOfStep)
	}
	p.wantTip(h, true, "backed up")
}

// wantTip reads the home's mailbox "tips", which must hold want, or be empty.
func (p *pair) wantTip(h *home.Home, resync bool, want string) {
	p.Helper()
	var found home.Finding
	p.check(h.Read(p.ctx, p.client, "tips", home.ReadOptions{Resync: resync}, func(f home.Finding) error { found = f; return nil }))
	if got := cmp.Or(found.Message, &home.Message{}).Data; string(got) != want || found.Damaged > 0 {
		p.Fatalf("found %q and %d damaged, want %q", got, found.Damaged, want)
	}
}

func TestDamageIsNamed(t *testing.T) {
	p := newPair(t, nil)
	mailbox := p.register()
	p.check(p.servers[spec.A].Checkpoint())
	database := filepath.Join(p.state(spec.A), "express.db")
	oldDatabase := must(os.ReadFile(database))
	contents := p.write(mailbox)
	p.stopBoth()
	server := must(p.open(spec.A))
	p.check(errors.Join(server.Checkpoint(), server.Close()))
	checkpoint := must(filepath.Glob(filepath.Join(p.state(spec.A), "*.checkpoint")))[0]
	mend := p.backUp(spec.A)

	flipLast := func(data []byte) []byte { data[len(data)-1] ^= 1; return data }
	for want, damage := range map[string]func() error{
		"express.db: it is missing":   func() error { return os.Remove(database) },
		"missing or empty":            func() error { return os.Truncate(database, 0) },
		"express.db: ":                func() error { return os.Truncate(database, int64(3*os.Getpagesize())) },
		"checkpoint: it is missing":   func() error { return os.Remove(checkpoint) },
		"may be from different times": func() error { return os.WriteFile(database, oldDatabase, 0o600) },
		"checksum is wrong":           func() error { return os.WriteFile(checkpoint, flipLast(must(os.ReadFile(checkpoint))), 0o600) },
		"its checksum":                func() error { return os.Truncate(checkpoint, 100) },
	} {
		p.check(damage())
		if _, err := p.open(spec.A); !errors.Is(err, service.ErrDamagedState) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want damage: %s", err, want)
		}
		mend()
	}

	p.check(os.WriteFile(database, must(os.ReadFile(filepath.Join(p.state(spec.B), "express.db"))), 0o600))
	_, err := p.open(spec.A)
	p.wantClass(err, spec.ErrMismatch)
	mend()
	p.startBoth()
	p.wantRead(mailbox, 1, contents)
}

func TestADamagedMetaPageIsNoRollback(t *testing.T) {
	p := newPair(t, nil)
	mailbox := p.register()
	contents := p.write(mailbox)
	p.stopBoth()
	// damage gives a function the two meta pages of B's database, and starts the servers.
	damage := func(change func(newer, older []byte)) {
		path, size := filepath.Join(p.state(spec.B), "express.db"), os.Getpagesize()
		file := must(os.ReadFile(path))
		newer, older := file[:size], file[size:2*size]
		if binary.NativeEndian.Uint64(newer[64:]) < binary.NativeEndian.Uint64(older[64:]) { // their transactions
			newer, older = older, newer
		}
		change(newer, older)
		p.check(os.WriteFile(path, file, 0o600))
		p.startBoth()
	}

	damage(func(newer, _ []byte) { clear(newer) })
	p.wantRead(mailbox, 1, contents)
	if !strings.Contains(p.logs.String(), "was damaged and has been rebuilt") {
		t.Error("the damage was not logged")
	}
	p.stopBoth()
	damage(func(newer, older []byte) { clear(newer); clear(older[len(older)/2:]) }) // and its spare
	p.eventually("B names the cause", func() bool { return strings.Contains(p.problem(spec.B), "damaged meta page") })
}

func TestSecretsArePrivate(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows has no permission bits")
	}
	p := newPair(t, nil)
	h := home.At(filepath.Join(p.dir, "home"))
	card := must(h.Create(p.ctx, p.client, "tips", testSize, 1))
	p.check(h.Send(p.ctx, p.client, card, []byte("secret"), home.SendOptions{}))
	p.wantTip(h, false, "secret")
	p.check(p.servers[spec.A].Checkpoint())
	p.check(filepath.WalkDir(p.dir, func(path string, entry fs.DirEntry, err error) error {
		public := path == p.dir || entry.Name() == service.DeploymentFile || entry.Name() == service.EndpointFile
		if mode := must(entry.Info()).Mode(); !public && mode.Perm()&0o077 != 0 {
			t.Errorf("%s has mode %v", path, mode)
		}
		return err
	}))
}
