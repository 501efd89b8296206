package main

import (
	"bytes"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// The installed program must need nothing from the source tree.
func TestInstalledDemo(t *testing.T) {
	t.Parallel()
	if testing.Short() {
		t.Skip("builds the program")
	}
	bin, dir, scratch := t.TempDir(), t.TempDir(), t.TempDir()
	install := exec.Command("go", "install", ".")
	install.Env = append(os.Environ(), "GOBIN="+bin)
	if out, err := install.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	demo := func(args string) (string, error) {
		cmd := exec.Command(filepath.Join(bin, "express"), strings.Fields("demo "+args)...)
		cmd.Dir, cmd.Env = dir, append(os.Environ(), "TMPDIR="+scratch, "TMP="+scratch)
		out, err := cmd.CombinedOutput()
		return string(out), err
	}
	files := map[string][]byte{"empty": {}, "full": make([]byte, 980), "long": make([]byte, 70_001)}
	for name, data := range files {
		_, _ = rand.NewChaCha8([32]byte{}).Read(data) // never fails
		if err := os.WriteFile(filepath.Join(dir, name), data, 0o600); err != nil {
			t.Fatal(err)
		}
	}

	// Each run finds the longer output of the one before.
	for _, c := range []struct{ file, args string }{
		{"long", "--mailboxes 20"},
		{"full", "--mailboxes 1500 --size 1024"},
		{"full", "--mailboxes 1500 --suite 2 --workers 2"},
		{"empty", "--mailboxes 1 --size 44"},
	} {
		out, err := demo(c.args + " --out got --file " + c.file)
		if err != nil || !strings.Contains(out, "Rejected by the audit") || !strings.Contains(out, "Kernel: ") {
			t.Fatalf("%v: %v\n%s", c, err, out)
		}
		if got, err := os.ReadFile(filepath.Join(dir, "got")); err != nil || !bytes.Equal(got, files[c.file]) {
			t.Errorf("%v: %d bytes arrived, %v", c, len(got), err)
		}
	}

	for args, want := range map[string]string{
		"--file full --size 1023":               "does not fit",
		"--mailboxes 1000000000 --size 1000000": "of memory",
		"--mailboxes 0":                         "--mailboxes is 0",
		"--suite 3":                             "--suite is 3",
		"--workers 33":                          "--workers is 33",
		"--size 43":                             "--size is 43",
		"--file missing":                        "--file: open missing",
		"--file .":                              "--file: read",
		"--out missing/got":                     "--out: open",
	} {
		if out, err := demo("--out unwanted " + args); err == nil || !strings.Contains(out, want) || strings.Contains(out, "Server A") {
			t.Errorf("%s: got %v\n%s", args, err, out)
		}
	}
	if _, err := os.Stat(filepath.Join(dir, "unwanted")); err == nil {
		t.Error("a failed demo left its --out behind")
	}
	if left, err := os.ReadDir(scratch); err != nil || len(left) > 0 {
		t.Errorf("the demo left %v behind, %v", left, err)
	}
}
