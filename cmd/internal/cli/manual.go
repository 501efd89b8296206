package cli

import (
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"
)

// newManual makes the hidden command with which a release gets its man page.
func newManual() *cobra.Command {
	return &cobra.Command{
		Use: "man", Short: "Print this program's manual page", Hidden: true, Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			root := cmd.Root()
			var page strings.Builder
			fmt.Fprintf(&page, ".TH %s 1 \"\" Express\n.SH NAME\n%s \\- %s\n.SH DESCRIPTION\n",
				roff(strings.ToUpper(root.Name())), roff(root.Name()), roff(root.Short))
			describe(&page, root)
			_, err := io.WriteString(cmd.OutOrStdout(), page.String())
			return err
		},
	}
}

// describe writes the help of cmd, and then that of each command below it.
func describe(page io.Writer, cmd *cobra.Command) {
	verbatim := func(title, text string) {
		if text = strings.TrimRight(text, "\n"); text != "" {
			fmt.Fprintf(page, ".PP\n%s\n.nf\n%s\n.fi\n", title, roff(text))
		}
	}
	verbatim(`\&`, cmd.Long)
	verbatim("Flags:", cmd.LocalFlags().FlagUsagesWrapped(72))
	verbatim("Examples:", cmd.Example)
	if !cmd.HasParent() {
		fmt.Fprintln(page, ".SH COMMANDS")
	}
	for _, child := range cmd.Commands() {
		if child.IsAvailableCommand() {
			fmt.Fprintf(page, ".SS %s\n%s.\n", roff(child.UseLine()), roff(child.Short))
			describe(page, child)
		}
	}
}

// roff escapes text, so that none of it is taken for a request or typeset as prose.
func roff(text string) string {
	return strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, `"`, `\(dq`, "~", `\(ti`, "\n.", "\n\\&.").Replace(text)
}
