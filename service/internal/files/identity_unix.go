//go:build unix

package files

import (
	"fmt"

	"golang.org/x/sys/unix"
)

// Identity returns a text that stays the same while a file is left alone, and that a
// copy of the file does not have, even in the same place. No program can set either
// of its parts: the inode's number and the time of its last change.
func Identity(path string) (string, error) {
	var stat unix.Stat_t
	if err := unix.Stat(path, &stat); err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	return fmt.Sprintf("%016x%016x", stat.Ino, stat.Ctim.Nano()), nil
}
