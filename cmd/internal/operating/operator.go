package operating

import (
	"fmt"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/express/express/cmd/internal/cli"
	"github.com/express/express/service"
	"github.com/express/express/spec"
)

func newOperator() *cobra.Command {
	return cli.Group(&cobra.Command{
		Use:   "operator",
		Short: "Set up one of a deployment's two servers",
		Long: `Two organisations make a deployment without either holding the other's key.
Each runs 'operator new' and sends the other its public.json. Each then runs
'operator join' with the same two files, and they compare the identifier.`,
		Example: `  express operator new --dir /var/lib/express --addr a.example.org:7400
  express operator join --dir /var/lib/express --a /var/lib/express/public.json --b theirs.json`,
	}, newOperatorNew, newOperatorJoin)
}

func newOperatorNew() *cobra.Command {
	var dir, address string
	cmd := &cobra.Command{
		Use:     "new --dir DIR --addr HOST:PORT",
		Short:   "Make a server's key, and the public file for the other operator",
		Example: "  express operator new --dir /var/lib/express --addr a.example.org:7400",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if _, err := service.CreateServer(dir, address); err != nil {
				return err
			}
			_, err := fmt.Fprintf(cmd.OutOrStdout(), "Send %s to the other operator, then run 'express operator join'.\n",
				filepath.Join(dir, service.EndpointFile))
			return err
		},
	}
	cmd.Flags().StringVar(&dir, "dir", "", "the `DIR` to make, or an empty one")
	cmd.Flags().StringVar(&address, "addr", "", "the `HOST:PORT` at which clients will reach this server")
	cli.Require(cmd, "dir", "addr")
	return cmd
}

func newOperatorJoin() *cobra.Command {
	var dir string
	var paths [2]string
	var sizes []int
	var board boardFlags
	var chatEpoch time.Duration
	cmd := &cobra.Command{
		Use:     "join --dir DIR --a FILE --b FILE",
		Short:   "Make the deployment file from both operators' public files",
		Example: "  express operator join --dir /var/lib/express --a /var/lib/express/public.json --b theirs.json",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			var servers [2]service.Endpoint
			for b, path := range paths {
				if servers[b], err = service.LoadEndpoint(path); err != nil {
					return err
				}
			}
			d, err := service.NewDeployment(servers, sizes)
			if err != nil {
				return err
			}
			if d.Dialing, err = board.settings(); err != nil {
				return err
			}
			if d.Conversations, err = conversationSettings(chatEpoch); err != nil {
				return err
			}
			party, err := service.Join(dir, d)
			if err != nil {
				return err
			}
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "This is server %v of the deployment %x, with sizes %v and %s.\n"+
				"Check by another channel that the other operator sees the same, then publish %s.\n",
				party, d.ID(), d.Sizes(), describeBoard(d.Dialing), filepath.Join(dir, service.DeploymentFile))
			return err
		},
	}
	cmd.Flags().StringVar(&dir, "dir", "", "the `DIR` that 'operator new' made")
	cmd.Flags().StringVar(&paths[spec.A], "a", "", "server A's public `FILE`")
	cmd.Flags().StringVar(&paths[spec.B], "b", "", "server B's public `FILE`")
	addSizesFlag(cmd, &sizes)
	board.add(cmd, 10*time.Minute, 32)
	addChatEpochFlag(cmd, &chatEpoch, service.DefaultConversationEpoch)
	cli.Require(cmd, "dir", "a", "b")
	return cmd
}
