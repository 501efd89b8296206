package remote

import (
	"context"
	"net"
	"time"
)

// LimitSilence makes a connection fail once no byte has passed on it, in either
// direction, for this long. Call it before the first request.
func (r *Server) LimitSilence(limit time.Duration) {
	dialer := net.Dialer{Timeout: limit}
	r.transport.DialContext = func(ctx context.Context, network, address string) (net.Conn, error) {
		conn, err := dialer.DialContext(ctx, network, address)
		if err != nil {
			return nil, err
		}
		return watched{conn, limit}, nil
	}
}

// A watched connection moves both of its deadlines on at each read and write, so
// bytes in one direction also extend a wait in the other.
type watched struct {
	net.Conn
	limit time.Duration
}

func (c watched) Read(p []byte) (int, error) {
	_ = c.SetDeadline(time.Now().Add(c.limit)) // if that fails, so does the read
	return c.Conn.Read(p)
}

func (c watched) Write(p []byte) (int, error) {
	_ = c.SetDeadline(time.Now().Add(c.limit)) // if that fails, so does the write
	return c.Conn.Write(p)
}
