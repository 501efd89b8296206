package service

import (
	"context"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/express/express/service/internal/wire"
	"github.com/express/express/spec"
)

// Status is what a server tells anyone about itself (section 16.7).
type Status struct {
	Version    int            `json:"version"`
	Deployment string         `json:"deployment"` // the identifier, in hexadecimal
	Party      string         `json:"party"`      // "A" or "B"
	Tables     []TableStatus  `json:"tables"`
	Dialing    *DialingStatus `json:"dialing,omitempty"`
}

// DialingStatus describes the dialing board at one server (section 17.7).
type DialingStatus struct {
	Epoch   uint64 `json:"epoch"`
	Posts   uint64 `json:"posts"` // in that epoch so far
	Ready   bool   `json:"ready"`
	Problem string `json:"problem,omitempty"`
}

// TableStatus describes one table at one server.
type TableStatus struct {
	Size      int    `json:"size"`
	Mailboxes int    `json:"mailboxes"` // the dummy included
	Capacity  int    `json:"capacity"`
	Position  uint64 `json:"position"` // the number of entries in the log
	Ready     bool   `json:"ready"`
	Problem   string `json:"problem,omitempty"` // why it is not ready, in printable ASCII
}

// Status returns the server's own status.
func (s *Server) Status() *Status {
	status := &Status{Version: 1, Deployment: fmt.Sprintf("%x", s.deployment.ID()), Party: s.party.String()}
	for _, t := range s.tables {
		if table := t.status(); t.clock == nil {
			status.Tables = append(status.Tables, table)
		} else {
			epochs := t.epochs()
			status.Dialing = &DialingStatus{epochs.Epoch, epochs.Writes, table.Ready, table.Problem}
		}
	}
	return status
}

// Status asks server b, once, for its status.
func (c *Client) Status(ctx context.Context, b spec.Party) (*Status, error) {
	if b > spec.B {
		return nil, spec.ErrMalformed.Errorf("the party is neither 0 nor 1")
	}
	body, err := c.servers[b].do(ctx, call{path: wire.StatusPath, limit: 64 << 10})
	if err != nil {
		return nil, err
	}
	status := new(Status)
	if err := json.Unmarshal(body, status); err != nil {
		return nil, spec.ErrMalformed.Errorf("server %v sent a status that is not valid JSON", b)
	}
	if status.Deployment != fmt.Sprintf("%x", c.deployment.ID()) || status.Party != b.String() {
		return nil, spec.ErrMismatch.Errorf("server %v says that it is party %.8q of deployment %.40q", b, status.Party, status.Deployment)
	}
	for i := range status.Tables {
		status.Tables[i].Problem = printable(status.Tables[i].Problem)
	}
	if status.Dialing != nil {
		status.Dialing.Problem = printable(status.Dialing.Problem)
	}
	return status, nil
}

// printable keeps a server's text from reaching a terminal as anything but text.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if r < 0x20 || r > 0x7e {
			return '?'
		}
		return r
	}, text)
}
