//go:build !unix

package runner

import (
	"os"
	"os/exec"
)

func isolate(*exec.Cmd) {}

// terminate ignores the error, which means that there is nothing left to end.
func terminate(p *os.Process) { _ = p.Kill() }
