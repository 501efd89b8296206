package deployment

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
