package operating

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/express/express/cmd/internal/cli"
	"github.com/express/express/service"
	"github.com/express/express/spec"
)

// settingsFlags are the settings of a new deployment that both servers must share.
type settingsFlags struct {
	suite                int
	sizes, suite2Sizes   []int
	dialing              service.DialingSettings
	noDialing            bool
	dialEpoch, chatEpoch time.Duration
}

// add gives cmd the flags, with these defaults.
func (f *settingsFlags) add(cmd *cobra.Command, dialEpoch time.Duration, quorum int, chatEpoch time.Duration) {
	flags := cmd.Flags()
	flags.IntSliceVar(&f.sizes, "sizes", []int{1024, 32768},
		fmt.Sprintf("the mailbox `SIZES`, such as 1KiB,32KiB; each takes a message %d bytes shorter", spec.SealOverhead))
	flags.IntVar(&f.suite, "suite", 1, "the `SUITE` of those tables: 1 is the paper's, and 2 is several times faster")
	flags.IntSliceVar(&f.suite2Sizes, "suite2-sizes", nil, "the `SIZES` of further tables, in suite 2")
	flags.IntVar(&f.dialing.Rows, "dial-rows", 1024, "the `ROWS` of the dialing board, a power of two")
	flags.DurationVar(&f.dialEpoch, "dial-epoch", dialEpoch, "the least length of a dialing epoch")
	flags.IntVar(&f.dialing.Quorum, "dial-quorum", quorum, "the fewest `POSTS` with which an epoch ends")
	flags.IntVar(&f.dialing.Retained, "dial-retained", 432, "how many `BOARDS` the servers keep for clients that were away")
	flags.BoolVar(&f.noDialing, "no-dialing", false, "have no dialing board")
	flags.DurationVar(&f.chatEpoch, "chat-epoch", chatEpoch, "the time in which each side of a conversation writes once and reads once")
}

// check fails on settings that no deployment can have, and warns of a useless size.
// It sorts the sizes, so that their order makes no difference to the file.
func (f *settingsFlags) check(cmd *cobra.Command) error {
	suite, err := parseSuite(f.suite)
	if err != nil {
		return err
	}
	if suite == spec.Suite2 {
		f.sizes, f.suite2Sizes = nil, slices.Concat(f.sizes, f.suite2Sizes)
	}
	slices.Sort(f.sizes)
	slices.Sort(f.suite2Sizes)
	for _, size := range slices.Concat(f.sizes, f.suite2Sizes) {
		warnIfUseless(cmd, size)
	}
	var d service.Deployment
	f.apply(&d)
	return errors.Join(d.Dialing.Check(), d.Conversations.Check())
}

func parseSuite(number int) (spec.SuiteID, error) {
	suite, err := spec.SuiteNumbered(number)
	if err != nil {
		return suite, cli.Exit(cli.ExitUsage, fmt.Errorf("--suite is %d, and must be 1 or 2", number))
	}
	return suite, nil
}

func warnIfUseless(cmd *cobra.Command, size int) {
	if size > 0 && size <= spec.SealOverhead {
		fmt.Fprintf(cmd.ErrOrStderr(), "Warning: a mailbox of %d bytes can hold no message, since sealing one adds %d bytes.\n", size, spec.SealOverhead)
	}
}

// apply gives d all the settings, once they have been checked.
func (f *settingsFlags) apply(d *service.Deployment) {
	for _, size := range f.sizes {
		d.AddTable(spec.Suite1, size)
	}
	for _, size := range f.suite2Sizes {
		d.AddTable(spec.Suite2, size)
	}
	d.Conversations = &service.ConversationSettings{EpochMS: f.chatEpoch.Milliseconds()}
	if !f.noDialing {
		f.dialing.EpochMS = int(min(f.dialEpoch.Milliseconds(), math.MaxInt32))
		d.Dialing = &f.dialing
	}
}

func describeBoard(s *service.DialingSettings) string {
	if s == nil {
		return "no dialing"
	}
	return fmt.Sprintf("dialing (%d rows, epochs of %v, a quorum of %d, %d boards kept)", s.Rows, s.Epoch(), s.Quorum, s.Retained)
}
