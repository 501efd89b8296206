package main

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/rogpeppe/go-internal/testscript"
)

// TestMain puts this test binary on PATH as "express", for the scripts and for
// the tests that run real processes.
func TestMain(m *testing.M) {
	// A program built with -race would otherwise sleep for a second as it exits.
	if err := os.Setenv("GORACE", strings.TrimSpace(os.Getenv("GORACE")+" atexit_sleep_ms=0")); err != nil {
		panic(err)
	}
	testscript.Main(m, map[string]func(){"express": main})
}

// TestScripts runs testdata/script. Each script has its own $EXPRESS_HOME, free
// addresses in $ADDR_A, $ADDR_B and $ADDR_C, and these commands:
//
//	exits CODE ARGS...       runs express, which must end with that code
//	setenvfile NAME FILE     sets a variable to a file's text, trimmed
//	setenvword NAME FILE     sets a variable to a file's first word
//	windows FROM TO          copies a text file as UTF-16 with CRLF and a byte-order mark
//	replace FROM TO OLD NEW  copies a text file, with one string in place of another
//	samematch NAME PATTERN   remembers what matches in the output, or compares it with what was remembered
//	await FILE TEXT          waits until a file has that text in it
func TestScripts(t *testing.T) { runScripts(t, "script") }

func runScripts(t *testing.T, folder string) {
	testscript.Run(t, testscript.Params{
		Dir:                 filepath.Join("testdata", folder),
		RequireExplicitExec: true,
		Setup: func(env *testscript.Env) error {
			env.Setenv("EXPRESS_HOME", filepath.Join(env.WorkDir, "home"))
			env.Setenv("RELEASED", *released)
			for _, name := range []string{"ADDR_A", "ADDR_B", "ADDR_C"} {
				address, err := freeAddress()
				if err != nil {
					return err
				}
				env.Setenv(name, address)
			}
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"exits": scriptExits, "setenvfile": scriptSetenvFile, "setenvword": scriptSetenvWord, "windows": scriptWindows,
			"replace": scriptReplace, "await": scriptAwait, "samematch": scriptSameMatch,
		},
	})
}

var (
	firstPort = rand.N(10000)
	portsUsed atomic.Int32
)

// freeAddress returns a loopback address that nothing listens on. Its port is
// below those that systems hand out by themselves, so it stays free while a
// server restarts.
func freeAddress() (address string, err error) {
	for range 100 {
		address = fmt.Sprintf("127.0.0.1:%d", 20000+(firstPort+int(portsUsed.Add(1)))%10000)
		var listener net.Listener
		if listener, err = net.Listen("tcp", address); err == nil {
			return address, listener.Close()
		}
	}
	return "", err
}

func scriptExits(ts *testscript.TestScript, negated bool, args []string) {
	if negated || len(args) < 2 {
		ts.Fatalf("usage: exits CODE ARGS...")
	}
	code, err := 0, ts.Exec("express", args[1:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		code, err = exit.ExitCode(), nil
	}
	ts.Check(err)
	if strconv.Itoa(code) != args[0] {
		ts.Fatalf("the exit code is %d, not %s", code, args[0])
	}
}

func scriptSetenvFile(ts *testscript.TestScript, negated bool, args []string) {
	if negated || len(args) != 2 {
		ts.Fatalf("usage: setenvfile NAME FILE")
	}
	ts.Setenv(args[0], strings.TrimSpace(ts.ReadFile(args[1])))
}

func scriptSetenvWord(ts *testscript.TestScript, negated bool, args []string) {
	scriptSetenvFile(ts, negated, args)
	ts.Setenv(args[0], append(strings.Fields(ts.Getenv(args[0])), "")[0])
}

func scriptWindows(ts *testscript.TestScript, negated bool, args []string) {
	if negated || len(args) != 2 {
		ts.Fatalf("usage: windows FROM TO")
	}
	var data []byte
	for _, unit := range utf16.Encode([]rune("\ufeff" + strings.ReplaceAll(ts.ReadFile(args[0]), "\n", "\r\n"))) {
		data = append(data, byte(unit), byte(unit>>8))
	}
	ts.Check(os.WriteFile(ts.MkAbs(args[1]), data, 0o600))
}

func scriptReplace(ts *testscript.TestScript, negated bool, args []string) {
	if negated || len(args) != 4 {
		ts.Fatalf("usage: replace FROM TO OLD NEW")
	}
	before, after, found := strings.Cut(ts.ReadFile(args[0]), args[2])
	if !found {
		ts.Fatalf("%s does not have %q", args[0], args[2])
	}
	ts.Check(os.WriteFile(ts.MkAbs(args[1]), []byte(before+args[3]+after), 0o600))
}

func scriptSameMatch(ts *testscript.TestScript, negated bool, args []string) {
	if len(args) != 2 {
		ts.Fatalf("usage: samematch NAME PATTERN")
	}
	match, before := regexp.MustCompile("(?m)"+args[1]).FindString(ts.ReadFile("stdout")), ts.Getenv(args[0])
	if before == "" {
		ts.Setenv(args[0], match)
	}
	if match == "" || (before == "" || match == before) == negated {
		ts.Fatalf("found %q, and before that %q", match, before)
	}
}

func scriptAwait(ts *testscript.TestScript, negated bool, args []string) {
	if negated || len(args) != 2 {
		ts.Fatalf("usage: await FILE TEXT")
	}
	for deadline := time.Now().Add(2 * time.Minute); ; time.Sleep(5 * time.Millisecond) {
		data, err := os.ReadFile(ts.MkAbs(args[0]))
		if strings.Contains(string(data), args[1]) {
			return
		}
		if time.Now().After(deadline) {
			ts.Fatalf("%s never had %q: %v\n%s", args[0], args[1], err, data)
		}
	}
}
