package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/express/express/conformance/deployment"
	"github.com/express/express/conformance/runner"
	"github.com/express/express/service"
)

// withDeploymentCheck adds the form "conform --deployment FILE" to cmd.
func withDeploymentCheck(cmd *cobra.Command, flags *conformFlags) *cobra.Command {
	var f clientFlags
	cmd.Flags().StringVar(&f.deployment, "deployment", "", "check the running servers of this deployment `FILE`, in place of an adapter")
	f.addTokens(cmd)
	direct := cmd.Flags().Bool("direct", false, "with --deployment, connect directly although the environment names a proxy")
	for _, adapterOnly := range []string{"seed", "random", "long", "trace"} {
		cmd.MarkFlagsMutuallyExclusive("deployment", adapterOnly)
	}
	cmd.Long += `

With --deployment it checks a running pair of servers from outside instead, as a
client, in each suite that they serve. That registers about a dozen mailboxes in
the first table of each suite and two in the others, most of which stay for good.`
	cmd.Example += "\n  express conform --deployment deployment.json"

	adapterArgs, adapterRun := cmd.Args, cmd.RunE
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		if f.deployment == "" {
			return adapterArgs(cmd, args)
		}
		if len(args) > 0 {
			return errors.New("give either --deployment or an adapter's command, not both")
		}
		return nil
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if f.deployment == "" {
			return adapterRun(cmd, args)
		}
		d, err := service.LoadDeployment(f.deployment)
		if err != nil {
			return err
		}
		// These checks try the servers' TLS by hand, so they cannot use a proxy.
		if !*direct {
			c, err := service.NewClient(d, service.ClientOptions{})
			if err != nil || c.UsesProxy() {
				return errors.New("the environment names a proxy, and these checks cannot use one; add --direct to connect without it")
			}
		}
		tokens, err := f.tokens()
		if err != nil {
			return err
		}
		return flags.run(cmd, func(options runner.Options) (*runner.Report, error) {
			return deployment.Run(cmd.Context(), d, tokens, options)
		})
	}
	return cmd
}
