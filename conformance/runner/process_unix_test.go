//go:build unix

package runner

import (
	"io"
	"os"
	"path/filepath"
	"syscall"
	"testing"
)

// The child holds a named pipe besides, which ends when the child does.
func TestAChildThatKeepsThePipesIsEnded(t *testing.T) {
	for _, test := range []struct{ redirect, behaviour, failure string }{
		{"", "honest", ""},
		{">/dev/null", "honest", ""},
		{"", "honest, then fails", "exit status 23"},
		{"", "crash", "exit status 3"},
	} {
		t.Run(test.redirect+test.behaviour, func(t *testing.T) {
			t.Parallel()
			path := filepath.Join(t.TempDir(), "pipe")
			if err := syscall.Mkfifo(path, 0o600); err != nil {
				t.Fatal(err)
			}
			ended := make(chan error, 1)
			go func() {
				pipe, err := os.Open(path)
				if err == nil {
					_, _ = io.Copy(io.Discard, pipe)
					err = pipe.Close()
				}
				ended <- err
			}()
			script := `exec 3>"$0"; sleep 900 </dev/null ` + test.redirect + ` & exec "$@"`
			report := run(t, Command("sh", "-c", script, path, os.Args[0], "adapter", fieldHello, test.behaviour), only("field/decode/p"))
			if test.failure != "" {
				wantFailure(t, report, test.failure)
			} else if !report.Passed {
				t.Error(text(t, report))
			}
			if err := <-ended; err != nil {
				t.Error(err)
			}
		})
	}
}
