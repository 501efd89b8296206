package cli

import (
	"errors"
	"fmt"
	"strings"
	"time"
)

// dateLayouts are the ways to write a moment. Without a zone it is in UTC.
var dateLayouts = []string{
	time.DateOnly, "2006-01-02 15:04", time.DateTime, "2006-01-02 15:04Z07:00", "2006-01-02 15:04:05Z07:00",
}

// ParseMoment reads a moment after now: a date, perhaps with a time and a zone, or a
// length of time from now, as a flag takes it.
func ParseMoment(text string, now time.Time) (moment time.Time, _ error) {
	written := strings.TrimSuffix(strings.ToUpper(simplify(text)), " UTC")
	written = strings.NewReplacer("T", " ", "\u2010", "-", "\u2011", "-", "\u2013", "-").Replace(written)
	for _, layout := range dateLayouts {
		if parsed, err := time.Parse(layout, written); err == nil {
			moment = parsed
		}
	}
	if moment.IsZero() {
		tidy, err := tidyDuration(text)
		if err != nil {
			return moment, fmt.Errorf("%.40q is neither a length of time, such as 30d or 12 weeks, nor a date, such as 2031-01-31 or 2031-01-31T18:00+01:00", text)
		}
		length, err := time.ParseDuration(tidy)
		if err != nil {
			return moment, errors.New("it is too far away")
		}
		moment = now.Add(length)
	}
	if moment.Unix() <= now.Unix() {
		return time.Time{}, fmt.Errorf("%s is not in the future", FormatMoment(moment))
	}
	return moment, nil
}

// FormatMoment writes a moment to the second, in a form that [ParseMoment] reads.
func FormatMoment(moment time.Time) string { return moment.UTC().Format(time.RFC3339) }
