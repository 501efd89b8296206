// Express-server runs one of an Express deployment's two servers. It has the
// operator's commands of express, and none of the clients' or the test suite's.
package main

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/express/express/cmd/internal/cli"
	"github.com/express/express/cmd/internal/operating"
)

func main() {
	os.Exit(cli.Run(cli.Group(&cobra.Command{
		Use:   "express-server",
		Short: "Set up and run one of a deployment's two servers",
		Long: `Express is a pair of servers that hold mailboxes. As long as one of them is
honest, neither they nor the network learn which mailbox a client writes to.
This program sets up and runs one of them.`,
		Example: `  express-server operator new --dir /var/lib/express --addr a.example.org:7400
  express-server serve --dir /var/lib/express`,
	}, operating.All...)))
}
