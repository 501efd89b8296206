package spread

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"
)

// Time returns the processor time that the process has used. While it runs, only
// Linux tells.
func (p *Process) Time() (total time.Duration, _ error) {
	if p.Failure() != nil {
		return p.command.ProcessState.UserTime() + p.command.ProcessState.SystemTime(), nil
	}
	// These count nanoseconds, where the process's own file counts hundredths of a
	// second. The threads of a Go program last as long as it does.
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", p.command.Process.Pid))
	for _, path := range threads {
		var running time.Duration
		if data, err := os.ReadFile(path); err == nil {
			_, _ = fmt.Sscan(string(data), &running) // a total of 0 is caught below
		}
		total += running
	}
	if total == 0 {
		return 0, errNoUsage
	}
	return total, nil
}

// Memory returns the bytes that a running process has resident.
func (p *Process) Memory() (int64, error) {
	var all, resident int64
	data, err := os.ReadFile(fmt.Sprintf("/proc/%d/statm", p.command.Process.Pid))
	if _, failure := fmt.Sscan(string(data), &all, &resident); err != nil || failure != nil {
		return 0, errNoUsage
	}
	return resident * int64(os.Getpagesize()), nil
}

var errNoUsage = errors.New("this system does not tell what another process uses; that takes Linux")
