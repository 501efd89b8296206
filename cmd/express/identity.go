package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/express/express/cmd/internal/cli"
	"github.com/express/express/service/deployment"
	"github.com/express/express/service/dialing"
	"github.com/express/express/service/home"
	"github.com/express/express/spec"
)

func init() { commands = append(commands, newIdentity) }

func newIdentity() *cobra.Command {
	return cli.Group(&cobra.Command{
		Use:   "identity",
		Short: "Make a key that sources can dial",
		Long: `An identity lets sources who have never met you ask for a card. Publish its
contact, and keep 'express listen' running. The private key is kept in
$EXPRESS_HOME, and opens every dial that was ever made to it.`,
		Example: `  express identity new desk --deployment deployment.json > contact.txt
  express identity dials desk`,
	}, newIdentityNew, newIdentityContact, newIdentityDials)
}

func newIdentityNew() *cobra.Command {
	var path string
	var size, count int
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "new NAME --deployment FILE",
		Short: "Make an identity and print its public contact",
		Long: `New makes a key and prints its contact, without talking to a server. Each source
who dials the contact gets a card of their own, with --count mailboxes of --size
bytes.`,
		Example: "  express identity new desk --deployment deployment.json --size 32768 --count 8 > contact.txt",
		Args:    cobra.ExactArgs(1),
		RunE: withHome(func(cmd *cobra.Command, h *home.Home, args []string) error {
			d, err := deployment.Load(path)
			if err != nil {
				return err
			}
			id, err := dialing.NewIdentity(h, d, args[0], chosenSize(cmd, size, d), count)
			if errors.Is(err, dialing.ErrExists) {
				return fmt.Errorf("%w; 'express identity contact %s' prints its contact", err, args[0])
			} else if err != nil {
				return err
			}
			return printContact(cmd, args[0], id.Contact, asJSON)
		}),
	}
	cmd.Flags().StringVar(&path, "deployment", "", "the deployment `FILE`")
	cmd.Flags().IntVar(&size, "size", 0, "each mailbox's size in `BYTES` (default: the deployment's smallest)")
	cmd.Flags().IntVar(&count, "count", 1, "the `N` mailboxes on each source's card")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	cli.Require(cmd, "deployment")
	return cmd
}

func printContact(cmd *cobra.Command, name string, contact *spec.Contact, asJSON bool) error {
	text, err := spec.FormatContact(contact)
	if err != nil {
		return err
	}
	return printText(cmd, text, asJSON, map[string]any{"name": name, "contact": text, "size": contact.Table.Size, "count": contact.Count})
}

// identityView returns a command that shows something of an existing identity.
func identityView(verb, short string, show func(cmd *cobra.Command, name string, id *dialing.Identity, asJSON bool) error) *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use: verb + " NAME", Short: short, Example: "  express identity " + verb + " desk", Args: cobra.ExactArgs(1),
		RunE: withHome(func(cmd *cobra.Command, h *home.Home, args []string) error {
			id, err := dialing.LoadIdentity(h, args[0])
			if err != nil {
				return err
			}
			return show(cmd, args[0], id, asJSON)
		}),
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}

func newIdentityContact() *cobra.Command {
	return identityView("contact", "Print an identity's contact again", func(cmd *cobra.Command, name string, id *dialing.Identity, asJSON bool) error {
		return printContact(cmd, name, id.Contact, asJSON)
	})
}

func newIdentityDials() *cobra.Command {
	return identityView("dials", "List the dials that 'listen' has taken up", func(cmd *cobra.Command, name string, id *dialing.Identity, asJSON bool) error {
		calls, err := id.Calls()
		if err == nil && len(calls) == 0 {
			fmt.Fprintf(cmd.ErrOrStderr(), "No dial to %s has been taken up.\n", name)
		}
		for _, call := range calls {
			err = errors.Join(err, printCall(cmd, call, asJSON))
		}
		return err
	})
}
