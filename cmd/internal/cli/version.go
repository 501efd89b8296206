package cli

import (
	"cmp"
	"fmt"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/express/express/spec"
)

func newVersion(program string) *cobra.Command {
	return &cobra.Command{
		Use:     "version",
		Short:   "Print this program's version and commit, and the protocol's version",
		Example: "  " + program + " version",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, err := fmt.Fprintln(cmd.OutOrStdout(), program, "version", Version())
			return err
		},
	}
}

// packaging/release sets these when it links.
var releaseVersion, releaseCommit string

// Version describes this build. Outside a release, it says what the Go command
// recorded, which is nothing for 'go run'.
func Version() string {
	var module, commit, changed string
	if info, ok := debug.ReadBuildInfo(); ok {
		module = info.Main.Version
		for _, setting := range info.Settings {
			if setting.Key == "vcs.revision" {
				commit = setting.Value
			} else if setting.Key == "vcs.modified" && setting.Value == "true" {
				changed = " with changes"
			}
		}
	}
	return fmt.Sprintf("%s, commit %.12s%s, protocol version %d, suite %d, %s %s/%s",
		cmp.Or(releaseVersion, module, "(devel)"), cmp.Or(releaseCommit, commit, "unknown"), changed,
		spec.Version, spec.Suite, runtime.Version(), runtime.GOOS, runtime.GOARCH)
}
