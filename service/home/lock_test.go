package home

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"filippo.io/age"
	"filippo.io/age/armor"

	"github.com/express/express/internal/standin"
	"github.com/express/express/service/client"
	"github.com/express/express/service/internal/files"
	"github.com/express/express/spec"
)

// testKey protects nothing.
var testKey = must(LoadKey(filepath.Join("testdata", "identity.txt")))

func freshKey() Key { return must(parseIdentities(must(age.GenerateX25519Identity()).String())) }

// lockUp locks the user's home and keeps its key. It returns the home without the key.
func (u *user) lockUp() (unattended *user) {
	succeed(u.t, u.Lock(u.t.Context(), testKey, resealCall))
	unattended = &user{Home: u.Home, world: u.world, t: u.t, start: u.start}
	u.Home = must(u.WithKey(testKey))
	return unattended
}

// resealCall stands in for package dialing, whose one secret is the file "call".
func resealCall(dir string, reseal func([]byte) ([]byte, error)) error {
	sealed, err := reseal(must(os.ReadFile(filepath.Join(dir, "call"))))
	if err != nil {
		return err
	}
	return files.Write(filepath.Join(dir, "call"), sealed, files.Private)
}

func secret(n int) []byte { return bytes.Repeat([]byte("a secret"), n) }

// furnished returns a user whose home holds every kind of secret.
func furnished(t *testing.T) *user {
	owner, _, card := meet(t, 4)
	plant := func(i int, id byte, n int) {
		owner.plant(card, i, must(express.Split(card, spec.DocumentID{id}, secret(n)))[0])
	}
	plant(0, 1, 3)
	plant(1, 2, 30) // and never its second part
	owner.plant(card, 2, secret(4))
	plant(3, 3, 5)
	must(owner.read("tips", ReadOptions{}))
	plant(0, 4, 6)
	must(owner.talkTo(t.Context(), owner, "tips", ReadOptions{}, (*record).read))
	owner.plant(owner.mailbox("ended", 1), 0, secret(7))
	succeed(t, owner.retire("ended", ReadOptions{}))
	succeed(t, owner.send(owner.newUser(t).mailbox("theirs", 2), secret(1), SendOptions{}))
	succeed(t, owner.store(filepath.Join(owner.DialingDir(), "call"), secret(8)))
	succeed(t, owner.store(owner.path(mailboxesDir, "tips", "notes.txt"), secret(9)))
	return owner
}

// belongings returns all that a home holds, by the first of the keys that opens it.
func belongings(t *testing.T, h *Home, keys ...Key) (all []string) {
	t.Helper()
	for _, key := range keys {
		if opened, err := h.WithKey(key); !errors.Is(err, ErrWrongKey) {
			h = must(opened, err)
			break
		}
	}
	for _, s := range must(h.List()) {
		contents := must(h.Contents(t.Context(), s.Name))
		all = append(all, fmt.Sprintln(s.Name, s.State, contents.Incomplete, contents.Damaged, must(h.load(s.Name)).Slots))
		for _, d := range contents.Documents {
			all = append(all, fmt.Sprintf("%d %v %s", d.Number, d.Unread, must(h.Document(t.Context(), s.Name, d.Number))))
		}
	}
	for _, path := range must(listJSON(h.ledgerDir())) {
		all = append(all, strings.TrimSpace(string(must(os.ReadFile(path)))))
	}
	r := must(h.load("tips"))
	for _, path := range append(must(filepath.Glob(filepath.Join(r.scrapDir(), "*"))), filepath.Join(r.dir, "notes.txt"+r.tree.suffix())) {
		all = append(all, string(must(r.tree.loadSecret(path))))
	}
	return append(all, string(must(h.Unseal(must(os.ReadFile(filepath.Join(h.DialingDir(), "call")))))))
}

// exposed returns the files under dir in which the result of secret stands, as it is or in
// base64, and the sweeps that are only masked.
func exposed(t *testing.T, dir string) (paths []string) {
	succeed(t, eachFile(dir, func(path, relative string) error {
		data, forms := must(os.ReadFile(path)), []string{string(secret(1))}
		for shift := range 3 {
			forms = append(forms, base64.StdEncoding.EncodeToString(secret(3)[shift:shift+12]))
		}
		if slices.ContainsFunc(append(forms, `"masked"`), func(form string) bool { return bytes.Contains(data, []byte(form)) }) {
			paths = append(paths, relative)
		}
		return nil
	}))
	return paths
}

// atEveryStep runs change, and calls killed with a copy of the user's home as it is at each
// sync. Every write, rename and removal is followed by one.
func (u *user) atEveryStep(change func() error, killed func(*user)) (steps int) {
	u.write = files.Write
	standin.Mount(u.dir, func(*os.File) error {
		if steps++; !testing.Short() || steps%5 == 0 {
			victim := u.newUser(u.t)
			succeed(u.t, os.CopyFS(victim.dir, os.DirFS(u.dir)))
			killed(victim)
			succeed(u.t, os.RemoveAll(victim.dir))
		}
		return nil
	})
	defer func() { standin.Mount(u.dir, func(*os.File) error { return nil }) }() // back to the quick disk
	succeed(u.t, change())
	return steps
}

func TestLockingSurvivesAKillAtEveryStep(t *testing.T) {
	t.Parallel()
	owner, second := furnished(t), freshKey()
	control := owner.newUser(t)
	succeed(t, os.CopyFS(control.dir, os.DirFS(owner.dir)))
	want := belongings(t, control.Home)
	if len(want) != 10 || len(exposed(t, owner.dir)) != 8 {
		t.Fatalf("the home holds %q, and %q are in the clear", want, exposed(t, owner.dir))
	}
	for _, c := range []struct {
		name   string
		change func() error
	}{
		{"lock", func() error { return owner.Lock(t.Context(), testKey, resealCall) }},
		{"change", func() error { return must(owner.WithKey(testKey)).Lock(t.Context(), second, resealCall) }},
		{"unlock", func() error { return must(owner.WithKey(second)).Unlock(t.Context(), resealCall) }},
	} {
		outcomes := map[bool]int{}
		steps := owner.atEveryStep(c.change, func(victim *user) {
			must(victim.Use(t.Context()))()
			locked := must(victim.Locked())
			outcomes[locked]++
			if got := belongings(t, victim.Home, testKey, second); !slices.Equal(got, want) {
				t.Fatalf("%s: a kill left %q", c.name, got)
			}
			for _, name := range fenced {
				if info, err := os.Stat(victim.path(name)); (err == nil && !info.IsDir()) != locked {
					t.Fatalf("%s: locked is %v, and the fence %s is %v", c.name, locked, name, info)
				}
			}
			if paths := exposed(t, victim.dir); locked && paths != nil {
				t.Fatalf("%s: a kill left %q in the clear", c.name, paths)
			}
		})
		t.Logf("%s: %d steps, of which %d left it locked", c.name, steps, outcomes[true])
		if outcomes[true] == 0 || (outcomes[false] == 0) != (c.name == "change") {
			t.Errorf("%s: the kills left it locked in %v", c.name, outcomes)
		}
	}
	if got := belongings(t, owner.Home); must(owner.Locked()) || !slices.Equal(got, want) {
		t.Errorf("in the end the home holds %q", got)
	}
}

func TestALockThatFailsLeavesTheHomeAsItWas(t *testing.T) {
	for name, obstacle := range map[string]func(*user){
		"no queue":            func(u *user) { succeed(t, u.queue(u.mailbox("other", 1), nil, SendOptions{})) },
		"stop watch":          func(u *user) { t.Cleanup(must(u.Use(t.Context()))) },
		errDisk.Error():       func(u *user) { u.crashAt(7) },
		"move that file away": func(u *user) { succeed(t, u.store(u.path(mailboxesDir, "ended", unfiledDir, "1.json"), nil)) },
	} {
		owner := furnished(t)
		obstacle(owner)
		before := exposed(t, owner.dir)
		err := owner.Lock(atOnce, testKey, resealCall)
		if err == nil || !strings.Contains(err.Error(), name) || must(owner.Locked()) || !slices.Equal(exposed(t, owner.dir), before) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

// An older program can make mailboxes/ anew in the moment before the fence is there.
func TestAnInterruptedLockKeepsWhatAnOlderProgramHasMadeSince(t *testing.T) {
	owner, older, _ := meet(t, 1)
	older.mailbox("later", 1)
	succeed(t, os.MkdirAll(owner.path(movingDir, plainStage), files.PrivateDir))
	succeed(t, os.Rename(owner.path(mailboxesDir), owner.path(movingDir, plainStage, mailboxesDir)))
	succeed(t, os.Rename(older.path(mailboxesDir), owner.path(mailboxesDir)))
	if _, err := owner.List(); err == nil {
		t.Error("the home is used in the middle of its conversion")
	}
	if must(owner.Use(t.Context()))(); !slices.Equal(must(owner.Live("")), []string{"later", "tips"}) {
		t.Errorf("the home has %q", must(owner.Live("")))
	}
}

func TestAnEmptyHomeCanBeInUse(t *testing.T) {
	h := At(filepath.Join(t.TempDir(), "new"))
	succeed(t, h.Make())
	defer must(h.Use(t.Context()))()
	if err := h.Lock(atOnce, testKey, nil); !errors.Is(err, errLocked) {
		t.Errorf("got %v", err)
	}
	mixed := must(parseIdentities(must(age.GenerateX25519Identity()).String() + "\n" + must(age.GenerateHybridIdentity()).String()))
	if err := h.Lock(atOnce, mixed, nil); !errors.Is(err, spec.ErrMismatch) {
		t.Errorf("identities of both kinds gave %v", err)
	}
}

func TestALockedWatchWarnsOfDamageAndAcknowledgesWhatItCannotRetire(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		owner := newWorld().newUser(t)
		card := owner.datedMailbox("tips", 1, time.Second)
		unattended := owner.lockUp()
		unattended.refusal = client.ErrNoRetirement
		time.Sleep(2 * DefaultMargin)
		for range 3 * swollenCards / 2 {
			if len(unattended.reported(EventNotice)) == 0 {
				owner.spoil(card, 0)
				_ = unattended.watch(t.Context(), 1, unattended.report) // the retirement fails
			}
		}
		if b := owner.boxes[address(card, 0)]; len(unattended.reported(EventNotice)) != 1 || b.reads <= swollenCards || b.retained != nil {
			t.Errorf("after %d reads the servers keep %x, and the notices were %q", b.reads, b.retained, unattended.reported(EventNotice))
		}
	})
}

func TestDeletedDocumentsDoNotWaitAndWithdrawnRequestsDeleteNone(t *testing.T) {
	owner, _, card := meet(t, 3)
	for i := range 3 {
		owner.plant(card, i, split(card, byte(i), i+1)[0])
	}
	succeed(t, owner.watch(t.Context(), 1, owner.report))
	succeed(t, owner.Delete(t.Context(), "tips", 3))
	found := must(owner.read("tips", ReadOptions{}))
	succeed(t, os.Remove(must(owner.load("tips")).path()))
	succeed(t, owner.Request(t.Context(), owner.deployment, "tips", Shape{Table: card.Table, Count: 1}))
	if succeed(t, owner.Discard(t.Context(), "tips")); found.Waiting != 1 || !exists(found.Message.Path) {
		t.Errorf("%d are waiting, or the first is gone", found.Waiting)
	}
}

func TestALockedHomeSurvivesAKillAtEveryStepOfReading(t *testing.T) {
	t.Parallel()
	owner, _, card := meet(t, 2)
	unattended := owner.lockUp()
	parts := split(card, 1, 2*testRoom)
	owner.plant(card, 0, parts[0])
	succeed(t, unattended.watch(t.Context(), 1, unattended.report))
	owner.plant(card, 1, parts[1])
	owner.plant(card, 0, split(card, 2, 5)[0])
	killed := func(victim *user) {
		victim.world = newWorld()
		for address, b := range owner.boxes {
			victim.boxes[address] = &box{contents: bytes.Clone(b.contents), retained: b.retained, reads: b.reads}
		}
		succeed(t, victim.watch(t.Context(), 1, victim.report))
		victim.Home = must(victim.WithKey(testKey))
		if found := victim.expect("tips", document(5), document(2*testRoom)); found.Damaged+len(found.Incomplete) > 0 {
			t.Errorf("a kill left %+v", found)
		}
	}
	steps := unattended.atEveryStep(func() error {
		r := must(unattended.talkTo(t.Context(), unattended, "tips", ReadOptions{}, (*record).read))
		return r.putAway(t.Context(), unattended.report)
	}, killed)
	steps += owner.atEveryStep(func() error { _, err := owner.Contents(t.Context(), "tips"); return err }, killed)
	if steps < 12 {
		t.Errorf("only %d steps were tried", steps)
	}
}

func TestALockedDiskDoesNotSayInWhichRoundATipCame(t *testing.T) {
	// A trace is what a file's size and times can say. The last two count rounds.
	type trace struct{ size, made, changed int }
	disk := func(rounds, tipRound int) (traces map[string]trace, total int) {
		synctest.Test(t, func(t *testing.T) {
			owner, _, card := meet(t, 3)
			unattended := owner.lockUp()
			traces = map[string]trace{}
			long := time.Unix(1e6, 0)
			for round := range rounds + 1 {
				if round == tipRound {
					owner.plant(card, 1, must(express.Split(card, spec.DocumentID{}, secret(3)))[0])
				}
				if round > 0 {
					succeed(t, unattended.watch(t.Context(), 1, unattended.report))
				}
				before := maps.Clone(traces)
				clear(traces)
				total = 0
				succeed(t, filepath.WalkDir(owner.dir, func(path string, entry fs.DirEntry, err error) error {
					name, info := strings.TrimPrefix(path, owner.dir), must(entry.Info())
					now, known := before[name]
					if now.size = int(info.Size()); !known {
						now.made = round
					}
					if !info.ModTime().Equal(long) {
						now.changed = round
					}
					traces[name], total = now, total+now.size
					return errors.Join(err, os.Chtimes(path, long, long))
				}))
			}
			for _, b := range owner.boxes {
				if b.retained != nil {
					t.Error("seized keys can fetch the last read again")
				}
			}
			if _, err := unattended.read("tips", ReadOptions{}); !errors.Is(err, ErrNeedsKey) || len(unattended.events) > 0 || exposed(t, owner.dir) != nil {
				t.Errorf("without the key: %v, the events %v, and %q in the clear", err, unattended.events, exposed(t, owner.dir))
			}
			if owner.expect("tips", secret(3)); exposed(t, owner.dir) != nil {
				t.Errorf("reading left %q in the clear", exposed(t, owner.dir))
			}
		})
		return traces, total
	}
	first, size := disk(4, 1)
	for round := 2; round <= 4; round++ {
		if other, _ := disk(4, round); !reflect.DeepEqual(first, other) {
			t.Errorf("a tip in round 1 leaves\n%v\nand one in round %d\n%v", first, round, other)
		}
	}
	if _, later := disk(9, 1); later != size {
		t.Errorf("empty reads have made %d bytes of %d", later, size)
	}
}

func TestDamageInALockedHomeIsReportedAndCostsOnlyItsOwnMessage(t *testing.T) {
	owner, _, card := meet(t, 1)
	unattended := owner.lockUp()
	r := must(owner.load("tips"))
	spoil := func(path string, edit func([]byte) []byte) {
		succeed(t, os.WriteFile(path, edit(must(os.ReadFile(path))), files.Private))
	}
	flip := func(x []byte) []byte { x[200] ^= 1; return x }
	for n := range 3 {
		owner.plant(card, 0, document(n+1))
		succeed(t, unattended.watch(t.Context(), 1, unattended.report))
		spoil(r.spoolPath(), func(x []byte) []byte { return append(x, "a torn slip"...) })
	}
	spoil(r.spoolPath(), flip)
	if c := must(owner.Contents(t.Context(), "tips")); c.Damaged != 1 || len(c.Documents) != 2 {
		t.Errorf("got %+v", c)
	}
	spoil(r.messagePath(1), flip)
	if found := must(owner.read("tips", ReadOptions{})); len(found.Altered) != 1 || !bytes.Equal(found.Message.Data, document(3)) {
		t.Errorf("got %+v", found)
	}

	// With a damaged key file nothing more is read, since no one might decrypt it.
	spoil(owner.path(lockedDir, keyName), flip)
	restarted := &user{Home: At(owner.dir), world: owner.world, t: t}
	if err := restarted.watch(t.Context(), 1, restarted.report); !errors.Is(err, files.ErrDamaged) || len(restarted.seen()) > 0 {
		t.Errorf("got %v after %q", err, restarted.seen())
	}
	swapped := *owner.opened
	swapped.Recipient = must(age.GenerateHybridIdentity()).Recipient().String()
	succeed(t, owner.storeJSON(owner.path(lockedDir, keyName), swapped))
	if _, err := restarted.WithKey(testKey); err == nil || !strings.Contains(err.Error(), "tampered") {
		t.Errorf("with another recipient: %v", err)
	}
}

func TestDocumentsAreListedMarkedAndDeleted(t *testing.T) {
	for _, locked := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			owner, _, card := meet(t, 4)
			if locked {
				owner.lockUp()
			}
			ctx, day := t.Context(), time.Now().UTC()
			for n := range 2 {
				time.Sleep(13 * time.Hour)
				owner.plant(card, 2*n, split(card, byte(n), n+1)[0])
				owner.plant(card, 2*n+1, split(card, byte(9+n), 2*testRoom)[0])
				succeed(t, owner.watch(ctx, 1, owner.report))
			}
			if round := must(owner.LastWatch()); !round.Time.Equal(time.Now()) || round.Every != time.Minute || round.Failed {
				t.Errorf("the last round was %+v", round)
			}
			owner.spoil(card, 0)
			succeed(t, owner.watch(ctx, 1, owner.report))
			before := owner.seen()
			succeed(t, owner.Mark(ctx, "tips", 1, false))
			c := must(owner.Contents(ctx, "tips"))
			if want := []Document{{1, day, false}, {2, day.AddDate(0, 0, 1), true}}; !slices.Equal(c.Documents, want) || len(c.Incomplete) != 2 || c.Damaged != 1 {
				t.Fatalf("got %+v", c)
			}
			succeed(t, errors.Join(owner.Delete(ctx, "tips", 2), owner.Dismiss(ctx, "tips", 5, c.Incomplete[0].ID)))
			_, err := owner.Document(ctx, "tips", 2)
			if c = must(owner.Contents(ctx, "tips")); len(c.Documents) != 1 || len(c.Incomplete) != 1 || c.Damaged != 0 || !errors.Is(err, ErrNoDocument) {
				t.Errorf("got %+v, %v", c, err)
			}
			succeed(t, owner.Request(ctx, owner.deployment, "new", Shape{Table: card.Table, Count: 1}))
			sameTraffic(t, "browsing", owner.seen(), before)
			owner.plant(card, 0, split(card, 3, 3)[0])
			owner.expect("tips", document(1), document(3))
			must(owner.Document(ctx, "tips", 3))
		})
	}
}

func TestARecipientMustProveThatItCanDecrypt(t *testing.T) {
	owner, _, _ := meet(t, 1)
	identity := must(age.GenerateX25519Identity())
	recipient := identity.Recipient().String()
	answer := func() string {
		var file bytes.Buffer
		must(file.ReadFrom(armor.NewReader(bytes.NewReader(must(owner.Challenge(recipient))))))
		return string(must(decrypt(file.Bytes(), identity)))
	}
	stale, code := answer(), answer()
	for _, wrong := range [][2]string{{recipient, ""}, {recipient, stale}, {must(age.GenerateX25519Identity()).Recipient().String(), code}, {identity.String(), code}} {
		if _, err := owner.Prove(wrong[0], wrong[1]); err == nil || strings.Contains(err.Error(), identity.String()) {
			t.Errorf("%q gave %v", wrong, err)
		}
	}
	succeed(t, owner.Lock(t.Context(), must(owner.Prove("# public key: "+recipient, strings.ToLower(code))), nil))
	if _, err := owner.WithKey(testKey); !errors.Is(err, ErrWrongKey) {
		t.Errorf("another identity gave %v", err)
	}
	must(must(owner.WithKey(must(parseIdentities(identity.String())))).Contents(t.Context(), "tips"))
}

func TestAPassphraseIsTheSameHoweverItWasTypedOrSaved(t *testing.T) {
	key := must(Passphrase("caf\u00e9 au lait"))
	key.recipients[0].(*age.ScryptRecipient).SetWorkFactor(1)
	file, _, err := newKeyFile(key)
	succeed(t, err)
	path := filepath.Join(t.TempDir(), "passphrase")
	for text, want := range map[string]error{
		"\ufeffcafe\u0301\u00a0au lait \r\n\r\n":                                  nil,
		"\xff\xfec\x00a\x00f\x00\xe9\x00 \x00a\x00u\x00 \x00l\x00a\x00i\x00t\x00": nil,
		"Caf\u00e9 au lait": ErrWrongKey, "caf\xe9 au lait": spec.ErrMalformed, "caf\u00e9\nau lait": spec.ErrMalformed, " \n": spec.ErrMalformed,
		strings.Repeat("x", maxPassphrase+1): spec.ErrLimit,
	} {
		succeed(t, os.WriteFile(path, []byte(text), files.Private))
		key, err := LoadPassphrase(path)
		if err == nil {
			_, err = file.open(key)
		}
		if !errors.Is(err, want) {
			t.Errorf("%.30q gave %v", text, err)
		}
	}
}

func TestALockedHomeChatsAndSendsAndHasNoQueue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for _, fixture := range fixtures {
			k, other, card := restored(t, fixture)
			succeed(t, os.RemoveAll(k.path(queuesDir)))
			unattended := k.lockUp()
			k.expect("tips", []byte("saved"), document(2*testRoom))
			must(k.talk(1))
			k.expectLines("waiting")
			if _, err := unattended.OpenChat(t.Context(), "b", nil); !errors.Is(err, ErrNeedsKey) || unattended.queue(card, nil, SendOptions{Reuse: yes}) == nil {
				t.Errorf("without the key a chat gave %v, or the queue took a document", err)
			}
			succeed(t, errors.Join(unattended.cover(1), unattended.send(card, document(1), SendOptions{Reuse: yes})))
			other.expect("theirs", document(1))
		}
	})
}

// The fixture has a saved message, one in its spool, and one in a sweep that waits whole.
// Every later release must open it, so it is never regenerated.
func TestALockedHomeOfTheFirstFormatOpensWhole(t *testing.T) {
	k, _, _ := restored(t, os.DirFS(filepath.Join("testdata", "locked")))
	k.Home = must(k.WithKey(testKey))
	k.expect("tips", document(1), document(2), document(3))
}
