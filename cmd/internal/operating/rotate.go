package operating

import (
	"errors"
	"fmt"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/express/express/cmd/internal/cli"
	"github.com/express/express/service"
)

// refuseEmpty keeps an empty value, as from a shell variable that was never set, from passing for none.
func refuseEmpty(names ...string) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, _ []string) (err error) {
		for _, name := range names {
			if flag := cmd.Flags().Lookup(name); flag.Changed && flag.Value.String() == "" {
				err = errors.Join(err, cli.Exit(cli.ExitUsage, fmt.Errorf("--%s is empty", name)))
			}
		}
		return err
	}
}

func describeRotation(r service.Rotation) string {
	text := fmt.Sprintf("Successor %d of server %v, in the deployment %x, has the key\n  %x\n", r.Number, r.Party, r.Deployment, r.Key)
	if r.NextSigner != r.Key {
		text += fmt.Sprintf("Only this offline key can sign another:\n  %x\n", r.NextSigner)
	}
	return text
}

func newOperatorRotate() *cobra.Command {
	var dir string
	var options service.RotateOptions
	cmd := &cobra.Command{
		Use:   "rotate --dir DIR",
		Short: "Replace a server's key, and keep the deployment and its cards",
		Long: `Rotate gives the server in DIR a new TLS key, in a successor that the old key signs.
The server uses it from its next start. Clients and the other server follow by
themselves, and from then on refuse the old key.

Programs from the first release cannot follow, so upgrade the other server and
all clients first. A new key takes back nothing that a thief has read.

A stolen key can sign a successor too. With --commit, only an offline key can from
then on. Rotate then writes a request, 'operator sign' signs that on the machine
with the offline key, and --signed installs it.`,
		Example: `  express operator rotate --dir /var/lib/express
  express operator rotate --dir /var/lib/express --keep-key --commit offline.pem.pub
  express operator rotate --dir /var/lib/express --signed rotation.json`,
		Args:    cobra.NoArgs,
		PreRunE: refuseEmpty("commit", "signed"),
		RunE: func(cmd *cobra.Command, _ []string) error {
			rotation, err := service.Rotate(dir, options)
			if err != nil {
				return err
			}
			out, program := cmd.OutOrStdout(), cmd.Root().Name()
			if rotation.Request != "" {
				_, err = fmt.Fprintf(out, "The key is not replaced yet. The new one will be\n  %x\nTake %s to the offline key, run '%s operator sign' on it,\n"+
					"and give the result to this command with --signed.\n", rotation.Key, rotation.Request, program)
				return err
			}
			_, err = fmt.Fprintf(out, "%sRestart the server, back up its key.pem, tell the other operator, and publish %s.\n",
				describeRotation(rotation), filepath.Join(dir, service.DeploymentFile))
			if !options.KeepKey {
				fmt.Fprintln(cmd.ErrOrStderr(), "Warning: after that restart, programs from the first release cannot reach this server.")
			}
			return err
		},
	}
	cmd.Flags().StringVar(&dir, "dir", "", "the server's `DIR`")
	cmd.Flags().StringVar(&options.Commit, "commit", "", "let only the offline key with this public `FILE` sign from now on")
	cmd.Flags().BoolVar(&options.KeepKey, "keep-key", false, "only commit, and keep the TLS key")
	cmd.Flags().StringVar(&options.Signed, "signed", "", "install the request in this `FILE`, which the offline key has signed")
	cmd.MarkFlagsMutuallyExclusive("signed", "commit")
	cmd.MarkFlagsMutuallyExclusive("signed", "keep-key")
	cli.Require(cmd, "dir")
	return cmd
}

func newOperatorOfflineKey() *cobra.Command {
	var path string
	cmd := &cobra.Command{
		Use:   "offline-key --out FILE",
		Short: "Make a key that signs a server's successors",
		Long: `Offline-key writes a private key to FILE and its public part to FILE.pub. Run it on
a machine other than the server, and take only FILE.pub there, for
'operator rotate --commit'. If FILE is lost after that, the server's key can never
be replaced again.`,
		Example: "  express operator offline-key --out offline.pem",
		Args:    cobra.NoArgs,
		PreRunE: refuseEmpty("out"),
		RunE: func(cmd *cobra.Command, _ []string) error {
			pin, err := service.CreateOfflineKey(path)
			if err != nil {
				return err
			}
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "Made the offline key\n  %x\nKeep two copies of %s away from the server. Give %[2]s.pub to '%s operator rotate --commit'.\n",
				pin, path, cmd.Root().Name())
			return err
		},
	}
	cmd.Flags().StringVar(&path, "out", "", "the `FILE` to make")
	cli.Require(cmd, "out")
	return cmd
}

func newOperatorSign() *cobra.Command {
	var request, key, commit string
	cmd := &cobra.Command{
		Use:   "sign --key FILE --request FILE",
		Short: "Sign a server's new key with the offline key",
		Long: `Sign adds a signature to the request that 'operator rotate' wrote. Before you take
it back, check that the new key is the one which that command printed, and that
you have not signed another with this number.`,
		Example: "  express operator sign --key offline.pem --request rotation.json",
		Args:    cobra.NoArgs,
		PreRunE: refuseEmpty("commit"),
		RunE: func(cmd *cobra.Command, _ []string) error {
			rotation, err := service.SignRotation(request, key, commit)
			if err != nil {
				return err
			}
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "%sIf that is right, give %s to '%s operator rotate --signed' on the server.\n",
				describeRotation(rotation), request, cmd.Root().Name())
			return err
		},
	}
	cmd.Flags().StringVar(&key, "key", "", "the offline key's `FILE`")
	cmd.Flags().StringVar(&request, "request", "", "the request's `FILE`, which is changed in place")
	cmd.Flags().StringVar(&commit, "commit", "", "hand over to the offline key with this public `FILE`")
	cli.Require(cmd, "key", "request")
	return cmd
}
