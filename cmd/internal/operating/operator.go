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
		Short: "Set up or change one of a deployment's two servers",
		Long: `Two organisations make a deployment without either holding the other's key.
Each runs 'operator new' and sends the other its public.json. Each then runs
'operator join' with the same two files and settings, and they compare the
fingerprint that it prints.`,
		Example: `  express operator new --dir /var/lib/express --addr a.example.org:7400
  express operator join --dir /var/lib/express --a /var/lib/express/public.json --b theirs.json`,
	}, newOperatorNew, newOperatorJoin, newOperatorAddTable, newOperatorRotate, newOperatorOfflineKey, newOperatorSign)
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
			d := &service.Deployment{Servers: servers}
			settings.apply(d)
			if err := d.Check(); err != nil {
				return err
			}
			if servers[spec.A].Address == servers[spec.B].Address {
				return fmt.Errorf("both servers have the address %s", servers[spec.A].Address)
			}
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
				party, d.ID(), d.DescribeSizes(), describeBoard(d.Dialing), d.ConversationEpoch(), fingerprint(d), filepath.Join(dir, service.DeploymentFile))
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

func newOperatorAddTable() *cobra.Command {
	var dir string
	var number int
	var sizes []int
	cmd := &cobra.Command{
		Use:   "add-table --dir DIR --sizes SIZES",
		Short: "Add tables to a deployment that is in use",
		Long: `Add-table lists more tables in DIR/deployment.json. Both operators run the same
command, compare the fingerprint, restart their servers and publish the file.
The identifier and all cards stay valid, and clients with the old file go on
using the old tables.

Cover hides only writes to the same table, so a new table needs cover of its own.`,
		Example: "  express operator add-table --dir /var/lib/express --suite 2 --sizes 1KiB",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			suite, err := parseSuite(number)
			if err != nil {
				return err
			}
			slices.Sort(sizes)
			for _, size := range sizes {
				warnIfUseless(cmd, size)
			}
			d, err := service.AddTables(dir, suite, sizes)
			if err != nil {
				return err
			}
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "The deployment %x now has sizes %s. Its fingerprint is\n  %s\n"+
				"Check that the other operator has the same fingerprint, restart both servers, then publish %s.\n"+
				"Cover hides only writes to the same table, so a new table needs cover of its own.\n",
				d.ID(), d.DescribeSizes(), fingerprint(d), filepath.Join(dir, service.DeploymentFile))
			return err
		},
	}
	cmd.Flags().StringVar(&dir, "dir", "", "the server's `DIR`")
	cmd.Flags().IntVar(&number, "suite", 1, "the `SUITE` of the new tables, 1 or 2")
	cmd.Flags().IntSliceVar(&sizes, "sizes", nil, "their mailbox `SIZES`, such as 1KiB,32KiB")
	cli.Require(cmd, "dir", "sizes")
	return cmd
}

// fingerprint is a digest of the whole deployment file, for two people to read to
// each other. The identifier would not do: it covers only the keys. Successors are left
// out, since each operator has its own first.
func fingerprint(d *service.Deployment) string {
	agreed := *d
	clear(agreed.Successors[:])
	file, _ := json.Marshal(agreed) // a checked deployment always encodes
	sum := sha256.Sum256(file)
	var groups []string
	for pair := range slices.Chunk(sum[:16], 2) {
		groups = append(groups, hex.EncodeToString(pair))
	}
	return strings.Join(groups, " ")
}
