package main

import (
	"github.com/spf13/cobra"

	"github.com/express/express/cmd/express/internal/clients"
	"github.com/express/express/conformance/runner"
)

func init() { commands = append(commands, newClientAdapter) }

// withClientCheck adds the form "conform --client -- COMMAND" to cmd.
func withClientCheck(cmd *cobra.Command, flags *conformFlags) *cobra.Command {
	client := cmd.Flags().Bool("client", false, "test COMMAND as a network client, against servers that lose, delay, deny and lie")
	for _, other := range []string{"deployment", "seed", "random", "long"} {
		cmd.MarkFlagsMutuallyExclusive("client", other)
	}
	cmd.Long += `

With --client it tests your port's network client instead (docs/clients.md). Each
case has it do one operation against two scripted servers on loopback. There
--timeout is for a whole case, and is 3 minutes unless you set it.`
	cmd.Example += "\n  express conform --client -- python3 client.py"

	otherRun := cmd.RunE
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if !*client {
			return otherRun(cmd, args)
		}
		if !cmd.Flags().Changed("timeout") {
			flags.options.Timeout = clients.DefaultTimeout
		}
		return flags.run(cmd, func(options runner.Options) (*runner.Report, error) {
			return clients.Run(cmd.Context(), args[0], args[1:], options)
		})
	}
	return cmd
}

func newClientAdapter() *cobra.Command {
	return &cobra.Command{
		Use:   "client-adapter",
		Short: "Answer the protocol that tests network clients",
		Long: `Client-adapter puts the client that all our commands use behind the protocol of
"express conform --client". With --trace, that shows how a case should go.`,
		Example: "  express conform --client --case write/denial/false/a --trace -- express client-adapter",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			// An interrupt does not end a read from standard input.
			_, err := interruptible(cmd.Context(), func() (any, error) {
				return nil, clients.Serve(cmd.Context(), cmd.InOrStdin(), cmd.OutOrStdout())
			})
			return err
		},
	}
}
