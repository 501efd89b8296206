package main

import (
	"encoding/json"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/express/express/service/home"
)

// scheduleFlags are the flags that watch and cover share.
type scheduleFlags struct {
	clientFlags
	home.Schedule
	json bool
}

func (f *scheduleFlags) add(cmd *cobra.Command) {
	cmd.Flags().DurationVar(&f.Every, "every", time.Minute, "the time from one round to the next")
	cmd.Flags().IntVar(&f.Rounds, "rounds", 0, "stop after `N` rounds (default: when interrupted)")
	cmd.Flags().DurationVar(&f.Timeout, "timeout", 2*time.Minute, "give up on a round after this long (0 for never)")
	f.addProxy(cmd)
	cmd.Flags().BoolVar(&f.json, "json", false, "print a line of JSON for each event")
}

// leastHiding is the shortest period that leaves an ordinary machine time to finish its
// work on secrets between two rounds.
const leastHiding = time.Second

func (f *scheduleFlags) warnIfHasty(cmd *cobra.Command) {
	if f.Every > 0 && f.Every < leastHiding && f.Rounds != 1 {
		fmt.Fprintf(cmd.ErrOrStderr(), "Warning: with rounds less than %v apart, a server may be able to time the work between them.\n", leastHiding)
	}
}

// eventPrinter returns the function that shows events, with errors on standard error.
func eventPrinter(cmd *cobra.Command, asJSON bool) func(home.Event) {
	return func(event home.Event) {
		out := cmd.OutOrStdout()
		if asJSON {
			_ = json.NewEncoder(out).Encode(event) // the schedule outlives its output
			return
		}
		if event.Kind == home.EventError {
			out = cmd.ErrOrStderr()
		}
		fmt.Fprintln(out, event.Time.Local().Format(time.DateTime), eventText(event))
	}
}

func eventText(event home.Event) string {
	text := event.Text
	if event.Saved != "" { // before the text, in which a stranger could name another file
		text = fmt.Sprintf("saved %s, %s", event.Saved, text)
	}
	if event.Kind == home.EventError {
		text = "error: " + text
	}
	if event.Mailbox != "" {
		text = event.Mailbox + ": " + text
	}
	return text
}
