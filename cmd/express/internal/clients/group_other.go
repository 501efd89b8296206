//go:build !unix

package clients

import (
	"os"
	"os/exec"
)

func isolate(*exec.Cmd) {}

func terminate(p *os.Process) { _ = p.Kill() } // an error means that it has ended
