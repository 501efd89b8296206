//go:build unix

package clients

import (
	"os"
	"os/exec"
	"syscall"
)

// isolate puts a client into a process group of its own, so that terminate reaches
// it behind a launcher too. One that was left running would retry for ever.
func isolate(cmd *exec.Cmd) { cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true} }

func terminate(p *os.Process) {
	_, _ = syscall.Kill(-p.Pid, syscall.SIGKILL), p.Kill() // an error means that it has ended
}
