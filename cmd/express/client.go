package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/express/express/service"
	"github.com/express/express/spec"
)

// The exit codes of the client's commands, beside 0, 1 and exitUsage.
const (
	exitEmpty       = 3 // the mailbox held nothing
	exitDamaged     = 4 // it held something that is not one message
	exitInDoubt     = 5 // a message may or may not have been delivered
	exitIncomplete  = 6 // parts of a document have come, and others have not
	exitMayBeUnread = 7 // sending would reuse a mailbox that may be unread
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
	require(cmd, "deployment")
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

// require marks flags that cmd has as required.
func require(cmd *cobra.Command, names ...string) {
	for _, name := range names {
		cobra.CheckErr(cmd.MarkFlagRequired(name))
	}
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

// client returns a client of --deployment, or of fallback if that was not given.
func (f *clientFlags) client(cmd *cobra.Command, fallback *service.Deployment) (*service.Client, error) {
	tokens, err := f.tokens()
	if err != nil {
		return nil, err
	}
	d := fallback
	if f.deployment != "" || d == nil {
		if d, err = service.LoadDeployment(f.deployment); err != nil {
			return nil, err
		}
	}
	return service.NewClient(d, service.ClientOptions{Tokens: tokens, OnRetry: retryNotices(cmd.ErrOrStderr())})
}

// context returns the command's context, with the deadline of --timeout.
func (f *clientFlags) context(cmd *cobra.Command) (context.Context, context.CancelFunc) {
	if f.timeout == 0 {
		return context.WithCancel(cmd.Context())
	}
	return context.WithTimeoutCause(cmd.Context(), f.timeout, fmt.Errorf("--timeout is %v", f.timeout))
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

// printJSON writes v to standard output.
func printJSON(cmd *cobra.Command, v any) error {
	encoder := json.NewEncoder(cmd.OutOrStdout())
	encoder.SetIndent("", "  ")
	return encoder.Encode(v)
}

// cardFrom returns the card in the file of this name, or else in this text.
func cardFrom(value string) (*spec.Card, error) {
	if _, err := os.Stat(value); err == nil {
		return service.LoadCard(value)
	}
	card, err := spec.ParseCard(value)
	if spec.ClassOf(err) == spec.ErrMalformed {
		return nil, fmt.Errorf("%w, and there is no file of that name", err)
	}
	return card, err
}
