package deployment

import (
	"slices"

	"github.com/express/express/spec"
)

// Status is what a server tells anyone about itself (section 16.7).
type Status struct {
	Version    int            `json:"version"`
	Deployment string         `json:"deployment"` // the identifier, in hexadecimal
	Party      string         `json:"party"`      // "A" or "B"
	Tables     []TableStatus  `json:"tables"`     // those of suite 1
	Dialing    *DialingStatus `json:"dialing,omitempty"`
	Cluster    *ClusterStatus `json:"cluster,omitempty"`

	Suite2Tables []TableStatus `json:"suite2_tables,omitempty"`
	Successors   [2]int        `json:"successors,omitzero"` // how many of A's and of B's this server knows
}

// AllTables returns the tables of suite 1 and then those of suite 2.
func (s *Status) AllTables() []TableStatus { return slices.Concat(s.Tables, s.Suite2Tables) }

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
	Mailboxes int    `json:"mailboxes"` // the dummy and the retired ones included
	Capacity  int    `json:"capacity"`  // the most that are not retired
	Position  uint64 `json:"position"`  // the number of entries in the log
	Ready     bool   `json:"ready"`
	Problem   string `json:"problem,omitempty"` // why it is not ready, in printable ASCII

	Suite   spec.SuiteID `json:"suite,omitempty"`
	Retired int          `json:"retired,omitempty"`
}
