package leaks

import (
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/express/express/spec"
)

// An event is one thing that a server's socket sees. Data counts in TLS records, whose
// sizes do not depend on how the network cuts them up.
type event struct {
	at     int64 // in nanoseconds
	server spec.Party
	what   action
	size   int
}

type action int

const (
	opening action = iota
	request
	reply
	closing
)

func (e event) kind() string {
	switch e.what {
	case request:
		return fmt.Sprintf("a record of %d bytes to %v", e.size, e.server)
	case reply:
		return fmt.Sprintf("a record of %d bytes from %v", e.size, e.server)
	case opening:
		return fmt.Sprintf("an open at %v", e.server)
	}
	return fmt.Sprintf("a close at %v", e.server)
}

// A trace is the events at both servers during one run, in order.
type trace []event

// A relay stands before both servers, and records what passes.
type relay struct {
	listeners []net.Listener

	mu     sync.Mutex
	quiet  sync.Cond // signalled when a connection ends
	open   int
	events trace
}

// newRelay listens on loopback, and returns the addresses that lead to the servers.
func newRelay(servers [2]string) (_ *relay, addresses [2]string, _ error) {
	r := &relay{}
	r.quiet.L = &r.mu
	for b, server := range servers {
		listener, err := (&net.ListenConfig{Control: stampArrivals}).Listen(context.Background(), "tcp", "127.0.0.1:0")
		if err != nil {
			r.close()
			return nil, addresses, err
		}
		r.listeners, addresses[b] = append(r.listeners, listener), listener.Addr().String()
		go func() {
			for {
				conn, err := listener.Accept()
				if err != nil {
					return
				}
				r.mu.Lock()
				r.open++
				r.mu.Unlock()
				go r.carry(conn.(*net.TCPConn), spec.Party(b), server, time.Now().UnixNano())
			}
		}()
	}
	return r, addresses, nil
}

func (r *relay) close() {
	for _, listener := range r.listeners {
		_ = listener.Close() // nothing is buffered
	}
}

// take waits until every client has hung up, and returns the events since the last call.
func (r *relay) take() trace {
	r.mu.Lock()
	defer r.mu.Unlock()
	for r.open > 0 {
		r.quiet.Wait()
	}
	t := r.events
	r.events = nil
	slices.SortStableFunc(t, func(x, y event) int { return cmp.Compare(x.at, y.at) })
	return t
}

// alertSize is the size of a TLS 1.3 record that holds an alert, as a close does.
const alertSize = 24

// carry joins a client to a server until the client hangs up, and then records it all.
func (r *relay) carry(client *net.TCPConn, b spec.Party, address string, opened int64) {
	var requests, replies trace
	var replying sync.WaitGroup
	closed := opened
	if server, err := net.Dial("tcp", address); err == nil {
		replying.Go(func() {
			records(server, func(record []byte) {
				replies = append(replies, event{time.Now().UnixNano(), b, reply, len(record)})
				_, _ = client.Write(record) // a client that has gone shows in the next read
			})
			_ = client.CloseWrite()
		})
		in := &stamped{conn: client}
		records(in, func(record []byte) {
			requests = append(requests, event{in.arrival, b, request, len(record)})
			_, _ = server.Write(record) // as above
		})
		closed = time.Now().UnixNano()
		_ = server.Close()
	}
	_ = client.Close()
	replying.Wait()

	// The kernel times only data. What the client does once it has closed may be secret,
	// and delays this process as it would delay no server, so the relay's own clock counts
	// only if the client left without an alert.
	if n := len(requests); n > 0 {
		if opened = min(opened, requests[0].at-1); requests[n-1].size == alertSize {
			closed = requests[n-1].at + 1
		}
	}
	replies = slices.DeleteFunc(replies, func(e event) bool { return e.at > closed })

	r.mu.Lock()
	defer r.mu.Unlock()
	r.events = slices.Concat(r.events, trace{{opened, b, opening, 0}}, requests, replies, trace{{closed, b, closing, 0}})
	r.open--
	r.quiet.Broadcast()
}

// records passes on each TLS record of a stream (RFC 8446, section 5.1).
func records(stream io.Reader, each func([]byte)) {
	const header = 5
	record := make([]byte, header)
	for {
		if _, err := io.ReadFull(stream, record[:header]); err != nil {
			return
		}
		n := int(binary.BigEndian.Uint16(record[3:]))
		record = slices.Grow(record[:header], n)[:header+n]
		if _, err := io.ReadFull(stream, record[header:]); err != nil {
			return
		}
		each(record)
	}
}

// stamped reads from a connection, and keeps the time at which the last bytes arrived.
type stamped struct {
	conn    *net.TCPConn
	arrival int64
}
