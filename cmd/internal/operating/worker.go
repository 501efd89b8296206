package operating

import (
	"github.com/spf13/cobra"

	"github.com/express/express/cmd/internal/cli"
	"github.com/express/express/fast"
	"github.com/express/express/service/cluster"
)

func newWorker() *cobra.Command {
	var options cluster.WorkerOptions
	var threads int
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "worker --nats URLS",
		Short: "Hold part of one server's mailboxes, as a member of its cluster",
		Long: `Worker takes an even share of the shards of the server that runs with the same
--nats, and does the work on them. It stores nothing, and can be started or killed
at any time. When it is interrupted, it goes on until other workers have loaded its
shards, or for two minutes. A second interrupt ends it at once.`,
		Example: `  express worker --nats tls://nats1.internal:4222 --nats-credentials worker.pem
  express worker --nats nats://127.0.0.1:4222`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			if err := options.Check(); err != nil {
				return cli.Exit(cli.ExitUsage, err)
			}
			if options.Express, err = fast.New(fast.Options{Threads: threads}); err != nil {
				return err
			}
			options.Logger = newLog(cmd, asJSON)
			options.Logger.Info("starting", "version", cli.Version(), "kernel", options.Express.Name())
			if err := cluster.Work(cmd.Context(), options); err != nil {
				return err
			}
			options.Logger.Info("stopped")
			return nil
		},
	}
	addBus(cmd, &options.Bus, cluster.WorkerCredentials)
	cmd.Flags().StringVar(&options.Name, "name", "", "begin the worker's name with this `NAME`, which the server's public status shows")
	cmd.Flags().StringVar(&options.Scratch, "scratch", "", "a `DIR` with room for an encrypted copy of the shards (default: the temporary directory)")
	cmd.Flags().IntVar(&threads, "threads", 0, "the most cores for one pass over a shard (default: all)")
	cmd.Flags().BoolVar(&asJSON, "json", false, "log in JSON")
	cli.Require(cmd, "nats")
	return cmd
}
