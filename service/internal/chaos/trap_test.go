//go:build linux && (amd64 || arm64)

package chaos

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"strings"
	"sync"
	"unsafe"

	"golang.org/x/sys/unix"
)

// An operation is a kind of system call that is trapped.
type operation int

const (
	syncing operation = iota // fsync or fdatasync
	writing                  // pwrite, which is how bbolt writes
	mapping                  // mmap of a file
)

// A call is one such call, which waits for its verdict.
type call struct {
	operation
	path       string
	descriptor uint64
	data       struct{ address, length uint64 } // of a write, as a struct iovec
	offset     int64
}

// write does the work of a pwrite, by a call that is not trapped. Left to its own
// thread, it could land at any time after its verdict, even after a crash.
func (c call) write() {
	n, _, errno := unix.Syscall6(unix.SYS_PWRITEV, uintptr(c.descriptor), uintptr(unsafe.Pointer(&c.data)), 1, uintptr(c.offset), 0, 0)
	if errno != 0 || uint64(n) != c.data.length {
		panic(fmt.Sprint("a real write failed: ", errno))
	}
}

// A judge returns the error for a call. With none, a mapping goes ahead, and a sync
// or a write is taken as done. A judge must not make or wait for a trapped call.
type judge func(call) unix.Errno

// judges holds the judge for the files under each directory.
var judges sync.Map

// trapCalls starts to trap, for the rest of this process's life. It needs no
// privileges, and Linux 5.19 or later. See seccomp_unotify(2).
var trapCalls = sync.OnceValue(func() error {
	const numberAt, flagsAt = 0, 16 + 3*8 // in struct seccomp_data; the flags are mmap's
	load := func(at uint32) unix.SockFilter {
		return unix.SockFilter{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, K: at}
	}
	skip := func(test uint16, value uint32, then, otherwise uint8) unix.SockFilter {
		return unix.SockFilter{Code: unix.BPF_JMP | test | unix.BPF_K, K: value, Jt: then, Jf: otherwise}
	}
	filter := []unix.SockFilter{
		load(numberAt),
		skip(unix.BPF_JEQ, unix.SYS_FSYNC, 5, 0),
		skip(unix.BPF_JEQ, unix.SYS_FDATASYNC, 4, 0),
		skip(unix.BPF_JEQ, unix.SYS_PWRITE64, 3, 0),
		skip(unix.BPF_JEQ, unix.SYS_MMAP, 0, 3),
		load(flagsAt),
		skip(unix.BPF_JSET, unix.MAP_SHARED, 0, 1),
		{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_USER_NOTIF},
		{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_ALLOW},
	}
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	if err := unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0); err != nil {
		return err
	}
	// It is for all threads. The last flag keeps a signal from discarding a verdict.
	const flags = unix.SECCOMP_FILTER_FLAG_NEW_LISTENER | unix.SECCOMP_FILTER_FLAG_TSYNC |
		unix.SECCOMP_FILTER_FLAG_TSYNC_ESRCH | unix.SECCOMP_FILTER_FLAG_WAIT_KILLABLE_RECV
	program := unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	listener, _, errno := unix.Syscall(unix.SYS_SECCOMP, unix.SECCOMP_SET_MODE_FILTER, flags, uintptr(unsafe.Pointer(&program)))
	if errno != 0 {
		return errno
	}
	go func() {
		for {
			if err := answerCall(listener); err != nil && !errors.Is(err, unix.EINTR) && !errors.Is(err, unix.ENOENT) {
				panic(err)
			}
		}
	}()
	return nil
})

// answerCall waits for one trapped call, and gives it its verdict.
func answerCall(listener uintptr) error {
	var trapped struct { // struct seccomp_notif
		id        uint64
		_, _      uint32
		number, _ int32
		_         uint64
		arguments [6]uint64
	}
	if _, _, errno := unix.Syscall(unix.SYS_IOCTL, listener, unix.SECCOMP_IOCTL_NOTIF_RECV, uintptr(unsafe.Pointer(&trapped))); errno != 0 {
		return errno
	}
	c := call{operation: syncing, descriptor: trapped.arguments[0]}
	switch trapped.number {
	case unix.SYS_PWRITE64:
		c.operation, c.data.address, c.data.length, c.offset = writing, trapped.arguments[1], trapped.arguments[2], int64(trapped.arguments[3])
	case unix.SYS_MMAP:
		c.operation, c.descriptor = mapping, trapped.arguments[4]
	}
	c.path, _ = os.Readlink(fmt.Sprint("/proc/self/fd/", c.descriptor)) // a call with no path has no judge

	verdict := struct { // struct seccomp_notif_resp
		id     uint64
		result int64
		errno  int32
		flags  uint32
	}{id: trapped.id, flags: unix.SECCOMP_USER_NOTIF_FLAG_CONTINUE}
	judges.Range(func(dir, decide any) bool {
		if !strings.HasPrefix(c.path+"/", dir.(string)+"/") {
			return true
		}
		if verdict.errno = -int32(decide.(judge)(c)); verdict.errno != 0 || c.operation != mapping {
			verdict.result, verdict.flags = int64(c.data.length), 0
		}
		return false
	})
	for {
		if _, _, errno := unix.Syscall(unix.SYS_IOCTL, listener, unix.SECCOMP_IOCTL_NOTIF_SEND, uintptr(unsafe.Pointer(&verdict))); errno == 0 {
			return nil
		} else if errno != unix.EINTR {
			return errno
		}
	}
}
