package clients

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"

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
	table := spec.Table{Deployment: t.Deployment.ID(), Size: t.Size}
	switch op {
	case opWrite:
		var address spec.Address
		if err = fill(address[:], t.Address); err == nil {
			err = c.Write(ctx, address, t.Contents, nil)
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
	m.Table = spec.Table{Deployment: t.Deployment.ID(), Size: t.Size}
	err := cmp.Or(fill(m.Address[:], t.Address), fill(m.Keys[spec.A][:], t.Keys[spec.A]), fill(m.Keys[spec.B][:], t.Keys[spec.B]))
	return m, err
}

func fill(field, value []byte) error {
	if len(value) != len(field) {
		return fmt.Errorf("the request has %d bytes where %d are due", len(value), len(field))
	}
	copy(field, value)
	return nil
}
