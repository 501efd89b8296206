package server

import (
	"fmt"

	"github.com/express/express/service/deployment"
)

// Status returns the server's own status.
func (s *Server) Status() *deployment.Status {
	status := &deployment.Status{Version: 1, Deployment: fmt.Sprintf("%x", s.deployment.ID()), Party: s.party.String()}
	for _, t := range s.tables {
		if table := t.status(); t.clock == nil {
			status.Tables = append(status.Tables, table)
		} else {
			epochs := t.epochs()
			status.Dialing = &deployment.DialingStatus{Epoch: epochs.Epoch, Posts: epochs.Writes, Ready: table.Ready, Problem: table.Problem}
		}
	}
	return status
}
