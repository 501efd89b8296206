package cli

import (
	"errors"
	"fmt"
	"math/big"
	"math/bits"
	"regexp"
	"strconv"
	"strings"
	"time"

	"golang.org/x/text/unicode/norm"

	"github.com/express/express/spec"
)

var (
	// grouped is a whole number with its thousands set apart. A point does that too
	// in many countries, so "1.024" is refused where it is not a whole number.
	grouped  = regexp.MustCompile(`^[1-9]\d{0,2}(?:[,_' ]\d{3})+$`)
	decimal  = regexp.MustCompile(`^(?:\d[\d_]*\.?\d*|\.\d+)$`)
	quantity = regexp.MustCompile(`^([\d.][\d.,_' ]*?) ?([a-zμ]+|$)`)
	prefixed = regexp.MustCompile(`^0(?:x[\da-f]+|o[0-7]+|b[01]+)$`)
)

// maxNumberText bounds what is read as a number.
const maxNumberText = 256

// simplify undoes what keyboards and pasting do to a number: wide digits, odd
// spaces, capitals and quotes.
func simplify(text string) string {
	text = strings.NewReplacer("\u2019", "'", "\u2212", "-").Replace(norm.NFKC.String(unquote(text)))
	return strings.Join(strings.Fields(strings.ToLower(text)), " ")
}

// amount returns the exact value of a number without a sign or a unit.
func amount(text string) (*big.Rat, error) {
	switch {
	case len(text) > maxNumberText:
		return nil, errors.New("it is too long")
	case grouped.MatchString(text):
		text = strings.NewReplacer(",", "", "'", "", " ", "").Replace(text)
	case strings.Contains(text, ","):
		return nil, errors.New("a comma can only set thousands apart; write a fraction with a point")
	case !decimal.MatchString(text):
		return nil, errors.New("it is not a number")
	}
	value, _ := new(big.Rat).SetString(strings.ReplaceAll(text, "_", ""))
	return value, nil
}

// whole reads a number with one of the units, which must come to a whole number.
func whole(text string, units map[string]int64, example string) (string, error) {
	text = simplify(text)
	if prefixed.MatchString(text) {
		return text, nil
	}
	digits, negative := strings.CutPrefix(strings.TrimPrefix(text, "+"), "-")
	parts := quantity.FindStringSubmatch(digits)
	if parts == nil || parts[0] != digits {
		return "", fmt.Errorf("write it like %s", example)
	}
	value, err := amount(parts[1])
	unit, known := units[parts[2]]
	switch {
	case err != nil:
		return "", err
	case !known:
		return "", fmt.Errorf("%q is not a unit here; write it like %s", parts[2], example)
	case unit == 1 && strings.Contains(parts[1], "."):
		return "", errors.New("it must be a whole number, with no point in it")
	case !value.Mul(value, big.NewRat(unit, 1)).IsInt():
		return "", errors.New("it does not come to a whole number")
	case negative:
		value.Neg(value)
	}
	return value.RatString(), nil
}

var countUnits = map[string]int64{"": 1, "k": 1e3, "thousand": 1e3, "m": 1e6, "million": 1e6}

func tidyCount(text string) (string, error) { return whole(text, countUnits, "8 or 100,000") }

// sizeUnits has K, M and G as ls and dd have them.
var sizeUnits = map[string]int64{
	"": 1, "b": 1, "byte": 1, "bytes": 1,
	"kb": 1e3, "mb": 1e6, "gb": 1e9, "tb": 1e12,
	"kib": 1 << 10, "mib": 1 << 20, "gib": 1 << 30, "tib": 1 << 40,
	"ki": 1 << 10, "mi": 1 << 20, "gi": 1 << 30, "k": 1 << 10, "m": 1 << 20, "g": 1 << 30,
}

func tidySize(text string) (string, error) { return whole(text, sizeUnits, "160, 32KiB or 1MB") }

// tidySizes reads a list of sizes. It refuses one in which a comma may have been
// meant to set thousands apart.
func tidySizes(text string) (string, error) {
	items := strings.Split(strings.Trim(strings.ReplaceAll(simplify(text), ";", ","), ", "), ",")
	sizes := make([]string, len(items))
	for i, item := range items {
		if i > 0 && splitsNumber(strings.TrimSpace(items[i-1]), item) {
			return "", fmt.Errorf("%s,%s could be one size or two; write one size without a comma, as 32768 or 1.5KiB, "+
				"and two with a space after the comma", strings.TrimSpace(items[i-1]), item)
		}
		var err error
		if sizes[i], err = tidySize(item); err != nil {
			return "", fmt.Errorf("%q: %w", strings.TrimSpace(item), err)
		}
	}
	return strings.Join(sizes, ","), nil
}

// splitsNumber reports whether two items of a list look more like one number, as
// 32,768, 100,000 and 1,5KiB do, than like two sizes, as 160,256 does.
func splitsNumber(first, second string) bool {
	before, err := strconv.Atoi(first)
	parts := quantity.FindStringSubmatch(second)
	if err != nil || parts == nil {
		return false
	}
	holdsNothing := before <= spec.SealOverhead
	if !grouped.MatchString(first + "," + parts[1]) {
		return holdsNothing && parts[2] != ""
	}
	joined, _ := strconv.ParseUint(first+parts[1], 10, 64)
	return holdsNothing || second[0] == '0' || bits.OnesCount64(joined) == 1
}

var timeUnits = map[time.Duration]string{
	time.Nanosecond: "ns", time.Microsecond: "us μs", time.Millisecond: "ms msec millisecond milliseconds",
	time.Second: "s sec secs second seconds", time.Minute: "m min mins minute minutes",
	time.Hour: "h hr hrs hour hours", 24 * time.Hour: "d day days", 7 * 24 * time.Hour: "w wk week weeks",
}

func timeUnit(name string) time.Duration {
	for unit, names := range timeUnits {
		if strings.Contains(" "+names+" ", " "+name+" ") {
			return unit
		}
	}
	return 0
}

// tidyDuration reads a sum of numbers with units, such as "1h30m" or "2 days".
func tidyDuration(text string) (string, error) {
	const example = "30s, 10min, 2h or 1 day"
	rest := strings.TrimPrefix(simplify(text), "+")
	if rest == "0" {
		return rest, nil
	}
	if strings.HasPrefix(rest, "-") {
		return "", errors.New("a length of time cannot be negative")
	}
	total := new(big.Rat)
	for more := true; more; more = rest != "" {
		parts := quantity.FindStringSubmatch(rest)
		if parts == nil {
			return "", fmt.Errorf("write it like %s", example)
		}
		value, err := amount(parts[1])
		unit := timeUnit(parts[2])
		switch {
		case err != nil:
			return "", err
		case parts[2] == "":
			return "", fmt.Errorf("%s has no unit; write it like %s", parts[1], example)
		case unit == 0:
			return "", fmt.Errorf("%q is not a unit of time; write it like %s", parts[2], example)
		}
		total.Add(total, value.Mul(value, big.NewRat(int64(unit), 1)))
		rest = strings.TrimPrefix(strings.TrimLeft(rest[len(parts[0]):], ", "), "and ")
	}
	return total.FloatString(0) + "ns", nil
}
