package client

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/express/express/service/deployment"
	"github.com/express/express/service/internal/remote"
	"github.com/express/express/service/internal/wire"
	"github.com/express/express/spec"
)

// Status asks server b, once, for its status.
func (c *Client) Status(ctx context.Context, b spec.Party) (*deployment.Status, error) {
	if b > spec.B {
		return nil, spec.ErrMalformed.Errorf("the party is neither 0 nor 1")
	}
	body, err := c.servers[b].Do(ctx, remote.Call{Path: wire.StatusPath, Limit: 64 << 10})
	if err != nil {
		return nil, err
	}
	status := new(deployment.Status)
	if err := json.Unmarshal(body, status); err != nil {
		return nil, spec.ErrMalformed.Errorf("server %v sent a status that is not valid JSON", b)
	}
	if status.Deployment != fmt.Sprintf("%x", c.deployment.ID()) || status.Party != b.String() {
		return nil, spec.ErrMismatch.Errorf("server %v says that it is party %.8q of deployment %.40q", b, status.Party, status.Deployment)
	}
	for suite, tables := range map[spec.SuiteID][]deployment.TableStatus{spec.Suite1: status.Tables, spec.Suite2: status.Suite2Tables} {
		for i := range tables {
			tables[i].Suite, tables[i].Problem = suite, wire.Printable(tables[i].Problem)
		}
	}
	if status.Dialing != nil {
		status.Dialing.Problem = wire.Printable(status.Dialing.Problem)
	}
	if status.Cluster != nil {
		for i := range status.Cluster.Workers {
			status.Cluster.Workers[i].Name = wire.Printable(status.Cluster.Workers[i].Name)
		}
	}
	return status, nil
}
