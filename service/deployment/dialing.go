package deployment

import (
	"fmt"
	"math/bits"
	"time"

	"github.com/express/express/spec"
)

// The limits of an epoch's length (section 17.7).
const (
	minEpoch = 100 * time.Millisecond
	maxEpoch = 7 * 24 * time.Hour
)

// DialingSettings describe a deployment's dialing board (section 17.7).
type DialingSettings struct {
	Rows     int `json:"rows"`     // a power of two
	EpochMS  int `json:"epoch_ms"` // the least length of an epoch
	Quorum   int `json:"quorum"`   // the fewest posts with which an epoch ends
	Retained int `json:"retained"` // how many opened boards each server keeps
}

// Epoch returns the least length of an epoch.
func (s DialingSettings) Epoch() time.Duration { return time.Duration(s.EpochMS) * time.Millisecond }

func (s DialingSettings) depth() int { return bits.Len(uint(s.Rows)) - 1 }

// Check returns an error if the settings are out of range. A nil s is valid, and
// means that the deployment has no dialing.
func (s *DialingSettings) Check() error {
	if s == nil {
		return nil
	}
	var err error
	switch {
	case s.Rows < 2 || s.Rows > 1<<spec.MaxBoardDepth || s.Rows != 1<<s.depth():
		err = spec.ErrLimit.Errorf("the number of rows is %d, and must be a power of two from 2 to %d", s.Rows, 1<<spec.MaxBoardDepth)
	case int64(s.EpochMS) < minEpoch.Milliseconds() || int64(s.EpochMS) > maxEpoch.Milliseconds():
		err = spec.ErrLimit.Errorf("an epoch lasts %d ms, and must last from %d ms to a week", s.EpochMS, minEpoch.Milliseconds())
	default:
		err = spec.BoardConfig{Board: spec.Board{Depth: s.depth()}, Quorum: s.Quorum, Retained: s.Retained, Pending: 1, Window: 1}.Check()
	}
	if err != nil {
		return fmt.Errorf("dialing: %w", err)
	}
	return nil
}

// Board returns the deployment's dialing board. It reports [spec.ErrMismatch] if
// there is none.
func (d *Deployment) Board() (spec.Board, error) {
	if d.Dialing == nil {
		return spec.Board{}, spec.ErrMismatch.Errorf(`this deployment does not offer dialing: its file has no "dialing"`)
	}
	return spec.Board{Deployment: d.ID(), Depth: d.Dialing.depth()}, nil
}
