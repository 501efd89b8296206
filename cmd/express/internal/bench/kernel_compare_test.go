package bench

import (
	"strings"
	"testing"

	"github.com/express/express/spec"
)

func TestCompare(t *testing.T) {
	c, err := Compare(t.Context(), Config{Mailboxes: 500, Size: 160, Batch: 2, Rounds: 2})
	if err != nil {
		t.Fatal(err)
	}
	one, two := c.Suite1, c.Suite2
	if one.Suite != spec.Suite1 || two.Suite != spec.Suite2 || one.LimitBlocks != 138 || two.LimitBlocks != 13 || two.Rounds != 2 ||
		c.Speedup != one.NsPerMailbox/two.NsPerMailbox || c.MedianSpeedup <= 0 || !strings.Contains(c.String(), "suite 2, 500 mailboxes") {
		t.Errorf("the figures do not fit together:\n%v", c)
	}
}
