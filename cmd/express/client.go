package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/express/express/cmd/internal/cli"
	"github.com/express/express/service"
	"github.com/express/express/service/home"
	"github.com/express/express/spec"
)

// The exit codes of the client's commands, beside 0, 1 and cli.ExitUsage.
const (
	exitEmpty       = 3 // the mailbox held nothing
	exitDamaged     = 4 // it held something that is not one message
	exitInDoubt     = 5 // a message may or may not have been delivered
	exitIncomplete  = 6 // parts of a document have come, and others have not
	exitMayBeUnread = 7 // sending would reuse a mailbox that may be unread
	exitUnanswered  = 8 // a dial is not acknowledged yet
)

// clientFlags are the flags that the commands which talk to servers share.
type clientFlags struct {
	deployment string
	timeout    time.Duration
	tokenFiles [2]string
}

// add gives cmd --timeout, and --deployment as a required flag.
func (f *clientFlags) add(cmd *cobra.Command, timeout time.Duration) {
	cmd.Flags().StringVar(&f.deployment, "deployment", "", "the deployment `FILE`")
	cli.Require(cmd, "deployment")
	f.addTimeout(cmd, timeout)
}

func (f *clientFlags) addTimeout(cmd *cobra.Command, timeout time.Duration) {
	cmd.Flags().DurationVar(&f.timeout, "timeout", timeout, "give up after this long (0 for never)")
}

// addTokens gives cmd the flags for registration tokens.
func (f *clientFlags) addTokens(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.tokenFiles[spec.A], "token-a", "", "a `FILE` with a registration token for server A")
	cmd.Flags().StringVar(&f.tokenFiles[spec.B], "token-b", "", "a `FILE` with a registration token for server B")
}

// tokens reads the token files that were named.
func (f *clientFlags) tokens() (tokens [2]string, err error) {
	for b, path := range f.tokenFiles {
		if path != "" && err == nil {
			tokens[b], err = service.LoadToken(path)
		}
	}
	return tokens, err
}

// deploymentOr loads the file at path, or returns known if there is that and no path.
func deploymentOr(path string, known *service.Deployment) (*service.Deployment, error) {
	if path == "" && known != nil {
		return known, nil
	}
	return service.LoadDeployment(path)
}

// connect calls use with the deadline of --timeout and a client of --deployment,
// or of known if that was not given.
func (f *clientFlags) connect(cmd *cobra.Command, known *service.Deployment, use func(context.Context, *service.Client) error) error {
	tokens, err := f.tokens()
	if err != nil {
		return err
	}
	d, err := deploymentOr(f.deployment, known)
	if err != nil {
		return err
	}
	client, err := service.NewClient(d, service.ClientOptions{Tokens: tokens, OnRetry: retryNotices(cmd.ErrOrStderr())})
	if err != nil {
		return err
	}
	defer client.Close()
	ctx, cancel := cli.WithTimeout(cmd, f.timeout)
	defer cancel()
	if err = use(ctx, client); errors.Is(err, spec.ErrUnauthorized) && cmd.Flags().Lookup("token-a") != nil {
		return fmt.Errorf("%w; pass it with --token-a or --token-b", err)
	}
	return err
}

// withHome makes a command's RunE from a function that needs the user's home.
func withHome(run func(*cobra.Command, *home.Home, []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		h, err := home.Default()
		if err != nil {
			return err
		}
		return run(cmd, h, args)
	}
}

// chosenSize returns --size if it was given, and otherwise the deployment's smallest
// that can hold a message.
func chosenSize(cmd *cobra.Command, size int, d *service.Deployment) int {
	if cmd.Flags().Changed("size") {
		return size
	}
	sizes := d.Sizes()
	return sizes[max(0, slices.IndexFunc(sizes, func(size int) bool { return size >= spec.SealOverhead }))]
}

// retryNotices tells the user why a command is taking long, now and then.
func retryNotices(w io.Writer) func(error) {
	var mu sync.Mutex
	var last time.Time
	return func(err error) {
		mu.Lock()
		defer mu.Unlock()
		if time.Since(last) > 5*time.Second {
			last = time.Now()
			fmt.Fprintf(w, "Retrying: %v\n", err)
		}
	}
}

// printText writes a line to standard output, or else the members of an object.
func printText(cmd *cobra.Command, line string, asJSON bool, members map[string]any) error {
	if asJSON {
		return cli.PrintJSON(cmd, members)
	}
	_, err := fmt.Fprintln(cmd.OutOrStdout(), line)
	return err
}

// cardFrom returns the card in the file of this name, or else in this text.
func cardFrom(value string) (*spec.Card, error) {
	return fileOrText(value, service.LoadCard, spec.ParseCard)
}

// fileOrText loads value if a file has that name, and otherwise parses it.
func fileOrText[T any](value string, load, parse func(string) (*T, error)) (*T, error) {
	if _, err := os.Stat(value); err == nil {
		return load(value)
	}
	parsed, err := parse(value)
	if spec.ClassOf(err) == spec.ErrMalformed {
		return nil, fmt.Errorf("%w, and there is no file of that name", err)
	}
	return parsed, err
}
