package cli

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// A tidier turns a value as someone typed it into the form that package pflag
// reads, or says what is wrong with it.
type tidier func(string) (string, error)

// tidiers says how each flag is read. The key is the placeholder in the flag's usage
// text, such as `BYTES`. Where that has no entry, it is the flag's type.
var tidiers = map[string]tidier{
	"BYTES": tidySize, "SIZES": tidySizes, "HOST:PORT": tidyAddress,
	"FILE": tidyPath, "DIR": tidyPath, "CARD": tidyPath, "CONTACT": tidyPath,
	"int": tidyCount, "int64": tidyCount, "uint": tidyCount, "uint64": tidyCount, "duration": tidyDuration,
}

// A tidied is a flag's value that passes what it is given through a tidier.
type tidied struct {
	pflag.Value
	tidy tidier
}

func (v tidied) Set(text string) error {
	text, err := v.tidy(text)
	if err != nil {
		return err
	}
	if v.Value.Set(text) != nil { // only its range can still be wrong
		return errors.New("it is out of range")
	}
	return nil
}

// tidyFlags makes all of cmd's flags take values as people type them.
func tidyFlags(cmd *cobra.Command) {
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		placeholder, _ := pflag.UnquoteUsage(flag)
		tidy, ok := tidiers[placeholder]
		if !ok {
			tidy, ok = tidiers[flag.Value.Type()]
		}
		if ok {
			flag.Value = tidied{flag.Value, tidy}
		}
	})
}

// neverEmpty are the optional flags for which an empty value must not pass for none.
var neverEmpty = []string{
	"proxy", "deployment", "to", "token-a", "token-b", "png", "expires",
	"identity", "passphrase-file", "old-identity", "old-passphrase-file", "recipient", "proof",
}

// checkCommandLine fails if a flag that cmd needs is missing or empty, as it is
// after a shell variable that was never set. It expands a ~ in args, in place.
func checkCommandLine(cmd *cobra.Command, args []string) error {
	errs := []error{cmd.ValidateRequiredFlags(), cmd.ValidateFlagGroups()}
	cmd.Flags().Visit(func(flag *pflag.Flag) {
		_, required := flag.Annotations[cobra.BashCompOneRequiredFlag]
		if (required || slices.Contains(neverEmpty, flag.Name)) && flag.Value.String() == "" {
			errs = append(errs, fmt.Errorf("--%s is empty", flag.Name))
		}
	})
	for i := range args {
		var err error
		args[i], err = ExpandHome(args[i])
		errs = append(errs, err)
	}
	return errors.Join(errs...)
}

// checkDashes fails if a word processor has made a long dash of a flag's two
// hyphens. Such a flag would pass for an argument, and --proxy must never be lost.
func checkDashes(cmd *cobra.Command, args []string) error {
	for _, arg := range args {
		name, _, _ := strings.Cut(strings.TrimLeft(arg, "-\u2010\u2011\u2012\u2013\u2014\u2212"), "=")
		if !strings.HasPrefix(arg, name) && !strings.HasPrefix(arg, "--") && cmd.Flags().Lookup(name) != nil {
			return fmt.Errorf("%q does not start with two hyphens; type --%s", arg, name)
		}
	}
	return nil
}

// AddProxy gives cmd the flag --proxy, whose value is for a client's options.
func AddProxy(cmd *cobra.Command, proxy *string) {
	cmd.Flags().StringVar(proxy, "proxy", "",
		"connect through this `URL`, such as socks5://127.0.0.1:9050, or 'none' (default: $HTTPS_PROXY or $ALL_PROXY)")
}

// SayProxy tells the user which proxy a client uses, if one was asked for.
func SayProxy(cmd *cobra.Command, client interface{ Proxy() string }) {
	if sentence := client.Proxy(); sentence != "" {
		fmt.Fprintln(cmd.ErrOrStderr(), sentence)
	}
}
