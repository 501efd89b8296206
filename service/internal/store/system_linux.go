package store

import (
	"os"

	"go.etcd.io/bbolt"
	"golang.org/x/sys/unix"
)

// shed takes the database's pages out of the process's resident memory. bbolt
// maps its file, and a page that it has touched once would count for good. The
// mapping stays valid, and a transaction keeps it from moving meanwhile.
func shed(tx *bbolt.Tx) {
	// This is only advice, so a failure changes nothing.
	_, _, _ = unix.Syscall(unix.SYS_MADVISE, tx.DB().Info().Data, uintptr(tx.Size()), unix.MADV_DONTNEED)
}

// fdatasync stores a file's contents, and does not wait for its times.
func fdatasync(file *os.File) error {
	return os.NewSyscallError("fdatasync", unix.Fdatasync(int(file.Fd())))
}
