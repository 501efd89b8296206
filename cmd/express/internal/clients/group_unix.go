//go:build unix

package clients

import (
	"os/exec"
	"syscall"
)

// cancelAsGroup makes the end of cmd's context end its children too. A client is often
// the child of a launcher, and one that is left running would retry for ever.
func cancelAsGroup(cmd *exec.Cmd) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
}
