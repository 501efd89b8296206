package memory

import (
	"math"
	"strings"
	"testing"
)

func TestCheck(t *testing.T) {
	if err := Check("a byte", 1); err != nil {
		t.Error(err)
	}
	if err := Check("the table", math.MaxUint64); err == nil || !strings.Contains(err.Error(), "the table would need 16 EiB") {
		t.Errorf("got %v", err)
	}
}
