package leaks

import (
	"errors"
	"io"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// stampArrivals has the kernel time each packet, so that it does not matter how soon
// the relay gets to run. Accepted connections inherit the setting.
func stampArrivals(_, _ string, socket syscall.RawConn) (err error) {
	failure := socket.Control(func(fd uintptr) { err = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1) })
	return errors.Join(failure, err)
}

func (s *stamped) Read(p []byte) (n int, err error) {
	socket, err := s.conn.SyscallConn()
	if err != nil {
		return 0, err
	}
	control, length := make([]byte, 64), 0
	failure := socket.Read(func(fd uintptr) bool {
		n, length, _, _, err = unix.Recvmsg(int(fd), p, control, 0)
		return !errors.Is(err, unix.EAGAIN)
	})
	if err = errors.Join(failure, err); err != nil {
		return 0, err
	} else if n == 0 {
		return 0, io.EOF
	}
	s.arrival = time.Now().UnixNano()
	messages, _ := unix.ParseSocketControlMessage(control[:length])
	for _, m := range messages {
		if m.Header.Type == unix.SCM_TIMESTAMPNS && len(m.Data) >= int(unsafe.Sizeof(unix.Timespec{})) {
			s.arrival = (*unix.Timespec)(unsafe.Pointer(&m.Data[0])).Nano()
		}
	}
	return n, nil
}
