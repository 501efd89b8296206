package service_test

import (
	"context"
	"io"
	"net"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/express/express/service"
	"github.com/express/express/spec"
)

// dialFrom connects from one loopback address. Not every system has a second.
func dialFrom(host, address string) (net.Conn, error) {
	return (&net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(host)}}).Dial("tcp", address)
}

// clientAt returns a client whose connections reach the servers from this host.
func clientAt(t testing.TB, d *service.Deployment, host string) *service.Client {
	relayed := *d
	for b, server := range d.Servers {
		if conn, err := dialFrom(host, server.Address); err != nil {
			t.Skip(err)
		} else {
			_ = conn.Close()
		}
		listener := must(net.Listen("tcp", "127.0.0.1:0"))
		t.Cleanup(func() { _ = listener.Close() })
		relayed.Servers[b].Address = listener.Addr().String()
		go func() {
			for near, err := listener.Accept(); err == nil; near, err = listener.Accept() {
				if far, err := dialFrom(host, server.Address); err != nil {
					_ = near.Close()
				} else {
					go func() { _, _ = io.Copy(far, near); _ = far.Close() }()
					go func() { _, _ = io.Copy(near, far); _ = near.Close() }()
				}
			}
		}()
	}
	client := must(service.NewClient(&relayed, service.ClientOptions{}))
	t.Cleanup(client.Close)
	return client
}

func TestClientsThatHoldEverySeatStopNobody(t *testing.T) {
	const limit = 32
	p := newPair(t, func(c *service.Config) { c.MaxConnections = limit })
	for _, b := range parties {
		for range limit {
			conn := p.dial(b)
			must(io.WriteString(conn, "GET /v1/status HTTP/1.1\r\nHost: test\r\n\r\n"))
			if status, _ := p.response(conn); status != http.StatusOK {
				t.Fatalf("got status %d", status)
			}
		}
	}
	// Only a connection with a seat is told the status.
	_, err := p.client.Status(p.ctx, spec.A)
	p.wantClass(err, spec.ErrBusy)
	mailbox := p.register()
	p.wantRead(mailbox, 1, p.write(mailbox))

	// Two addresses are one source by a chance of one in 65,536.
	if _, err = clientAt(t, p.d, "127.0.0.2").Status(p.ctx, spec.A); err != nil {
		_, err = clientAt(t, p.d, "127.0.0.3").Status(p.ctx, spec.A)
	}
	p.check(err)
}

// BenchmarkASecondClient times one client's writes: alone, and beside 50 that
// write flat out from its own address or from another.
func BenchmarkASecondClient(b *testing.B) {
	const size, mailboxes, writers = 1024, 20_000, 50
	trial := must(service.StartTrial(b.TempDir(), []int{size}, service.Options{}))
	defer func() { _ = trial.Close() }()
	crowd := clientAt(b, trial.Deployment, "127.0.0.2")
	if err := crowd.RegisterMany(b.Context(), size, mailboxes, nil); err != nil {
		b.Fatal(err)
	}
	card := must(crowd.CoverCard(size))
	for _, run := range []struct {
		name, host string
		writers    int
	}{{"alone", "127.0.0.3", 0}, {"same address", "127.0.0.2", writers}, {"another address", "127.0.0.3", writers}} {
		b.Run(run.name, func(b *testing.B) {
			ctx, stop := context.WithCancel(b.Context())
			var running sync.WaitGroup
			defer running.Wait()
			defer stop()
			var written atomic.Int64
			for range run.writers {
				running.Go(func() {
					for ctx.Err() == nil && crowd.Send(b.Context(), card, 0, nil, nil) == nil {
						written.Add(1)
					}
				})
			}
			for written.Load() < int64(run.writers) {
				time.Sleep(10 * time.Millisecond)
			}
			client, before := clientAt(b, trial.Deployment, run.host), written.Load()
			var times []time.Duration
			for b.Loop() {
				start := time.Now()
				if err := client.Send(ctx, card, 0, nil, nil); err != nil {
					b.Fatal(err)
				}
				times = append(times, time.Since(start))
			}
			slices.Sort(times)
			b.ReportMetric(times[len(times)/2].Seconds()*1000, "median-ms")
			b.ReportMetric(float64(written.Load()-before)/float64(len(times)), "crowd-writes/op")
		})
	}
}

// More clients come at once than may have a connection, or a handshake.
func TestACrowdBeyondTheConnectionsIsServed(t *testing.T) {
	const limit, readers = 32, 100
	p := newPair(t, func(c *service.Config) { c.MaxConnections = limit })
	var reading errgroup.Group
	p.check(p.client.RegisterMany(p.ctx, testSize, readers, func(mailboxes []spec.Mailbox) {
		for _, mailbox := range mailboxes {
			client := p.newClient(p.d)
			reading.Go(func() error { _, err := client.Read(p.ctx, mailbox, 1); return err })
		}
	}))
	p.check(reading.Wait())
}
