package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/express/express/cmd/internal/cli"
	"github.com/express/express/service"
	"github.com/express/express/service/web"
	"github.com/express/express/spec"
)

func init() { commands = append(commands, newWeb) }

func newWeb() *cobra.Command {
	var deployment, name string
	var servers [2]string
	cmd := &cobra.Command{
		Use:   "web DIR --deployment FILE --server-a URL --server-b URL",
		Short: "Write the tip page and the cover script for a newsroom's site",
		Long: `Web writes static files into DIR: the tip page, the cover script, and a page that
asks readers to opt in to cover traffic. They carry the deployment's settings, a
Content-Security-Policy and the scripts' integrity hashes.

The two URLs are where the servers answer browsers ('express serve --web-listen').
Host the files on the newsroom's own site: whoever serves them can change them,
and so can read every tip.`,
		Example: `  express web tips --deployment deployment.json --name 'The Example Post' \
      --server-a https://a.example.org --server-b https://b.example.net`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			d, err := service.LoadDeployment(deployment)
			if err != nil {
				return err
			}
			site, err := web.NewSite(name, d, servers)
			if err != nil {
				return err
			}
			if err := site.Save(args[0]); err != nil {
				return err
			}
			fmt.Fprintf(cmd.OutOrStdout(), "Wrote %s. The tip page is index.html. Copy the script element of cover.html into your\nother pages, so that readers who opt in give your sources cover.\n", args[0])
			for _, size := range d.Sizes() {
				if size > web.MaxCoverSize {
					fmt.Fprintf(cmd.ErrOrStderr(), "Warning: the table of %d bytes is large for readers to send cover to, and tips to it may stand out.\n", size)
				}
			}
			return nil
		},
	}
	cmd.Flags().StringVar(&deployment, "deployment", "", "the deployment `FILE`")
	cmd.Flags().StringVar(&servers[spec.A], "server-a", "", "the `URL` at which server A answers browsers")
	cmd.Flags().StringVar(&servers[spec.B], "server-b", "", "the `URL` at which server B answers browsers")
	cmd.Flags().StringVar(&name, "name", "Newsroom", "the newsroom's `NAME`, for the top of each page")
	cli.Require(cmd, "deployment", "server-a", "server-b")
	return cmd
}
