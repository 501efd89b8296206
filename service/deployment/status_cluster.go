package deployment

// ClusterStatus describes a server whose tables are spread over workers (section 16.7).
type ClusterStatus struct {
	Shards   int            `json:"shards"`   // in each table
	Unserved []int          `json:"unserved"` // the shards for which some table has no worker
	Workers  []WorkerStatus `json:"workers"`
}

// WorkerStatus describes one worker, as it last reported to its server.
type WorkerStatus struct {
	Name   string `json:"name"`
	Shards []int  `json:"shards"` // those that the server asks it about
	Lag    uint64 `json:"lag"`    // the commits that it had yet to apply
}
