package observe

import (
	"bufio"
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/express/express/service/internal/wire"
	"github.com/express/express/spec"
)

// roundTrip is the least time that the watched client waits for a reply.
const roundTrip = time.Millisecond

// A request is what one HTTP request carries.
type request struct {
	head     string
	table    *table // nil in a request for the status
	list     bool
	messages []spec.Message
}

// serve is server b's end of one connection.
func (w *World) serve(raw net.Conn, b spec.Party, watched bool) {
	ctx, hangUp := context.WithCancel(w.ctx)
	defer hangUp()
	context.AfterFunc(ctx, func() { _ = raw.Close() })
	conn := tls.Server(raw, identities()[b])
	for in := bufio.NewReader(conn); ; {
		r, err := w.receive(in)
		if err != nil {
			return
		}
		w.running.Go(func() { // so that this goroutine notices a client that leaves
			if !w.respond(ctx, conn, b, r, watched) {
				hangUp()
			}
		})
	}
}

func (w *World) receive(in *bufio.Reader) (r request, _ error) {
	head, err := http.ReadRequest(in)
	if err != nil {
		return r, err
	}
	body, err := io.ReadAll(head.Body)
	if err != nil {
		return r, err
	}
	path, list := strings.CutSuffix(head.URL.Path, "/list")
	r = request{head: fmt.Sprint(head.Method, " ", head.URL, " ", head.Header), table: w.tables[path], list: list}
	switch {
	case path == wire.StatusPath:
	case r.table == nil:
		panic("observe: there is no route for " + r.head)
	case list:
		r.messages = must(wire.Codec(r.table.suite).DecodeList(body, wire.MaxList))
	default:
		r.messages = []spec.Message{must(r.table.suite.Decode(body))}
	}
	return r, nil
}

// A subject is what the requests that a script counts together have in common.
type subject struct {
	party   spec.Party
	kind    Kind
	mailbox int
}

// describe returns the subject of a message, and all in it that is not random.
// Addresses and identifiers differ from run to run, so they are given numbers.
func (w *World) describe(b spec.Party, message spec.Message, watched bool) (subject, string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	reading := func(kind Kind, m *spec.ReadRequest) (subject, string) {
		n := number(w.mailboxes, m.Address)
		return subject{b, kind, n}, fmt.Sprintf("%d of mailbox %d", m.Counter, n)
	}
	switch m := message.(type) {
	case *spec.RegisterRequest:
		return subject{b, Register, 0}, fmt.Sprint("mailbox ", number(w.mailboxes, m.Name), ", chosen ", m.Chosen)
	case *spec.RunRequest:
		var numbers []int
		for _, item := range m.Mailboxes {
			numbers = append(numbers, number(w.mailboxes, item.Address))
		}
		return subject{b, Register, 0}, fmt.Sprint("run ", numbers)
	case *spec.RetireRequest:
		about, details := reading(Read, (*spec.ReadRequest)(m))
		return about, details + ", to retire it"
	case *spec.ProofRequest:
		kind := Proof
		if m.Token == (spec.Token{}) {
			kind = Inquiry
		}
		if !watched {
			return subject{}, ""
		}
		return subject{b, kind, 0}, fmt.Sprint("of write ", number(w.writes, m.ID))
	case *spec.ReadRequest:
		return reading(Read, m)
	case *spec.AckRequest:
		return reading(Ack, (*spec.ReadRequest)(m))
	case *spec.EpochRequest:
		return subject{b, Epoch, 0}, ""
	case *spec.ShareRequest:
		return subject{b, Share, 0}, fmt.Sprint("of epoch ", m.Epoch)
	}
	return subject{b, Key, 0}, ""
}

func number[K comparable](numbers map[K]int, key K) int {
	if numbers[key] == 0 {
		numbers[key] = len(numbers) + 1
	}
	return numbers[key]
}

// move returns the script's move for the next request about s. Its delay is a little
// different for each subject, so that no two replies race.
func (w *World) move(s subject) (m Move) {
	moves := w.script.Network[s.kind]
	if s.party == w.script.Malicious {
		moves = w.script.Moves[s.kind]
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if n := w.counts[s]; n < len(moves) {
		m = moves[(n+max(s.mailbox-1, 0))%len(moves)]
	}
	w.counts[s]++
	m.Delay += roundTrip + s.offset()
	return m
}

func (s subject) offset() time.Duration { return time.Duration(1+int(s.party)+2*s.mailbox) * 1009 }

// respond answers a request, and reports whether the connection stays open.
func (w *World) respond(ctx context.Context, conn net.Conn, b spec.Party, r request, watched bool) bool {
	var about subject
	var move Move
	for _, message := range r.messages {
		var details string
		if about, details = w.describe(b, message, watched); watched {
			w.see(b, "%s %s: %s", about.kind, details, r.head)
		}
	}
	var body []byte
	if r.table == nil {
		if about, body = (subject{b, Status, 0}), w.status(b); watched {
			w.see(b, "%s: %s", about.kind, r.head)
		}
	}
	if watched {
		move = w.move(about)
	}
	if r.table != nil {
		body = r.reply(ctx, b, move)
	}
	if watched {
		sleep(ctx, move.Delay)
	}
	if move.Early > 0 {
		w.mu.Lock()
		phase := (time.Since(w.contact) + move.Early) % w.period
		w.mu.Unlock()
		sleep(ctx, w.period-phase+about.offset())
	}
	if move.Lie == Reset || ctx.Err() != nil {
		return false
	}
	connection := "keep-alive"
	if move.Last {
		connection = "close"
	}
	_, err := fmt.Fprintf(conn, "HTTP/1.1 200 OK\r\nConnection: %s\r\nContent-Length: %d\r\n\r\n%s", connection, len(body), body)
	return err == nil && !move.Last
}

// reply returns the body with which server b answers.
func (r request) reply(ctx context.Context, b spec.Party, move Move) (body []byte) {
	replies := make([]spec.Message, len(r.messages))
	if !move.Unseen || move.Lie == "" || move.Lie == Tampered {
		replies = r.table.answer(ctx, b, r.messages)
	}
	for i := range replies {
		if move.Lie == Refusal {
			replies[i] = &spec.Refusal{Class: move.Class}
		} else if move.Lie == Pending || replies[i] == nil {
			replies[i] = &spec.Pending{}
		}
	}
	if body = must(r.table.suite.Encode(replies[0])); r.list {
		body = must(wire.Codec(r.table.suite).AppendList(nil, replies))
	}
	switch move.Lie {
	case Garbage:
		return []byte("garbage")
	case Tampered:
		body[len(body)-1] ^= 1
	}
	return body
}
