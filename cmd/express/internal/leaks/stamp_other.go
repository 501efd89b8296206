//go:build !linux

package leaks

import (
	"syscall"
	"time"
)

// stampArrivals does nothing here: a packet's time is when the relay reads it.
func stampArrivals(_, _ string, _ syscall.RawConn) error { return nil }

func (s *stamped) Read(p []byte) (int, error) {
	n, err := s.conn.Read(p)
	s.arrival = time.Now().UnixNano()
	return n, err
}
