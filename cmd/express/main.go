// Express hides who writes to which mailbox. This command runs its servers
// and clients, its demo, its benchmarks and its conformance suite.
package main

import (
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/express/express/cmd/internal/cli"
	"github.com/express/express/cmd/internal/operating"
)

// Each file adds its command to one of these from an init function.
var (
	commands      []func() *cobra.Command // express COMMAND
	benchCommands []func() *cobra.Command // express bench COMMAND
)

func main() { os.Exit(run()) }

func run() int { return cli.Run(newRoot()) }

func newRoot() *cobra.Command {
	root := cli.Group(&cobra.Command{
		Use:   "express",
		Short: "Write to a mailbox without revealing which one",
		Long: `Express is a pair of servers that hold mailboxes. As long as one of them is
honest, neither they nor the network learn which mailbox a client writes to.`,
		Example: `  express demo
  express demo --file report.pdf --out received.pdf`,
	}, slices.Concat(commands, operating.All)...)
	root.AddCommand(cli.Group(&cobra.Command{
		Use:     "bench",
		Short:   "Measure this implementation on this machine",
		Example: "  express bench kernel --mailboxes 1048576 --size 1024 --threads 1",
	}, benchCommands...))
	return root
}
