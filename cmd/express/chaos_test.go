package main

import (
	"bytes"
	"crypto/subtle"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/express/express/spec"
)

var (
	chaosRounds = flag.Int("chaos.rounds", 12, "the number of faults in TestChaos")
	chaosSeed   = flag.Uint64("chaos.seed", 1, "the seed of TestChaos's faults")
)

// A chaos is a cluster under load from several kinds of client.
type chaos struct {
	*cluster
	began    time.Time
	stopping atomic.Bool
	clients  sync.WaitGroup
	finished atomic.Int64 // operations in the history

	historyMu sync.Mutex
	history   []porcupine.Operation

	command  atomic.Pointer[os.Process] // the client process that ran last
	commands atomic.Int64               // how many of those were killed
}

// TestChaos kills servers and clients and cuts links, under load. The seed fixes
// the faults and their spacing; what they interrupt is up to the scheduler.
func TestChaos(t *testing.T) {
	t.Parallel()
	rounds := *chaosRounds
	if testing.Short() {
		rounds = min(rounds, len(faults))
	}
	t.Logf("to repeat: go test ./cmd/express -run 'TestChaos$' -chaos.rounds %d -chaos.seed %d", rounds, *chaosSeed)
	c := &chaos{cluster: newCluster(t, "8"), began: time.Now()}
	defer func() { c.stopping.Store(true); c.clients.Wait() }()

	// Nothing may disturb these.
	bystanders := []*box{c.register()}
	for range 4 {
		bystanders = append(bystanders, c.fill(c.register()))
	}
	// Each of these has two writers and a reader at once.
	shared := []*box{c.register(), c.register()}
	for i, b := range shared {
		c.keepOn(func() error { return c.write(i, b) })
		c.keepOn(func() error { return c.write(i, b) })
		c.keepOn(func() error { return c.read(i, b) })
	}
	var registered []*box
	c.keepOn(func() error {
		mailbox, err := c.client.Register(c.patiently(), clusterSize, nil)
		registered = append(registered, &box{Mailbox: mailbox})
		time.Sleep(100 * time.Millisecond)
		return err
	})
	u := &user{chaos: c, home: t.TempDir()}
	c.keepOn(u.correspond)

	choices := rand.New(rand.NewPCG(*chaosSeed, 0))
	var order []int // every fault comes once before any comes again
	for round := 0; round < rounds && !t.Failed(); round++ {
		if len(order) == 0 {
			order = choices.Perm(len(faults))
		}
		c.awaitProgress()
		time.Sleep(time.Duration(choices.IntN(30_000)) * time.Microsecond)
		faults[order[0]](c, choices)
		order = order[1:]
	}
	c.stopping.Store(true)
	if c.clients.Wait(); t.Failed() {
		return
	}

	c.kill(spec.A, spec.B)
	c.start(spec.A, spec.B)
	for i, b := range shared {
		c.check(c.read(i, b)) // so that every write is followed by a read
	}
	for _, b := range slices.Concat(bystanders, registered) {
		c.verify(b)
	}
	if result := porcupine.CheckOperationsTimeout(mailboxModel, c.history, clusterPatience); result != porcupine.Ok {
		t.Errorf("the check of %d operations for linearizability gave %v", len(c.history), result)
	}
	t.Logf("%d faults; %d writes and reads checked; %d registrations; %d messages by command, with %d commands killed",
		rounds, len(c.history), len(registered), u.messages, c.commands.Load())
}

var faults = []func(*chaos, *rand.Rand){
	func(c *chaos, choices *rand.Rand) { c.outage(choices, spec.A) },
	func(c *chaos, choices *rand.Rand) { c.outage(choices, spec.B) },
	func(c *chaos, choices *rand.Rand) { c.outage(choices, spec.A, spec.B) },
	func(c *chaos, choices *rand.Rand) { c.cut(choices, between) },
	func(c *chaos, choices *rand.Rand) { c.cut(choices, link(choices.IntN(2))) },
	func(c *chaos, _ *rand.Rand) {
		for before := c.commands.Load(); c.commands.Load() == before && !c.Failed(); time.Sleep(5 * time.Millisecond) {
			if process := c.command.Load(); process != nil {
				_ = process.Kill() // if it has ended, the next one is killed
				time.Sleep(rand.N(50 * time.Millisecond))
			}
		}
	},
}

// outage kills servers, and sometimes kills them again as they recover.
func (c *chaos) outage(choices *rand.Rand, victims ...spec.Party) {
	for again := true; again; again = choices.IntN(4) == 0 {
		c.kill(victims...)
		time.Sleep(time.Duration(choices.IntN(30)) * time.Millisecond)
		c.start(victims...)
		time.Sleep(time.Duration(choices.IntN(30)) * time.Millisecond)
	}
}

// cut has a link lose requests, lose replies, or lose them both and deliver the
// requests late, after their repeats.
func (c *chaos) cut(choices *rand.Rand, l link) {
	how, late := choices.IntN(3), time.Duration(50+choices.IntN(300))*time.Millisecond
	var met atomic.Bool
	c.intercept.Store(new(interception(func(p passage) bool {
		if p.link != l {
			return p.forward() != nil
		}
		if met.Store(true); how == 1 {
			p.forward()
		} else if how == 2 {
			time.AfterFunc(late, func() { p.forward() })
		}
		return false
	})))
	time.Sleep(time.Duration(choices.IntN(100)) * time.Millisecond)
	for !met.Load() && !c.Failed() {
		time.Sleep(time.Millisecond)
	}
	c.intercept.Store(nil)
}

// keepOn repeats a client's work until the test ends.
func (c *chaos) keepOn(work func() error) {
	c.clients.Go(func() {
		for !c.stopping.Load() {
			if err := work(); err != nil {
				c.Error(err)
				return
			}
			time.Sleep(rand.N(10 * time.Millisecond))
		}
	})
}

// awaitProgress waits for the load to flow again, so that each fault meets some.
func (c *chaos) awaitProgress() {
	for goal := c.finished.Load() + 6; c.finished.Load() < goal && !c.Failed(); {
		time.Sleep(2 * time.Millisecond)
	}
}

// An access is a write of contents to a shared mailbox, or a read that gave them.
type access struct {
	mailbox  int
	write    bool
	contents [clusterSize]byte
}

// mailboxModel is a mailbox as section 9 defines it. Contents are random, so a
// write that is lost, applied twice or applied at one server fits no order.
var mailboxModel = porcupine.Model{
	Partition: func(history []porcupine.Operation) [][]porcupine.Operation {
		parts := make([][]porcupine.Operation, 2)
		for _, op := range history {
			i := op.Input.(access).mailbox
			parts[i] = append(parts[i], op)
		}
		return parts
	},
	Init: func() any { return [clusterSize]byte{} },
	Step: func(state, input, _ any) (bool, any) {
		held, a := state.([clusterSize]byte), input.(access)
		if !a.write {
			return held == a.contents, [clusterSize]byte{}
		}
		subtle.XORBytes(held[:], held[:], a.contents[:])
		return true, held
	},
}

func (c *chaos) record(a *access, operation func() error) error {
	call := time.Since(c.began)
	if err := operation(); err != nil {
		return err
	}
	c.historyMu.Lock()
	defer c.historyMu.Unlock()
	c.history = append(c.history, porcupine.Operation{Input: *a, Call: int64(call), Return: int64(time.Since(c.began))})
	c.finished.Add(1)
	return nil
}

func (c *chaos) write(i int, b *box) error {
	a := &access{mailbox: i, write: true}
	for j := range a.contents {
		a.contents[j] = byte(rand.Uint32())
	}
	return c.record(a, func() error { return c.client.Write(c.patiently(), b.Address, a.contents[:], nil) })
}

func (c *chaos) read(i int, b *box) error {
	a := &access{mailbox: i}
	b.reads++
	err := c.record(a, func() error {
		contents, err := c.client.Read(c.patiently(), b.Mailbox, b.reads)
		copy(a.contents[:], contents)
		return err
	})
	if err != nil || b.reads%2 == 0 { // the next read also ends the retention
		return err
	}
	return c.client.Ack(c.patiently(), b.Mailbox, b.reads)
}

// A user works through the commands, and does what their help says after a crash.
type user struct {
	*chaos
	home     string
	messages int
}

// run runs a command again and again until it is not killed, or until it has
// printed done. It returns the output of all the attempts, and the last exit code.
func (u *user) run(stdin, done string, args ...string) (stdout, stderr string, code int) {
	var out, errs bytes.Buffer
	for {
		command := exec.CommandContext(u.patiently(), "express", args...)
		command.Env = append(os.Environ(), "EXPRESS_HOME="+u.home)
		command.Stdin, command.Stdout, command.Stderr = strings.NewReader(stdin), &out, &errs
		if err := command.Start(); err != nil {
			return "", err.Error(), -1
		}
		u.command.Store(command.Process)
		_ = command.Wait()
		if code = command.ProcessState.ExitCode(); !wasKilled(code, errs.String()) {
			return out.String(), errs.String(), code
		}
		if u.commands.Add(1); done != "" && strings.Contains(out.String(), done) {
			return out.String(), errs.String(), 0
		}
	}
}

// wasKilled tells a killed command from one that failed, which says why. On
// Windows both end with code 1.
func wasKilled(code int, stderr string) bool {
	return code == -1 || (code == 1 && !strings.Contains(stderr, "express: "))
}

// correspond makes a mailbox, and passes two messages through it.
func (u *user) correspond() error {
	name := fmt.Sprint("box", u.messages)
	if _, stderr, code := u.run("", "", "mailbox", "new", name, "--deployment", u.deployment, "--timeout", "0"); code != 0 && !strings.Contains(stderr, "already") {
		return errors.New("mailbox new: " + stderr)
	}
	card, _, _ := u.run("", "\n", "mailbox", "card", name)
	var sent []string
	for range 2 {
		u.messages++
		message := fmt.Sprintf("message %d.", u.messages)
		sent = append(sent, message)
		if _, stderr, code := u.run(message, `"delivered"`, "send", "--deployment", u.deployment, "--to", card, "--reuse", "--json", "--timeout", "0"); code != 0 {
			return errors.New("send: " + stderr)
		}
		// A read that is killed after printing may print again, or find nothing more.
		stdout, stderr, code := u.run("", "", "read", name, "--timeout", "0")
		if (code != 0 && code != exitEmpty) || stdout == "" || strings.ReplaceAll(stdout, message, "") != "" {
			return fmt.Errorf("read gave %q and code %d, want %q: %s", stdout, code, message, stderr)
		}
	}

	var saved []string
	paths, err := filepath.Glob(filepath.Join(u.home, "mailboxes", name, "messages", "*.msg"))
	for _, path := range paths {
		data, failure := os.ReadFile(path)
		saved, err = append(saved, string(data)), errors.Join(err, failure)
	}
	if err == nil && !slices.Equal(saved, sent) {
		return fmt.Errorf("sent %q, and saved %q", sent, saved)
	}
	return err
}
