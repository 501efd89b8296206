package cli

import (
	"testing"
	"time"
)

func TestMomentsAsPeopleTypeThem(t *testing.T) {
	now := time.Date(2030, 6, 1, 12, 0, 0, 0, time.UTC)
	for text, want := range map[string]string{
		"30d": "2030-07-01T12:00:00Z", "2 Weeks": "2030-06-15T12:00:00Z", "'2031-01-31'": "2031-01-31T00:00:00Z",
		"2031\u201101\u201131 18:30 utc": "2031-01-31T18:30:00Z", "2031-01-31T18:00+01:00": "2031-01-31T17:00:00Z",
		"2031-01-31T18:00:05Z": "2031-01-31T18:00:05Z",
		"30":                   "", "0": "", "-1d": "", "01/02/2031": "", "2031-02-30": "", "2030-06-01": "", "3 months": "", "99999999 weeks": "",
	} {
		if got, err := ParseMoment(text, now); (err != nil) != (want == "") || (err == nil && FormatMoment(got) != want) {
			t.Errorf("%q gave %v, %v", text, got, err)
		}
	}
}
