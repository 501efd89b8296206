package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/signal"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/express/express/cmd/internal/cli"
	"github.com/express/express/service"
	"github.com/express/express/service/client"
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
	exitUnproven    = 9 // lock has printed a challenge, and waits for its code
)

// clientFlags are the flags that the commands which talk to servers share.
type clientFlags struct {
	deployment string
	proxy      string
	timeout    time.Duration
	tokenFiles [2]string

	notes aside
}

// add gives cmd --timeout and --proxy, and --deployment as a required flag.
func (f *clientFlags) add(cmd *cobra.Command, timeout time.Duration) {
	cmd.Flags().StringVar(&f.deployment, "deployment", "", "the deployment `FILE`")
	cli.Require(cmd, "deployment")
	f.addTimeout(cmd, timeout)
	f.addProxy(cmd)
}

func (f *clientFlags) addProxy(cmd *cobra.Command) { cli.AddProxy(cmd, &f.proxy) }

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

// newClient returns a client that its output can neither stall nor end. Either would
// show on the network, just when there was something to print (G20).
func (f *clientFlags) newClient(d *service.Deployment) (*service.Client, error) {
	tokens, err := f.tokens()
	if err != nil {
		return nil, err
	}
	return f.newClientWith(d, tokens)
}

func (f *clientFlags) newClientWith(d *service.Deployment, tokens [2]string) (*service.Client, error) {
	h, err := userHome()
	if err != nil {
		return nil, err
	}
	options := service.ClientOptions{Tokens: tokens, Proxy: f.proxy, OnRetry: retryNotices(&f.notes)}
	err = h.FollowKeys(d, &options, func(err error) {
		f.notes.printf("Warning: a server has a new key, and that could not be stored: %v\n", err)
	})
	if err != nil {
		return nil, err
	}
	signal.Ignore(syscall.SIGPIPE)
	return service.NewClient(d, options)
}

// sayProxyIsNotKept is for a command that only queues something for sender to send.
func sayProxyIsNotKept(cmd *cobra.Command, client *service.Client, sender string) {
	if client.Proxy() != "" {
		fmt.Fprintf(cmd.ErrOrStderr(), "Warning: the proxy in this environment does not apply to what is queued. That goes the way of '%s', so give the proxy to it.\n", sender)
	}
}

// connect calls use with the deadline of --timeout and a client of --deployment,
// or of known if that was not given.
func (f *clientFlags) connect(cmd *cobra.Command, known *service.Deployment, use func(context.Context, *service.Client) error) error {
	d, err := deploymentOr(f.deployment, known)
	if err != nil {
		return err
	}
	f.notes.to = cmd.ErrOrStderr()
	client, err := f.newClient(d)
	if err != nil {
		return err
	}
	defer f.notes.wait(cmd.Context())
	defer client.Close()
	if queue, _ := cmd.Flags().GetBool("queue"); queue { // false if there is no such flag
		sayProxyIsNotKept(cmd, client, "express cover")
	} else {
		cli.SayProxy(cmd, client)
	}
	ctx, cancel := cli.WithTimeout(cmd, f.timeout)
	defer cancel()
	if err = use(ctx, client); errors.Is(err, spec.ErrUnauthorized) && cmd.Flags().Lookup("token-a") != nil {
		return fmt.Errorf("%w; pass it with --token-a or --token-b", err)
	}
	return err
}

// userHome returns the user's home.
func userHome() (*home.Home, error) {
	h, err := home.Default()
	if err != nil {
		return nil, err
	}
	dir, err := cli.ExpandHome(h.Dir())
	if err != nil {
		return nil, fmt.Errorf("%s: %w", home.Variable, err)
	}
	if info, err := os.Stat(dir); err == nil && !info.IsDir() {
		return nil, fmt.Errorf("%s is a file; set %s to a directory", dir, home.Variable)
	}
	return home.At(dir), nil
}

// useHome returns the user's home, which is neither locked nor unlocked until release is called.
func useHome(cmd *cobra.Command) (h *home.Home, release func(), err error) {
	if h, err = userHome(); err != nil {
		return nil, nil, err
	}
	// These two run on in an empty home. The others leave no trace if they stop at a mistake.
	if cmd.Name() == "watch" || cmd.Name() == "inbox" {
		if err := h.Make(); err != nil {
			return nil, nil, err
		}
	}
	waiting, cancel := context.WithTimeout(cmd.Context(), homePatience)
	defer cancel()
	release, err = h.Use(waiting)
	return h, release, err
}

// withHome makes a command's RunE from a function that needs the user's home.
func withHome(run func(*cobra.Command, *home.Home, []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		h, release, err := useHome(cmd)
		if err != nil {
			return err
		}
		defer release()
		return run(cmd, h, args)
	}
}

// remember has the home keep the deployment that --deployment named, so that later
// commands find servers that have moved. A failure only costs passing the flag again.
func (f *clientFlags) remember(cmd *cobra.Command, h *home.Home, d *service.Deployment) {
	if f.deployment == "" {
		return
	}
	// A round of watch holds a mailbox for a moment, and a chat for good.
	waiting, cancel := context.WithTimeout(context.WithoutCancel(cmd.Context()), 2*time.Second)
	defer cancel()
	if err := h.Move(waiting, d); err != nil {
		fmt.Fprintf(cmd.ErrOrStderr(), "Not every mailbox remembers %s, so pass it again next time: %v.\n", f.deployment, err)
	}
}

// An aside prints notes that nothing may wait for. It drops a note while the last one is
// still being printed.
type aside struct {
	to       io.Writer
	printing sync.Mutex
}

func (a *aside) printf(format string, args ...any) {
	if a.printing.TryLock() {
		go func() {
			defer a.printing.Unlock()
			fmt.Fprintf(a.to, format, args...)
		}()
	}
}

// wait returns once the last note is out, or ctx has ended.
func (a *aside) wait(ctx context.Context) {
	_, _ = interruptible(ctx, func() (none struct{}, _ error) {
		a.printing.Lock()
		defer a.printing.Unlock()
		return none, nil
	})
}

// retryNotices tells the user why a command is taking long, now and then.
func retryNotices(notes *aside) func(error) {
	var mu sync.Mutex
	var last time.Time
	return func(err error) {
		mu.Lock()
		defer mu.Unlock()
		if time.Since(last) > 5*time.Second {
			last = time.Now()
			notes.printf("Retrying: %v\n", err)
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
	return fileOrText(value, service.LoadCard, client.FindCard)
}

// fileOrText loads value if a file has that name, and otherwise parses it.
func fileOrText[T any](value string, load, parse func(string) (*T, error)) (*T, error) {
	_, missing := os.Stat(value)
	if missing == nil {
		return load(value)
	}
	parsed, err := parse(value)
	switch {
	case spec.ClassOf(err) != spec.ErrMalformed:
		return parsed, err
	case errors.Is(missing, fs.ErrPermission):
		return nil, missing
	case len(value) < 80 || (strings.ContainsAny(value, `/\`) && !strings.Contains(value, "\n")):
		return nil, fmt.Errorf("%q: there is no file of that name", value)
	}
	return nil, fmt.Errorf("%w, and there is no file of that name", err)
}
