package main

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/express/express/cmd/internal/cli"
	"github.com/express/express/service"
	"github.com/express/express/service/home"
)

func init() { commands = append(commands, newWatch) }

type watchFlags struct {
	scheduleFlags
	resync bool

	newer   *service.Deployment // from --deployment
	clients map[string]*service.Client
}

func newWatch() *cobra.Command {
	f := watchFlags{clients: map[string]*service.Client{}}
	cmd := &cobra.Command{
		Use:   "watch [NAME...]",
		Short: "Read all your mailboxes on a fixed schedule",
		Long: `Watch reads every mailbox that you have, or those named, once a round. It saves
each document under $EXPRESS_HOME and prints a line about it. Mailboxes that you
make while it runs join the next round.

The servers see every read, so reading when you expect something can show who
sent it. Watch makes the same requests at the same times whatever it finds, and
goes on through failures, and if its output is blocked or closed.

It also retires each card whose date has passed, and registers the cards that
'express inbox' has asked for. In a locked home it needs no key, stores what it
reads encrypted, and says nothing of what came.`,
		Example: `  express watch
  express watch tips --every 10m --json`,
		RunE: withHome(f.run),
	}
	f.add(cmd)
	cmd.Flags().StringVar(&f.deployment, "deployment", "", "a newer deployment `FILE`, if the servers have moved; it is remembered")
	f.addTokens(cmd)
	cmd.Flags().DurationVar(&f.Margin, "margin", home.DefaultMargin, "retire a card this long after its date; a sender whose clock is further behind can lose a message")
	cmd.Flags().BoolVar(&f.resync, "resync", false, "first take up the servers' count of reads for every mailbox, after a restore from a backup")
	return cmd
}

func (f *watchFlags) run(cmd *cobra.Command, h *home.Home, names []string) error {
	if f.tokenFiles != [2]string{} && f.deployment == "" {
		return cli.Exit(cli.ExitUsage, errors.New("a token needs --deployment, to say whose servers it is for"))
	}
	for _, name := range names {
		if _, _, err := h.Shape(name); err != nil {
			return err
		}
	}
	locked, err := h.Locked()
	if err != nil {
		return err
	}
	if f.Margin == 0 {
		f.Margin = time.Nanosecond // to a schedule, 0 is the default
	}
	summaries, failures := h.List()
	f.notes.to = cmd.ErrOrStderr()
	if err := f.prepare(cmd, h, summaries); err != nil {
		return err
	}
	if len(names) == 0 && len(summaries) == 0 && failures == nil {
		fmt.Fprintf(cmd.ErrOrStderr(), "There are no mailboxes in %s yet. Watching for new ones every %v.\n", h.Dir(), f.Every)
	} else if isTerminal(cmd.ErrOrStderr()) {
		fmt.Fprintf(cmd.ErrOrStderr(), "Reading every %v. Stop with Ctrl-C.\n", f.Every)
	}
	if locked {
		fmt.Fprintln(cmd.ErrOrStderr(), "The home is locked, so arrivals are not reported. 'express inbox' and 'express read' show them.")
	}
	f.warnIfHasty(cmd)
	connect := func(d *service.Deployment) (home.Servers, error) {
		if f.newer != nil && f.newer.ID() == d.ID() {
			d = f.newer
		}
		client, fresh, err := f.client(d)
		if fresh && client.Proxy() != "" {
			f.notes.printf("%s\n", client.Proxy())
		}
		return client, err
	}
	if f.resync {
		err = h.Resync(cmd.Context(), connect, names, f.Timeout, eventPrinter(cmd, f.json))
	}
	return errors.Join(err, h.Watch(cmd.Context(), connect, names, f.Schedule, eventPrinter(cmd, f.json)))
}

// prepare takes in --deployment, and makes the clients of the mailboxes that there are,
// so that a proxy which cannot be used stops the command at once.
func (f *watchFlags) prepare(cmd *cobra.Command, h *home.Home, summaries []home.Summary) (err error) {
	var deployments []*service.Deployment
	if f.deployment != "" {
		if f.newer, err = service.LoadDeployment(f.deployment); err != nil {
			return err
		}
		id := fmt.Sprintf("%x", f.newer.ID())
		if len(summaries) > 0 && !slices.ContainsFunc(summaries, func(s home.Summary) bool { return s.Deployment == id }) {
			return fmt.Errorf("%s describes deployment %s, and none of your mailboxes is in that one", f.deployment, id)
		}
		deployments = append(deployments, f.newer)
	}
	for _, summary := range summaries {
		if _, d, err := h.Shape(summary.Name); err == nil && summary.State != home.StateRetired && (f.newer == nil || f.newer.ID() != d.ID()) {
			deployments = append(deployments, d)
		}
	}
	for _, d := range deployments {
		if client, fresh, err := f.client(d); err != nil {
			return err
		} else if fresh {
			cli.SayProxy(cmd, client)
		}
	}
	f.remember(cmd, h, f.newer)
	return nil
}

// client returns the one client for a pair of servers, and whether this call made it.
// No client needs closing, since each round disconnects.
func (f *watchFlags) client(d *service.Deployment) (_ *service.Client, fresh bool, _ error) {
	key := fmt.Sprint(d.Servers, d.AllTables(), d.Successors)
	if known := f.clients[key]; known != nil {
		return known, false, nil
	}
	newClient := f.newClient
	if f.newer == nil || f.newer.ID() != d.ID() { // other servers must not see the tokens
		newClient = func(d *service.Deployment) (*service.Client, error) { return f.newClientWith(d, [2]string{}) }
	}
	client, err := newClient(d)
	if err == nil {
		f.clients[key] = client
	}
	return client, err == nil, err
}
