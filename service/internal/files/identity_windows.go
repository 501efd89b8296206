package files

import (
	"fmt"
	"syscall"
)

// Identity returns a text that stays the same while a file is left alone, and that a
// copy of the file does not have, even in the same place. NTFS counts the uses of a
// file's index as part of it.
func Identity(path string) (string, error) {
	f, err := openShared(path)
	if err != nil {
		return "", err
	}
	defer func() { _ = f.Close() }()
	var info syscall.ByHandleFileInformation
	if err := syscall.GetFileInformationByHandle(syscall.Handle(f.Fd()), &info); err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	return fmt.Sprintf("%08x%08x%016x", info.FileIndexHigh, info.FileIndexLow, info.CreationTime.Nanoseconds()), nil
}
