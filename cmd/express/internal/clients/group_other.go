//go:build !unix

package clients

import "os/exec"

// cancelAsGroup does nothing here, so only the command's own process is ended.
func cancelAsGroup(*exec.Cmd) {}
