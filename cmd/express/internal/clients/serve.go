package clients

import (
	"bufio"
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/express/express/fast"
	"github.com/express/express/service/client"
	"github.com/express/express/spec"
)

// Serve answers the requests of docs/clients.md until in ends. It uses package
// client, through which all the commands of express reach the servers.
func Serve(ctx context.Context, in io.Reader, out io.Writer) error {
	lines := bufio.NewScanner(in)
	lines.Buffer(nil, maxLine)
	for lines.Scan() {
		var request struct {
			ID json.RawMessage
			Op string
			In task
		}
		err := json.Unmarshal(lines.Bytes(), &request)
		if err != nil {
			return fmt.Errorf("a line is no request: %w", err)
		}
		var answer any = offer{Name: "express", Protocol: protocol, Ops: operations, Pins: true}
		if request.Op != opHello {
			if answer, err = perform(ctx, request.Op, request.In); err != nil {
				return err
			}
		}
		if err := json.NewEncoder(out).Encode(map[string]any{"id": request.ID, "out": answer}); err != nil {
			return err
		}
	}
	return lines.Err()
}

func perform(ctx context.Context, op string, t task) (got result, err error) {
	if t.Deployment == nil {
		return got, errors.New(`the request has no "deployment"`)
	}
	c, err := client.New(t.Deployment, client.Options{Proxy: "none"})
	if err != nil {
		return got, err
	}
	defer c.Close()
	op, t.suite = splitOp(op)
	table := t.table()
	switch op {
	case opWrite:
		var address spec.Address
		if err = fill(address[:], t.Address); err == nil {
			err = c.WriteTo(ctx, table, address, t.Position, t.Contents, nil)
		}
	case opSend:
		var card *spec.Card
		if card, err = t.card(); err == nil {
			err = c.Send(ctx, card, 0, t.Message, nil)
		}
	case opRegister:
		var requests [2]*spec.RunRequest
		var boxes []spec.Mailbox
		if requests, err = t.run(); err == nil {
			boxes, err = c.SubmitRun(ctx, requests)
		}
		if err == nil {
			got.Position = boxes[0].Position
		}
	case opRetire:
		var m spec.Mailbox
		if m, err = t.mailbox(); err == nil {
			got.Contents, err = c.Retire(ctx, m, t.Counter)
		}
	case opInquire:
		given := cmp.Or(t.Receipt, &receipt{})
		r := client.Receipt{Table: table, Position: given.Position}
		if err = cmp.Or(fill(r.ID[:], given.ID), fill(r.Seed[:], given.Seed)); err == nil {
			err = c.Inquire(ctx, r)
		}
	case opRead, opAck:
		var m spec.Mailbox
		if m, err = t.mailbox(); err == nil && op == opRead {
			got.Contents, err = c.Read(ctx, m, t.Counter)
		} else if err == nil {
			err = c.Ack(ctx, m, t.Counter)
		}
	default:
		return got, fmt.Errorf("there is no operation %.40q", op)
	}

	switch class := spec.ClassOf(err); {
	case err == nil:
		got.outcome = done
	case errors.Is(err, client.ErrLate):
		got.outcome = late
	case class == 0 || ctx.Err() != nil:
		return got, err
	case errors.Is(err, client.ErrInDoubt):
		got.outcome = unknown(class)
	default:
		got.outcome = failed(class)
	}
	return got, nil
}

func (t task) mailbox() (m spec.Mailbox, _ error) {
	if len(t.Keys) != len(m.Keys) {
		return m, errors.New(`the request does not have two "keys"`)
	}
	m.Table = t.table()
	err := cmp.Or(fill(m.Address[:], t.Address), fill(m.Keys[spec.A][:], t.Keys[spec.A]), fill(m.Keys[spec.B][:], t.Keys[spec.B]))
	return m, err
}

func (t task) card() (*spec.Card, error) {
	m, _ := t.suite.Decode(t.Card)
	card, ok := m.(*spec.Card)
	if !ok {
		return nil, errors.New(`the request's "card" is no card of its suite`)
	}
	return card, nil
}

func (t task) run() (none [2]*spec.RunRequest, _ error) {
	addresses := make([]spec.Address, len(t.Addresses))
	for i, address := range t.Addresses {
		if err := fill(addresses[i][:], address); err != nil {
			return none, err
		}
	}
	return fast.Default().RegisterRun(t.table(), addresses, rand.Reader)
}

func fill(field, value []byte) error {
	if len(value) != len(field) {
		return fmt.Errorf("the request has %d bytes where %d are due", len(value), len(field))
	}
	copy(field, value)
	return nil
}
