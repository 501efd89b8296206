package operating

import (
	"fmt"
	"math"
	"time"

	"github.com/spf13/cobra"

	"github.com/express/express/service"
)

// boardFlags set up the dialing board of a new deployment.
type boardFlags struct {
	service.DialingSettings
	epoch time.Duration
	none  bool
}

func (f *boardFlags) add(cmd *cobra.Command, epoch time.Duration, quorum int) {
	cmd.Flags().IntVar(&f.Rows, "dial-rows", 1024, "the `ROWS` of the dialing board, a power of two")
	cmd.Flags().DurationVar(&f.epoch, "dial-epoch", epoch, "the least length of a dialing epoch")
	cmd.Flags().IntVar(&f.Quorum, "dial-quorum", quorum, "the fewest `POSTS` with which an epoch ends")
	cmd.Flags().IntVar(&f.Retained, "dial-retained", 432, "how many `BOARDS` the servers keep for clients that were away")
	cmd.Flags().BoolVar(&f.none, "no-dialing", false, "have no dialing board")
}

func (f *boardFlags) settings() (*service.DialingSettings, error) {
	if f.none {
		return nil, nil
	}
	f.EpochMS = int(max(min(f.epoch.Milliseconds(), math.MaxInt32), math.MinInt32))
	return &f.DialingSettings, f.Check()
}

func describeBoard(s *service.DialingSettings) string {
	if s == nil {
		return "no dialing"
	}
	return fmt.Sprintf("dialing (%d rows, epochs of %v, a quorum of %d, %d boards kept)", s.Rows, s.Epoch(), s.Quorum, s.Retained)
}

func addChatEpochFlag(cmd *cobra.Command, epoch *time.Duration, usual time.Duration) {
	cmd.Flags().DurationVar(epoch, "chat-epoch", usual, "the time in which each side of a conversation writes once and reads once")
}

func conversationSettings(epoch time.Duration) (*service.ConversationSettings, error) {
	settings := &service.ConversationSettings{EpochMS: epoch.Milliseconds()}
	return settings, settings.Check()
}
