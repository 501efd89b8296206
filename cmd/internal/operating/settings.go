package operating

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/express/express/service"
	"github.com/express/express/spec"
)

// settingsFlags are the settings of a new deployment that both servers must share.
type settingsFlags struct {
	sizes                []int
	dialing              service.DialingSettings
	noDialing            bool
	dialEpoch, chatEpoch time.Duration
}

// add gives cmd the flags, with these defaults.
func (f *settingsFlags) add(cmd *cobra.Command, dialEpoch time.Duration, quorum int, chatEpoch time.Duration) {
	flags := cmd.Flags()
	flags.IntSliceVar(&f.sizes, "sizes", []int{1024, 32768},
		fmt.Sprintf("the mailbox `SIZES`, such as 1KiB,32KiB; each takes a message %d bytes shorter", spec.SealOverhead))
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
	slices.Sort(f.sizes)
	for _, size := range f.sizes {
		if size > 0 && size <= spec.SealOverhead {
			fmt.Fprintf(cmd.ErrOrStderr(), "Warning: a mailbox of %d bytes can hold no message, since sealing one adds %d bytes.\n", size, spec.SealOverhead)
		}
	}
	var d service.Deployment
	f.apply(&d)
	return errors.Join(d.Dialing.Check(), d.Conversations.Check())
}

// apply gives d all the settings but its sizes.
func (f *settingsFlags) apply(d *service.Deployment) {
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
