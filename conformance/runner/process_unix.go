//go:build unix

package runner

import (
	"os"
	"os/exec"
	"syscall"
)

// isolate gives the adapter a process group of its own. It is often the child
// of a launcher (go run, cargo run, a shell), and both must end on a time-out.
func isolate(cmd *exec.Cmd) { cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true} }

// terminate ends the group. It ignores errors, which mean that nothing is left.
// The group's id is not given to another process while it has a member.
func terminate(p *os.Process) {
	_ = syscall.Kill(-p.Pid, syscall.SIGKILL)
	_ = p.Kill() // in case it has left its group
}
