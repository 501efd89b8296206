package main

import (
	"github.com/spf13/cobra"

	"github.com/express/express/cmd/express/internal/demo"
)

func init() { commands = append(commands, newDemo) }

func newDemo() *cobra.Command {
	var options demo.Options
	var mailboxes, size int
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Send a file through two servers on this machine",
		Long: `Demo starts two servers on loopback, with TLS and with their state in a
temporary directory. It registers mailboxes, writes a file to one of them, shows
what one server sees, has a malicious write rejected, and reads the file back.

With no --size, mailboxes have 1024 bytes or as many as the file needs. With no
--mailboxes, there are 100,000, or fewer if a table would pass 1 GiB.

With --workers, each server also gets a NATS of its own, and that many worker
processes hold its mailboxes. One of them is killed before the file is read.`,
		Example: `  express demo
  express demo --file report.pdf --out received.pdf
  express demo --mailboxes 1000000 --size 160 --suite 2
  express demo --workers 3`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if cmd.Flags().Changed("mailboxes") {
				options.Mailboxes = &mailboxes
			}
			if cmd.Flags().Changed("size") {
				options.Size = &size
			}
			return demo.Run(cmd.Context(), options, cmd.InOrStdin(), cmd.OutOrStdout())
		},
	}
	cmd.Flags().IntVar(&mailboxes, "mailboxes", demo.DefaultMailboxes, "register `N` mailboxes")
	cmd.Flags().IntVar(&size, "size", demo.DefaultSize, "`BYTES` in each mailbox, of which sealing takes 44")
	cmd.Flags().StringVar(&options.File, "file", "", "send this `FILE`, or - for standard input (default: a short note)")
	cmd.Flags().StringVar(&options.Out, "out", "", "save what arrives in this `FILE`")
	cmd.Flags().IntVar(&options.Suite, "suite", 1, "the table's `SUITE`: 1 is the paper's, and 2 is faster")
	cmd.Flags().IntVar(&options.Workers, "workers", 0, "spread each server over `N` worker processes")
	withWebDemo(cmd).MarkFlagsMutuallyExclusive("web", "workers")
	return cmd
}
