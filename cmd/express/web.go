package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/express/express/cmd/internal/cli"
	"github.com/express/express/service/deployment"
	"github.com/express/express/service/dialing"
	"github.com/express/express/service/web"
	"github.com/express/express/spec"
)

func init() { commands = append(commands, newWeb) }

func newWeb() *cobra.Command {
	var file, name, words string
	var contacts []string
	var options web.Options
	var servers [2]string
	cmd := &cobra.Command{
		Use:   "web DIR --deployment FILE --server-a URL --server-b URL",
		Short: "Write the tip page and the cover script for a newsroom's site",
		Long: `Web writes static files into DIR: the tip page, the cover script, and a page that
asks readers to opt in to cover traffic. They carry the deployment's settings, a
Content-Security-Policy and the scripts' integrity hashes.

With --contact, a source needs only the page's address: they pick a name, and the
page dials it. Keep 'express listen' running for each. To translate the pages,
edit a copy of the words.json in DIR, and run this again with --words.

The two URLs are where the servers answer browsers ('express serve --web-listen').
Host the files on the newsroom's own site: whoever serves them can change them,
and so can read every tip.`,
		Example: `  express web tips --deployment deployment.json --name 'The Example Post' \
      --server-a https://a.example.org --server-b https://b.example.net \
      --contact 'Investigations desk=desk.txt' --contact 'Business desk=DIAL-AEAU...'`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			dir := args[0]
			switch {
			case strings.TrimSpace(dir) == "":
				return cli.Exit(cli.ExitUsage, errors.New("the directory's name is empty"))
			case strings.Contains(dir, "://"):
				return cli.Exit(cli.ExitUsage, fmt.Errorf("%.80q is a web address, and nothing is uploaded; name a new directory, and copy it to your site", dir))
			case strings.TrimSpace(name) == "":
				return cli.Exit(cli.ExitUsage, errors.New("--name is empty"))
			}
			d, err := deployment.Load(file)
			if err != nil {
				return err
			}
			for _, flag := range []string{"epochs", "parts"} {
				if f := cmd.Flags().Lookup(flag); f.Changed && f.Value.String() == "0" {
					return cli.Exit(cli.ExitUsage, fmt.Errorf("--%s is 0; leave it out for the default", flag))
				}
			}
			if options.Contacts, err = readContacts(contacts); err != nil {
				return err
			}
			if cmd.Flags().Changed("words") {
				if options.Words, err = web.LoadWords(words); err != nil {
					return err
				}
			}
			site, err := web.NewSiteWith(name, d, servers, options)
			if err != nil {
				return err
			}
			if err := site.Save(dir); err != nil {
				return err
			}
			fmt.Fprintf(cmd.OutOrStdout(), "Wrote %s. The tip page is index.html. Copy the script element of cover.html into your\nother pages, so that readers who opt in give your sources cover.\n", dir)
			for _, doubt := range append(siteDoubts(site, d), site.Warnings()...) {
				fmt.Fprintf(cmd.ErrOrStderr(), "Warning: %s.\n", doubt)
			}
			return nil
		},
	}
	cmd.Flags().StringVar(&file, "deployment", "", "the deployment `FILE`")
	cmd.Flags().StringVar(&servers[spec.A], "server-a", "", "the `URL` at which server A answers browsers")
	cmd.Flags().StringVar(&servers[spec.B], "server-b", "", "the `URL` at which server B answers browsers")
	cmd.Flags().StringVar(&name, "name", "Newsroom", "the newsroom's `NAME`, for the top of each page")
	cmd.Flags().StringArrayVar(&contacts, "contact", nil, "list `NAME=CONTACT` on the tip page, where CONTACT may be a file that holds it; repeat it for each")
	cmd.Flags().StringVar(&words, "words", "", "a translation of words.json, as a `FILE`")
	cmd.Flags().IntVar(&options.Epochs, "epochs", 0, "sources and their cover dial for `N` epochs (default 4)")
	cmd.Flags().IntVar(&options.Parts, "parts", 0, "both then make `N` writes, and a longer tip stands out (default: enough for 256 KiB, up to 16)")
	cmd.Flags().IntSliceVar(&options.Sizes, "sizes", nil, "the mailbox `SIZES` that cards may have and that cover writes to (default: all up to 64 KiB)")
	cli.Require(cmd, "deployment", "server-a", "server-b")
	return cmd
}

// readContacts reads the values of --contact.
func readContacts(values []string) (contacts []web.Contact, _ error) {
	for _, value := range values {
		name, place, named := strings.Cut(value, "=")
		if name, place = strings.TrimSpace(name), strings.TrimSpace(place); !named || name == "" || place == "" {
			return nil, cli.Exit(cli.ExitUsage, fmt.Errorf("--contact %.60q needs a name to show and a contact, as in --contact 'News desk=desk.txt'", value))
		}
		place, err := cli.ExpandHome(place)
		if err != nil {
			return nil, err
		}
		contact, err := fileOrText(place, dialing.LoadContact, dialing.FindContact)
		if err != nil {
			return nil, fmt.Errorf("the contact %.60q: %w", name, err)
		}
		contacts = append(contacts, web.Contact{Name: name, Contact: contact})
	}
	return contacts, nil
}

// siteDoubts returns what is probably a mistake in the servers' addresses, and might be meant.
func siteDoubts(site *web.Site, d *deployment.Deployment) (doubts []string) {
	var hosts, pinnedHosts [2]string
	for b, origin := range site.Servers() {
		_, address, _ := strings.Cut(origin, "://")
		pinned := strings.ToLower(d.Servers[b].Address)
		if pinned == address || pinned == address+":443" {
			doubts = append(doubts, fmt.Sprintf("%s is server %v's address in the deployment file, whose certificate browsers refuse; they need the address of its --web-listen", origin, spec.Party(b)))
		}
		hosts[b], _, _ = strings.Cut(address, ":")
		pinnedHosts[b], _, _ = strings.Cut(pinned, ":")
	}
	if hosts[spec.A] != hosts[spec.B] && hosts == [2]string{pinnedHosts[spec.B], pinnedHosts[spec.A]} {
		doubts = append(doubts, "--server-a and --server-b seem to be swapped: the deployment file has these hosts the other way round")
	}
	return doubts
}
