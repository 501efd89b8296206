package main

import (
	"errors"
	"fmt"
	"time"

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
	var flags shapeFlags
	var lifetime time.Duration
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "new NAME --deployment FILE",
		Short: "Make an identity and print its public contact",
		Long: `New makes a key and prints its contact, without talking to a server. Each source
who dials the contact gets a card of their own, with --count mailboxes of --size
bytes, or enough for --holds.

With --expires, a source can use its card for that long after dialing, and
'express watch' then frees its mailboxes. Without it they stay for ever, and
strangers can use up the identity's budget for good.`,
		Example: "  express identity new desk --deployment deployment.json --holds 20MB --expires 90d > contact.txt",
		Args:    cobra.ExactArgs(1),
		RunE: withHome(func(cmd *cobra.Command, h *home.Home, args []string) error {
			d, err := deployment.Load(path)
			if err != nil {
				return err
			}
			if cmd.Flags().Changed("expires") && lifetime == 0 {
				return cli.Exit(cli.ExitUsage, errors.New("--expires is 0; leave it out for cards that never expire"))
			}
			shape, err := flags.shape(cmd, d)
			if err != nil {
				return err
			}
			id, err := dialing.NewIdentityIn(h, d, args[0], shape.Table, shape.Count, lifetime)
			if errors.Is(err, dialing.ErrExists) {
				return fmt.Errorf("%w; 'express identity contact %s' prints its contact", err, args[0])
			} else if err != nil {
				return err
			}
			return printContact(cmd, args[0], id.Contact, asJSON)
		}),
	}
	cmd.Flags().StringVar(&path, "deployment", "", "the deployment `FILE`")
	flags.add(cmd, 1)
	cmd.Flags().DurationVar(&lifetime, "expires", 0, "how long each source's card lasts, such as 90d (default: for ever)")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	cli.Require(cmd, "deployment")
	return cmd
}

func printContact(cmd *cobra.Command, name string, contact *spec.Contact, asJSON bool) error {
	text, err := spec.FormatContact(contact)
	if err != nil {
		return err
	}
	return printText(cmd, text, asJSON, map[string]any{
		"name": name, "contact": text, "size": contact.Table.Size, "count": contact.Count,
		"suite": contact.Table.Suite, "lifetime": contact.Lifetime,
	})
}

// identityView returns a command that shows something of an existing identity.
func identityView(verb, short string, show func(cmd *cobra.Command, h *home.Home, name string, asJSON bool) error) *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use: verb + " NAME", Short: short, Example: "  express identity " + verb + " desk", Args: cobra.ExactArgs(1),
		RunE: withHome(func(cmd *cobra.Command, h *home.Home, args []string) error { return show(cmd, h, args[0], asJSON) }),
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}

func newIdentityContact() *cobra.Command {
	return identityView("contact", "Print an identity's contact again", func(cmd *cobra.Command, h *home.Home, name string, asJSON bool) error {
		id, err := dialing.LoadIdentity(h, name)
		if err != nil {
			return err
		}
		return printContact(cmd, name, id.Contact, asJSON)
	})
}

func newIdentityDials() *cobra.Command {
	var keys keyFlags
	cmd := identityView("dials", "List the dials that 'listen' has taken up", func(cmd *cobra.Command, h *home.Home, name string, asJSON bool) error {
		h, err := keys.open(cmd, h)
		if err != nil {
			return err
		}
		id, err := dialing.LoadIdentity(h, name)
		if err != nil {
			return err
		}
		calls, err := id.Calls()
		if err == nil && len(calls) == 0 {
			fmt.Fprintf(cmd.ErrOrStderr(), "No dial to %s has been taken up.\n", name)
		}
		for _, call := range calls {
			err = errors.Join(err, printCall(cmd, call, asJSON))
		}
		return err
	})
	keys.add(cmd)
	return cmd
}
