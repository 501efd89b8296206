//go:build !unix && !windows

package files

import (
	"fmt"
	"os"
)

// Identity returns a text that stays the same while a file is left alone. On this
// system a copy that keeps the file's time has it too.
func Identity(path string) (string, error) {
	info, err := os.Stat(path)
	if err != nil {
		return "", err
	}
	return fmt.Sprintf("%032x", info.ModTime().UnixNano()), nil
}
