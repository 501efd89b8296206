// Package mutant is the run-time half of conformance/internal/mutate, which
// compiles a copy of ref with its expressions wrapped in these functions. No
// other code imports it.
//
// Each wrapped place is a site, and has up to 16 numbered variants. A wrapper
// returns what the original code would, unless a variant is switched on.
package mutant

import (
	"math/bits"
	"reflect"
	"slices"
)

// The state of a run. It is not safe for concurrent use.
var (
	// On holds, for each site, a bit for each variant that is switched on.
	On [1 << 14]uint16
	// Watching makes the variants that are on change nothing. Instead, one that
	// would have changed a value has its bit moved from On to Reached.
	Watching bool
	// Reached is laid out like On.
	Reached [len(On)]uint16
	// Fuel is the number of turns that all loops together may still take.
	Fuel int64
)

// choose returns the right value, or that of the site's active variant.
func choose[T comparable](site int, right T, variant func(k int) T) T {
	for rest := On[site]; rest != 0; rest &= rest - 1 {
		k := bits.TrailingZeros16(rest)
		if wrong := variant(k); wrong != right {
			if !Watching {
				return wrong
			}
			On[site] &^= 1 << k
			Reached[site] |= 1 << k
		}
	}
	return right
}

// Strikes reports whether a site with one variant is to go wrong now.
func Strikes(site int) bool {
	return On[site] != 0 && choose(site, false, func(int) bool { return true })
}

// Conditions names the variants of [Condition].
var Conditions = []string{"false", "true"}

// Condition wraps a boolean.
func Condition[T ~bool](site int, ok T) T {
	if On[site] == 0 {
		return ok
	}
	return choose(site, ok, func(k int) T { return k == 1 })
}

type integer interface {
	~int | ~int32 | ~int64 | ~uint | ~uint8 | ~uint16 | ~uint32 | ~uint64
}

// Widths names the variants of [Number]. The first two are not cuts.
var Widths = []string{"plus 1", "minus 1", "in 8 bits", "in 16 bits", "in 32 bits", "as a float"}

func narrow(k int, n uint64) uint64 {
	return [...]uint64{n + 1, n - 1, n & 0xff, n & 0xffff, n & 0xffffffff, uint64(min(float64(n), 1<<64-2048))}[k]
}

// Number wraps an integer.
func Number[T integer](site int, n T) T {
	if On[site] == 0 {
		return n
	}
	return choose(site, n, func(k int) T { return T(narrow(k, uint64(n))) })
}

// Comparisons names the variants of [Compare]. The first six are also its ops.
var Comparisons = slices.Concat([]string{"<", "<=", ">", ">=", "==", "!=", "signed"}, Widths[2:])

func holds[T integer](op int, a, b T) bool {
	return [...]bool{a < b, a <= b, a > b, a >= b, a == b, a != b}[op]
}

// Compare stands for a comparison of integers.
func Compare[T integer](site, op int, a, b T) bool {
	if On[site] == 0 {
		return holds(op, a, b)
	}
	return choose(site, holds(op, a, b), func(k int) bool {
		switch {
		case k < 6:
			return holds(k, a, b)
		case k == 6:
			return holds(op, int64(a), int64(b))
		}
		return holds(op, narrow(k-5, uint64(a)), narrow(k-5, uint64(b)))
	})
}

// Arithmetic stands for a op b. Its one variant uses another operator.
func Arithmetic[T integer](site int, op byte, a, b T) T {
	var right, wrong T
	switch op {
	case '+':
		right, wrong = a+b, a-b
	case '-':
		right, wrong = a-b, a+b
	case '*':
		right, wrong = a*b, a+b
	case '/':
		right, wrong = a/b, a*b
	case '%':
		right, wrong = a%b, a
	case '^':
		right, wrong = a^b, a|b
	case '&':
		right, wrong = a&b, a|b
	case '|':
		right, wrong = a|b, a&b
	}
	if right != wrong && Strikes(site) {
		return wrong
	}
	return right
}

// Parts names the variants of [Equal] and [EqualBytes].
var Parts = []string{"without the first byte", "without a middle byte", "without the last byte"}

// Equal stands for a == b, on values that are made of several bytes.
func Equal[T comparable](site int, a, b T) bool {
	if a == b || On[site] == 0 {
		return a == b
	}
	return EqualBytes(site, flatten(nil, reflect.ValueOf(a)), flatten(nil, reflect.ValueOf(b)))
}

// EqualBytes stands for bytes.Equal.
func EqualBytes(site int, a, b []byte) bool {
	if right := slices.Equal(a, b); right || len(a) != len(b) || On[site] == 0 {
		return right
	}
	return choose(site, false, func(k int) bool {
		i := [...]int{0, len(a) / 2, len(a) - 1}[k]
		return slices.Equal(a[:i], b[:i]) && slices.Equal(a[i+1:], b[i+1:])
	})
}

// flatten appends the bytes of a value. An integer gives its lowest only if
// it is a byte, and all eight otherwise, the highest first.
func flatten(x []byte, v reflect.Value) []byte {
	var n uint64
	switch {
	case v.Kind() == reflect.Array:
		for i := range v.Len() {
			x = flatten(x, v.Index(i))
		}
		return x
	case v.Kind() == reflect.Struct:
		for i := range v.NumField() {
			x = flatten(x, v.Field(i))
		}
		return x
	case v.Kind() == reflect.Uint8:
		return append(x, byte(v.Uint()))
	case v.CanInt():
		n = uint64(v.Int())
	default:
		n = v.Uint()
	}
	for shift := 56; shift >= 0; shift -= 8 {
		x = append(x, byte(n>>shift))
	}
	return x
}

// Label wraps a string constant.
func Label(site int, text string) string {
	if Strikes(site) {
		return text + "?"
	}
	return text
}

// Store wraps the right side of an assignment, given the left side's value.
// Its variant keeps that.
func Store[T any](site int, old T) func(T) T {
	return func(value T) T {
		if On[site] != 0 && !reflect.DeepEqual(old, value) && Strikes(site) {
			return old
		}
		return value
	}
}

// Field wraps a field of a struct literal. Its variant leaves the field out.
func Field[T any](site int, value T) T {
	var zero T
	return Store(site, zero)(value)
}

// Stops names the variants of [Stop].
var Stops = []string{"stops after 1", "stops after 64", "stops after 4096", "stops after 65536"}

// Stop starts each turn of a loop, and reports whether to leave the loop. It
// panics when the fuel is used up.
func Stop(site int, turns *int) bool {
	if Fuel--; Fuel < 0 {
		panic("the mutant does not end")
	}
	*turns++
	return On[site] != 0 && choose(site, false, func(k int) bool { return *turns > [...]int{1, 64, 4096, 65536}[k] })
}

// Shorten wraps a slice that a loop ranges over. Its variant lacks the last item.
func Shorten[S ~[]E, E any](site int, items S) S {
	if len(items) > 0 && Strikes(site) {
		return items[:len(items)-1]
	}
	return items
}
