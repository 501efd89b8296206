//go:build !linux

package spread

import "syscall"

func endWithParent() *syscall.SysProcAttr { return nil }
