// Package operating holds what an operator runs: serve, init, operator, status, worker and cluster.
// Both express and express-server offer them.
package operating

import "github.com/spf13/cobra"

// All makes each of the commands.
var All = []func() *cobra.Command{newServe, newInit, newOperator, newStatus, newWorker, newCluster}
