package server

import (
	"fmt"

	"github.com/express/express/service/deployment"
	"github.com/express/express/spec"
)

// Status returns the server's own status.
func (s *Server) Status() *deployment.Status {
	status := &deployment.Status{Version: 1, Deployment: fmt.Sprintf("%x", s.deployment.ID()), Party: s.party.String(), Tables: []deployment.TableStatus{}}
	for b, list := range s.keys.Known() {
		status.Successors[b] = len(list)
	}
	if s.cluster != nil {
		status.Cluster = s.cluster.Status()
	}
	for _, t := range s.tables {
		switch table := t.status(); {
		case table.Suite == spec.Suite2:
			status.Suite2Tables = append(status.Suite2Tables, table)
		case t.clock == nil:
			status.Tables = append(status.Tables, table)
		default:
			epochs := t.epochs()
			status.Dialing = &deployment.DialingStatus{Epoch: epochs.Epoch, Posts: epochs.Writes, Ready: table.Ready, Problem: table.Problem}
		}
	}
	return status
}
