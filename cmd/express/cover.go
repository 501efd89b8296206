package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/express/express/cmd/internal/cli"
	"github.com/express/express/service"
	"github.com/express/express/service/home"
	"github.com/express/express/spec"
)

func init() { commands = append(commands, newCover) }

type coverFlags struct {
	scheduleFlags
	tables tableFlags
}

func newCover() *cobra.Command {
	var f coverFlags
	cmd := &cobra.Command{
		Use:   "cover --deployment FILE",
		Short: "Send cover traffic on a fixed schedule",
		Long: `Cover makes one write a round to the dummy mailbox, which nobody can read.
Neither server can tell it from a real write, so everyone who runs it gives
sources somebody to be mistaken for. It hides only writes to the same table, so
each size and suite needs its own. The defaults are those of 'mailbox new'.

To send without any change in your traffic, leave cover running and use
'express send --queue': each part then takes the place of one cover write.`,
		Example: `  express cover --deployment deployment.json
  express cover --deployment deployment.json --size 32768 --every 10m`,
		Args: cobra.NoArgs,
		RunE: withHome(f.run),
	}
	f.add(cmd)
	cmd.Flags().StringVar(&f.deployment, "deployment", "", "the deployment `FILE`")
	f.tables.add(cmd)
	cli.Require(cmd, "deployment")
	return cmd
}

func (f *coverFlags) run(cmd *cobra.Command, h *home.Home, _ []string) error {
	d, err := service.LoadDeployment(f.deployment)
	if err != nil {
		return err
	}
	table, err := f.tables.table(cmd, d)
	if err != nil {
		return err
	}
	f.notes.to = cmd.ErrOrStderr()
	client, err := f.newClient(d)
	if err != nil {
		return err
	}
	defer client.Close()
	cli.SayProxy(cmd, client)
	f.warnIfHasty(cmd)
	for _, other := range d.AllTables() {
		if other != table && h.HasQueue(other) {
			warnIfUncovered(cmd, h, f.deployment, other)
		}
	}
	return h.CoverTable(cmd.Context(), client, table, f.Schedule, eventPrinter(cmd, f.json))
}

// warnIfUncovered is for a table that has something queued. path is the deployment file's.
func warnIfUncovered(cmd *cobra.Command, h *home.Home, path string, table spec.Table) {
	if !h.Covering(table) {
		fmt.Fprintf(cmd.ErrOrStderr(), "Warning: something is queued for a table that no cover is running for. It waits for\n  express cover --deployment %s --suite %d --size %d\n",
			path, table.Suite.Number(), table.Size)
	}
}
