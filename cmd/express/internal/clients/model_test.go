package clients

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/http/cookiejar"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/express/express/ref"
	"github.com/express/express/spec"
)

// A model is a client written from section 16.4, with at most one fault.
type model struct {
	fault   string
	task    task
	servers [2]*http.Client
}

func (m *model) has(fault string) bool { return m.fault == fault }

// modelPort returns a model behind the protocol.
func modelPort(fault string) port {
	return func(ctx context.Context, line []byte) ([]byte, error) {
		var request struct {
			Op string
			In task
		}
		if err := json.Unmarshal(line, &request); err != nil {
			return nil, err
		}
		if request.Op == opHello {
			return json.Marshal(map[string]any{"out": offer{"model", protocol, operations, true}})
		}
		request.Op, request.In.suite = splitOp(request.Op)
		m := &model{fault: fault, task: request.In}
		for b := range m.servers {
			m.servers[b] = m.connect(b)
			defer m.servers[b].CloseIdleConnections()
		}
		return json.Marshal(map[string]any{"out": m.perform(ctx, request.Op)})
	}
}

func (m *model) connect(b int) *http.Client {
	var trusted atomic.Bool
	config := &tls.Config{MinVersion: tls.VersionTLS13, InsecureSkipVerify: true, VerifyConnection: func(state tls.ConnectionState) error {
		pinned := func(b int) func(*x509.Certificate) bool {
			return func(c *x509.Certificate) bool {
				return sha256.Sum256(c.RawSubjectPublicKeyInfo) == m.task.Deployment.Servers[b].Key
			}
		}
		first := state.PeerCertificates[0]
		accepted := pinned(b)(first) || m.has("no pin") || m.has("either pin") && pinned(1-b)(first) ||
			m.has("pin anywhere in the chain") && slices.ContainsFunc(state.PeerCertificates, pinned(b)) ||
			m.has("pin checked once") && trusted.Load()
		if !accepted || m.has("dates count") && time.Now().After(first.NotAfter) {
			return spec.ErrMismatch
		}
		trusted.Store(true)
		return nil
	}}
	c := &http.Client{Transport: &http.Transport{TLSClientConfig: config}}
	if m.has("TLS 1.2") {
		config.MinVersion = tls.VersionTLS12
	}
	if m.has("cookies") {
		c.Jar, _ = cookiejar.New(nil) // it fails only for bad options
	}
	if !m.has("redirects") {
		c.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	}
	return c
}

// errPending stands for the reply Pending.
var errPending = errors.New("pending")

// post sends a request once. A transport failure is unavailable.
func post[Reply spec.Message](ctx context.Context, m *model, b int, message spec.Message) (none Reply, _ error) {
	url := "https://" + m.task.Deployment.Servers[b].Address + m.task.route()
	encoded, err := m.task.suite.Encode(message)
	if err != nil {
		return none, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, url, bytes.NewReader(encoded))
	if err != nil {
		return none, err
	}
	answer, err := m.servers[b].Do(request)
	if errors.Is(err, spec.ErrMismatch) && !m.has("wrong pin retried") {
		return none, spec.ErrMismatch
	} else if err != nil {
		return none, spec.ErrUnavailable
	}
	defer func() { _ = answer.Body.Close() }()
	body, _ := io.ReadAll(answer.Body) // a body that is cut short does not decode
	if m.has("status ignored") {
		answer.StatusCode = http.StatusOK
	}
	switch reply := (response{answer.StatusCode, body}).reply().(type) {
	case Reply:
		return reply, nil
	case *spec.Pending:
		return none, errPending
	case *spec.Refusal:
		return none, reply.Class
	}
	return none, spec.ErrUnavailable
}

func among(err error, kinds ...error) bool { return slices.Contains(kinds, err) }
func repeatable(err error) bool            { return among(err, errPending, spec.ErrBusy, spec.ErrUnavailable) }
func denial(err error) bool                { return among(err, spec.ErrAborted, spec.ErrAudit) }

// errAgain has both repeat a request.
var errAgain = errors.New("again")

// both sends two requests. After a failure, judge returns errAgain, nil to end that
// server's part, or an error that ends both.
func both[Reply, Request spec.Message](ctx context.Context, m *model, requests [2]Request, judge func(b int, err error) error) (replies [2]Reply, _ error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	var mu sync.Mutex
	var group sync.WaitGroup
	for b := range requests {
		group.Go(func() {
			for wait := time.Millisecond; ctx.Err() == nil; wait = min(2*wait, time.Second) {
				reply, err := post[Reply](ctx, m, b, requests[b])
				mu.Lock()
				replies[b], err = reply, judge(b, err)
				mu.Unlock()
				if !errors.Is(err, errAgain) {
					if err != nil {
						cancel(err)
					}
					return
				}
				time.Sleep(wait)
			}
		})
		if m.has("one server after the other") {
			group.Wait()
		}
	}
	group.Wait()
	return replies, context.Cause(ctx)
}

func patiently(_ int, err error) error {
	if repeatable(err) {
		return errAgain
	}
	return err
}

func (m *model) perform(ctx context.Context, op string) result {
	switch op {
	case opWrite:
		for ctx.Err() == nil {
			if end := m.attempt(ctx); end != (outcome{}) {
				return result{outcome: end}
			}
		}
		return result{}
	case opSend:
		return result{outcome: m.send(ctx)}
	case opRegister:
		return m.register(ctx)
	case opInquire:
		r := m.task.Receipt
		if m.has("positions as floats") {
			r.Position = uint64(float64(r.Position))
		}
		blank := &spec.ProofRequest{ID: spec.ID(r.ID), Challenge: spec.Challenge{Seed: spec.Seed(r.Seed), Position: r.Position}}
		return result{outcome: m.inquire(ctx, [2]*spec.ProofRequest{blank, blank})}
	}
	mailbox, err := m.task.mailbox()
	var contents []byte
	if err == nil && op != opAck {
		contents, err = m.read(ctx, op, mailbox, m.task.Counter)
	}
	if err == nil && (op == opAck || m.has("early acknowledgement")) {
		requests, _ := express.Ack(mailbox, m.task.Counter) // the runner's mailbox is valid
		_, err = both[*spec.Acked](ctx, m, requests, patiently)
	}
	if err != nil {
		return result{outcome: failed(spec.ClassOf(err))}
	}
	return result{outcome: done, Contents: contents}
}

// attempt is one round of Algorithm 51. It returns no outcome if another is due.
func (m *model) attempt(ctx context.Context) (again outcome) {
	if m.has("wrong contents") {
		m.task.Contents[0] ^= 1
	}
	requests, write, err := ref.Positional().BeginWriteAt(m.task.table(), spec.Address(m.task.Address), m.task.Position, m.task.Contents, rand.Reader)
	if err != nil {
		return failed(err)
	}
	if m.has("keys swapped") {
		requests[0], requests[1] = requests[1], requests[0]
	}
	challenged := false
	challenges, err := both[*spec.Challenge](ctx, m, requests, func(_ int, err error) error {
		challenged = challenged || err == nil
		if (among(err, spec.ErrBusy) && !m.has("new keys after busy")) || (among(err, errPending) && (!challenged || m.has("Pending for ever"))) ||
			(among(err, spec.ErrUnavailable) && m.has("old keys after a failure")) {
			return errAgain
		}
		return err
	})
	if repeatable(err) {
		return again
	} else if err != nil {
		return failed(err)
	}
	a, b := challenges[spec.A], challenges[spec.B]
	if m.has("A's challenge believed") || (m.has("only seeds compared") && a.Seed == b.Seed) ||
		(m.has("positions compared in 32 bits") && a.Seed == b.Seed && uint32(a.Position) == uint32(b.Position)) {
		challenges[spec.B] = a
	}
	proofs, err := write.Finish(challenges, rand.Reader)
	if err != nil {
		return again
	}
	return m.prove(ctx, requests, proofs)
}

// prove is steps 5 to 7.
func (m *model) prove(ctx context.Context, requests [2]*spec.WriteRequest, proofs [2]*spec.ProofRequest) (again outcome) {
	replies, err := both[*spec.Written](ctx, m, proofs, func(b int, err error) error {
		switch {
		case m.has("one Written is enough") && err == nil:
			return io.EOF
		case m.has("new write after a lost reply") && among(err, spec.ErrUnavailable):
			return err
		case m.has("new proof for a repeat") && err != nil:
			proofs[b].Share[0].F0 = proofs[b].Share[0].G0
		case m.has("key repeated after the proof") && err != nil:
			_, _ = post[*spec.Challenge](ctx, m, b, requests[b]) // the referee ends the case
		}
		return patiently(b, err)
	})
	switch {
	case errors.Is(err, io.EOF):
		return done
	case repeatable(err), m.has("one denial is enough") && denial(err):
		return again
	case m.has("expired is a failure") && among(err, spec.ErrExpired):
		return failed(err)
	case !denial(err) || replies != [2]*spec.Written{}:
		return m.conclude(replies, err)
	}
	var blanks [2]*spec.ProofRequest
	for b, p := range proofs {
		if blanks[b] = (&spec.ProofRequest{ID: p.ID, Challenge: p.Challenge}); m.has("share left in the inquiry") {
			blanks[b].Share = p.Share
		}
	}
	if end := m.inquire(ctx, blanks); end != failed(spec.ErrAborted) {
		return end
	} else if among(err, spec.ErrAudit) && !m.has("new write after audit") {
		return failed(err)
	}
	return again
}

func (m *model) inquire(ctx context.Context, blanks [2]*spec.ProofRequest) outcome {
	replies, err := both[*spec.Written](ctx, m, blanks, func(b int, err error) error {
		switch {
		case denial(err), m.has("unauthorized is a denial") && among(err, spec.ErrUnauthorized), m.has("silence is a denial") && repeatable(err):
			return nil
		case among(err, spec.ErrUnauthorized):
			return errAgain
		}
		return patiently(b, err)
	})
	if err == nil && replies == [2]*spec.Written{} {
		return failed(spec.ErrAborted)
	}
	return m.conclude(replies, err)
}

func (m *model) conclude(replies [2]*spec.Written, err error) outcome {
	if a, b := replies[spec.A], replies[spec.B]; a != nil && b != nil && (*a == *b || m.has("Written not compared")) {
		return done
	}
	if err == nil || denial(err) {
		err = spec.ErrDiverged
	}
	return unknown(err)
}

// send is Algorithm 51 under the rules of section 21.4. The runner's card is valid.
func (m *model) send(ctx context.Context) outcome {
	card, _ := m.task.card()
	if card.ExpiredAt(time.Now()) && !m.has("date ignored") {
		return failed(spec.ErrExpired)
	}
	m.task.Address, m.task.Position = card.Assigned[:], card.Position
	m.task.Contents, _ = express.Seal(card, 0, m.task.Message, rand.Reader)
	end := m.attempt(ctx)
	for ; end == (outcome{}) && ctx.Err() == nil; end = m.attempt(ctx) {
		if m.has("date checked at each attempt") && card.ExpiredAt(time.Now()) {
			return failed(spec.ErrExpired)
		}
	}
	if end == done && card.ExpiredAt(time.Now()) && !m.has("late is done") {
		return late
	}
	return end
}

func (m *model) register(ctx context.Context) result {
	requests, _ := m.task.run() // the runner's addresses are valid
	replies, err := both[*spec.Registered](ctx, m, requests, func(b int, err error) error {
		if m.has("new keys for a repeat") {
			requests[b].Mailboxes[0].Key[0]++
		}
		return patiently(b, err)
	})
	if err == nil && m.has("A's position believed") {
		replies[spec.B] = replies[spec.A]
	}
	if err == nil {
		_, err = ref.Positional().ConfirmRun(requests, replies)
	}
	if err != nil {
		return result{outcome: failed(spec.ClassOf(err))}
	}
	return result{outcome: done, Position: replies[spec.A].Position}
}

// read is a read or a retirement.
func (m *model) read(ctx context.Context, op string, mailbox spec.Mailbox, counter uint64) ([]byte, error) {
	reads, err := express.Read(mailbox, counter)
	if err != nil {
		return nil, err
	}
	requests, joint := [2]spec.Message{reads[spec.A], reads[spec.B]}, []error{spec.ErrReplay, spec.ErrOrder}
	if op == opRetire {
		retirements, _ := ref.Retiring().Retire(mailbox, counter) // it fails only where Read does
		requests = [2]spec.Message{retirements[spec.A], retirements[spec.B]}
		if !m.has("a retirement is refused like a read") {
			joint = append(joint, spec.ErrConflict, spec.ErrUnauthorized, spec.ErrMalformed)
		}
	}
	var refusals [2]error
	replies, err := both[*spec.ReadReply](ctx, m, requests, func(b int, err error) error {
		switch {
		case m.has("next counter after a lost reply") && among(err, spec.ErrUnavailable):
			return io.EOF
		case among(err, joint...) && !m.has("one replay is enough"):
			refusals[b] = err
			return nil
		case among(err, errPending) && refusals[1-b] != nil:
			return nil
		}
		return patiently(b, err)
	})
	switch {
	case errors.Is(err, io.EOF):
		return m.read(ctx, op, mailbox, counter+1)
	case err != nil:
		return nil, err
	case refusals[spec.A] != nil && refusals[spec.B] != nil && (errors.Is(refusals[spec.A], refusals[spec.B]) || m.has("replay and order alike")):
		return nil, refusals[spec.A]
	case refusals != [2]error{}:
		return nil, spec.ErrDiverged
	case m.has("heads not compared"):
		replies[spec.B].Head = replies[spec.A].Head
	}
	return express.Combine(mailbox, counter, replies)
}
