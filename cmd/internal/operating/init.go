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

func newInit() *cobra.Command {
	var dir string
	var addresses [2]string
	var settings settingsFlags
	cmd := &cobra.Command{
		Use:   "init --dir DIR --addr-a HOST:PORT --addr-b HOST:PORT",
		Short: "Make both servers of a trial deployment",
		Long: `Init makes the directories of two servers, DIR/a and DIR/b, and the public file
DIR/deployment.json that clients need.

Whoever runs it has seen both servers' keys, and whoever controls both servers
sees who writes to whom. For real use, two organisations each run
'express operator'.`,
		Example: `  express init --dir trial --addr-a 127.0.0.1:7401 --addr-b 127.0.0.1:7402
  express serve --dir trial/a &
  express serve --dir trial/b &`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := settings.check(cmd); err != nil {
				return err
			}
			d, err := service.CreateTrial(dir, addresses, nil, settings.apply)
			if err != nil {
				return err
			}
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "Made the trial deployment %x, with sizes %v. Start its servers with\n"+
				"  %[3]s serve --dir %[4]s\n  %[3]s serve --dir %[5]s\nand give clients %[6]s.\n",
				d.ID(), d.DescribeSizes(), cmd.Root().Name(), service.TrialDir(dir, spec.A), service.TrialDir(dir, spec.B), filepath.Join(dir, service.DeploymentFile))
			return err
		},
	}
	cmd.Flags().StringVar(&dir, "dir", "", "the `DIR` to make, or an empty one")
	cmd.Flags().StringVar(&addresses[spec.A], "addr-a", "", "server A's `HOST:PORT`")
	cmd.Flags().StringVar(&addresses[spec.B], "addr-b", "", "server B's `HOST:PORT`")
	settings.add(cmd, 2*time.Second, 2, time.Second)
	cli.Require(cmd, "dir", "addr-a", "addr-b")
	return cmd
}
