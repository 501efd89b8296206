package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/express/express/cmd/internal/cli"
	"github.com/express/express/service/dialing"
	"github.com/express/express/service/home"
)

func init() { commands = append(commands, newLock, newUnlock) }

// homePatience is how long a command waits for others before it says that the home is in use.
const homePatience = 3 * time.Second

type lockFlags struct {
	key, old         keyFlags
	recipient, proof string
	change           bool
}

func newLock() *cobra.Command {
	f := lockFlags{old: keyFlags{prefix: "old-"}}
	cmd := &cobra.Command{
		Use:   "lock",
		Short: "Encrypt your messages, and all that come from now on",
		Long: `Lock encrypts the messages in $EXPRESS_HOME with age. Watch and listen go on
unattended, and can store but not open. Read, inbox and chat need the passphrase
or identity file. If you lose that, no one can get the messages back.

Whoever seizes the machine still gets your cards and mailbox keys, and with them
all that is sent afterwards. They also see about how much each card has received.
Copies in backups and in the disk's free space stay as they were.

To keep the identity off this machine, pass its --recipient. Lock then prints a
challenge. Decrypt that where the identity is, and pass the code as --proof.

Stop other commands that use the home first. If lock is interrupted, run it again.`,
		Example: `  express lock
  express lock --identity /media/stick/key.txt
  express lock --recipient age1... > challenge.age
  express lock --change`,
		Args: cobra.NoArgs,
		RunE: withIdleHome(f.run),
	}
	f.key.addFor(cmd, "lock")
	f.old.addFor(cmd, "for --change, open the home")
	cmd.Flags().StringVar(&f.recipient, "recipient", "", "lock to this age `RECIPIENT`, whose identity is elsewhere")
	cmd.Flags().StringVar(&f.proof, "proof", "", "the `CODE` in the challenge for --recipient")
	cmd.Flags().BoolVar(&f.change, "change", false, "change the passphrase or identity of a locked home, and encrypt all anew")
	cmd.MarkFlagsMutuallyExclusive("recipient", "identity", "passphrase-file")
	return cmd
}

func (f *lockFlags) run(cmd *cobra.Command, h *home.Home) error {
	locked, err := h.Locked()
	switch {
	case err != nil:
		return err
	case f.proof != "" && f.recipient == "":
		return cli.Exit(cli.ExitUsage, errors.New("--proof goes with --recipient"))
	case f.old.path() != "" && !f.change:
		return cli.Exit(cli.ExitUsage, errors.New("--old-identity and --old-passphrase-file go with --change"))
	case f.change && !locked:
		return fmt.Errorf("%s is not locked, so there is no key to change", h.Dir())
	case locked && !f.change:
		return f.lockedAlready(cmd, h, fmt.Errorf("%s is locked already; --change gives it another key", h.Dir()))
	case f.recipient != "" && f.proof == "":
		return f.challenge(cmd, h)
	case inside(h.Dir(), f.key.path()):
		return fmt.Errorf("%s is inside the home that it would lock; keep it elsewhere", f.key.path())
	}

	opened, err := f.old.open(cmd, h)
	if errors.Is(err, home.ErrWrongKey) {
		return f.lockedAlready(cmd, h, err)
	} else if err != nil {
		return err
	}
	key, err := f.newKey(cmd, h)
	if err != nil {
		return err
	}
	waiting, cancel := context.WithTimeout(cmd.Context(), homePatience)
	defer cancel()
	if err := opened.Lock(waiting, key, dialing.Reseal); err != nil {
		return err
	}
	fmt.Fprintf(cmd.ErrOrStderr(), "Locked %s. Keep the key safe and off this machine: without it, no one can open the messages.\n", h.Dir())
	return nil
}

// lockedAlready returns nil if the new key's file opens the home, as it does when an
// interrupted command is run again, and otherwise failure.
func (f *lockFlags) lockedAlready(cmd *cobra.Command, h *home.Home, failure error) error {
	if f.key.path() == "" {
		return failure
	}
	if _, err := f.key.open(cmd, h); err != nil {
		return failure
	}
	fmt.Fprintf(cmd.ErrOrStderr(), "%s is locked with that key already.\n", h.Dir())
	return nil
}

func (f *lockFlags) challenge(cmd *cobra.Command, h *home.Home) error {
	text, err := h.Challenge(f.recipient)
	if err == nil {
		_, err = cmd.OutOrStdout().Write(text)
	}
	if err != nil {
		return err
	}
	return cli.Exit(exitUnproven, errors.New(
		"nothing has changed yet. Decrypt the challenge with 'age --decrypt --identity FILE', and run this again with its code as --proof"))
}

func (f *lockFlags) newKey(cmd *cobra.Command, h *home.Home) (home.Key, error) {
	if f.recipient != "" {
		return h.Prove(f.recipient, f.proof)
	} else if f.key.path() != "" {
		key, err := f.key.load()
		warnIfShort(cmd, key)
		return key, err
	}
	text, err := f.key.ask(cmd, "New passphrase")
	if err != nil {
		return home.Key{}, err
	}
	key, err := home.Passphrase(text)
	if err != nil {
		return key, err
	}
	warnIfShort(cmd, key)
	if again, err := f.key.ask(cmd, "The same again"); err != nil {
		return key, err
	} else if again != text {
		return key, errors.New("the two passphrases differ, and nothing has changed")
	}
	return key, nil
}

func warnIfShort(cmd *cobra.Command, key home.Key) {
	if key.Short() {
		fmt.Fprintln(cmd.ErrOrStderr(), "Warning: the passphrase is short, and whoever has the disk can guess for as long as they like. Six random words will do.")
	}
}

// inside reports whether the file at path is somewhere under dir.
func inside(dir, path string) bool {
	folder, err := os.Stat(dir)
	if err != nil || path == "" {
		return false
	}
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		path = resolved
	}
	for path, _ = filepath.Abs(path); path != filepath.Dir(path); path = filepath.Dir(path) { // without a working directory, the file does not load
		if info, err := os.Stat(path); err == nil && os.SameFile(info, folder) {
			return true
		}
	}
	return false
}

func newUnlock() *cobra.Command {
	var keys keyFlags
	cmd := &cobra.Command{
		Use:   "unlock",
		Short: "Undo lock, and store your messages in the clear again",
		Long: `Unlock decrypts all the messages of a locked home for good. To read them you need
not unlock it: read and inbox take its passphrase or identity file.

Stop other commands that use the home first. If unlock is interrupted, run it again.`,
		Example: "  express unlock",
		Args:    cobra.NoArgs,
		RunE: withIdleHome(func(cmd *cobra.Command, h *home.Home) error {
			locked, err := h.Locked()
			if locked {
				h, err = keys.open(cmd, h)
			}
			if locked && err == nil {
				waiting, cancel := context.WithTimeout(cmd.Context(), homePatience)
				defer cancel()
				err = h.Unlock(waiting, dialing.Reseal)
			}
			if err == nil {
				fmt.Fprintf(cmd.ErrOrStderr(), "%s is not locked, and holds its messages in the clear.\n", h.Dir())
			}
			return err
		}),
	}
	keys.add(cmd)
	return cmd
}

// withIdleHome is like withHome, for a command that needs the home to itself.
func withIdleHome(run func(*cobra.Command, *home.Home) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, _ []string) error {
		h, release, err := useHome(cmd)
		if err != nil {
			return err
		}
		release()
		return run(cmd, h)
	}
}
