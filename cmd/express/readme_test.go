package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// TestReadme runs the README's first message as it is printed, on free ports, and
// checks that its Go code is the example that the compiler sees.
func TestReadme(t *testing.T) {
	read := func(path string) string {
		data, err := os.ReadFile(filepath.Join("..", "..", path))
		if err != nil {
			t.Fatal(err)
		}
		return string(data)
	}
	_, section, _ := strings.Cut(read("README.md"), "## A first message")
	block := func(language string) string {
		_, rest, _ := strings.Cut(section, "```"+language+"\n")
		text, _, _ := strings.Cut(rest, "```")
		return text
	}
	if code := block("go"); code == "" || !strings.Contains(strings.ReplaceAll(read("service/client/example_test.go"), "\t", ""), code) {
		t.Error("the README's Go code is not that of service/client/example_test.go")
	}

	if _, err := exec.LookPath("sh"); err != nil {
		t.Skip("the rest needs a shell")
	}
	script := block("sh")
	for _, printed := range []string{"127.0.0.1:7401", "127.0.0.1:7402"} {
		address, err := freeAddress()
		if err != nil {
			t.Fatal(err)
		}
		script = strings.ReplaceAll(script, printed, address)
	}
	script = "trap 'kill $servers; wait' EXIT\n" + strings.ReplaceAll(script, "&\n", "& servers=\"$servers $!\"\n")
	var log strings.Builder
	shell := exec.CommandContext(t.Context(), "sh", "-ec", script)
	shell.Dir, shell.Stderr = t.TempDir(), &log
	shell.Env = append(os.Environ(), "EXPRESS_HOME="+filepath.Join(shell.Dir, "home"))
	if out, err := shell.Output(); err != nil || !strings.HasSuffix(string(out), "\nLook at the March invoices.\n") {
		t.Errorf("%v\n%s\n%s", err, out, &log)
	}
}
