package deployment

import (
	"time"

	"github.com/express/express/spec"
)

// DefaultConversationEpoch is the length of a conversation's epoch if the deployment
// file sets none (section 19.3).
const DefaultConversationEpoch = 10 * time.Second

// ConversationSettings are those that all sides of a deployment's conversations
// share, so that none stands out (section 19.3).
type ConversationSettings struct {
	EpochMS int64 `json:"epoch_ms"`
}

// Check returns an error if the settings are out of range. A nil s is valid, and
// means the defaults.
func (s *ConversationSettings) Check() error {
	if s != nil && (s.EpochMS < 100 || s.EpochMS > (24*time.Hour).Milliseconds()) {
		return spec.ErrLimit.Errorf("conversations: an epoch lasts %d ms, and must last from 100 ms to a day", s.EpochMS)
	}
	return nil
}

// ConversationEpoch returns the time in which each side of a conversation makes
// one write and one read.
func (d *Deployment) ConversationEpoch() time.Duration {
	if d.Conversations == nil {
		return DefaultConversationEpoch
	}
	return time.Duration(d.Conversations.EpochMS) * time.Millisecond
}
