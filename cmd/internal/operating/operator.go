package operating

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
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
'operator join' with the same two files and settings, and they compare the
fingerprint that it prints.`,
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
			_, err := fmt.Fprintf(cmd.OutOrStdout(), "Send %s to the other operator, then run '%s operator join'.\n",
				filepath.Join(dir, service.EndpointFile), cmd.Root().Name())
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
	var settings settingsFlags
	var again bool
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
			if err := settings.check(cmd); err != nil {
				return err
			}
			d, err := service.NewDeployment(servers, settings.sizes)
			if err != nil {
				return err
			}
			if servers[spec.A].Address == servers[spec.B].Address {
				return fmt.Errorf("both servers have the address %s", servers[spec.A].Address)
			}
			settings.apply(d)
			join := service.Join
			if again {
				join = service.Rejoin
			}
			party, err := join(dir, d)
			if errors.Is(err, spec.ErrDuplicate) {
				return fmt.Errorf("%w; to correct that, stop the server and add --again", err)
			} else if err != nil {
				return err
			}
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "This is server %v of the deployment %x, with sizes %v, %s, and chat epochs of %v.\n"+
				"The fingerprint of all that is\n  %s\n"+
				"Check by another channel that the other operator has the same fingerprint, then publish %s.\n",
				party, d.ID(), d.Sizes(), describeBoard(d.Dialing), d.ConversationEpoch(), fingerprint(d), filepath.Join(dir, service.DeploymentFile))
			return err
		},
	}
	cmd.Flags().StringVar(&dir, "dir", "", "the `DIR` that 'operator new' made")
	cmd.Flags().StringVar(&paths[spec.A], "a", "", "server A's public `FILE`")
	cmd.Flags().StringVar(&paths[spec.B], "b", "", "server B's public `FILE`")
	cmd.Flags().BoolVar(&again, "again", false, "replace an earlier join, if no mailbox is lost by that")
	settings.add(cmd, 10*time.Minute, 32, service.DefaultConversationEpoch)
	cli.Require(cmd, "dir", "a", "b")
	return cmd
}

// fingerprint is a digest of the whole deployment file, for two people to read to
// each other. The identifier would not do: it covers only the keys.
func fingerprint(d *service.Deployment) string {
	file, _ := json.Marshal(d) // a checked deployment always encodes
	sum := sha256.Sum256(file)
	var groups []string
	for pair := range slices.Chunk(sum[:16], 2) {
		groups = append(groups, hex.EncodeToString(pair))
	}
	return strings.Join(groups, " ")
}
