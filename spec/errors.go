package spec

import (
	"errors"
	"fmt"
	"strconv"
)

// A Class is a kind of failure (section 7). Every error from an
// [Implementation] wraps exactly one: test for it with [errors.Is], or get it
// with [ClassOf]. Implementations agree on classes, not on the text around them.
type Class uint8

// The error classes. Their values are the codes on the wire.
const (
	ErrMalformed    Class = iota + 1 // not a valid encoding
	ErrVersion                       // unsupported version or suite
	ErrLimit                         // a size, count, depth or point is out of range
	ErrMismatch                      // for another deployment, table or party
	ErrUnauthorized                  // wrong token or tag, or no such mailbox
	ErrConflict                      // a different request holds this identifier
	ErrDuplicate                     // the address is taken
	ErrFull                          // no room for another mailbox
	ErrBusy                          // too many pending operations; retry later
	ErrUnknown                       // the server holds no such attempt
	ErrEarly                         // ahead of the server's state; retry later
	ErrOrder                         // not valid for this party in this state
	ErrReplay                        // done before, and cannot be done again
	ErrQuery                         // the query point is 0, 1 or 2
	ErrAudit                         // the audit rejected the write
	ErrAborted                       // the write will never take effect
	ErrExpired                       // the write's outcome is no longer known
	ErrDiverged                      // the two servers disagree
	ErrRandomness                    // the random source failed
	ErrEmpty                         // the mailbox held nothing
	ErrDamaged                       // the mailbox did not hold one intact message
	ErrChecksum                      // a card was mistyped or cut short
	ErrUnavailable                   // the server cannot store state or reach its peer
)

var classNames = [...]string{
	ErrMalformed: "malformed", ErrVersion: "version", ErrLimit: "limit",
	ErrMismatch: "mismatch", ErrUnauthorized: "unauthorized", ErrConflict: "conflict",
	ErrDuplicate: "duplicate", ErrFull: "full", ErrBusy: "busy", ErrUnknown: "unknown",
	ErrEarly: "early", ErrOrder: "order", ErrReplay: "replay", ErrQuery: "query",
	ErrAudit: "audit", ErrAborted: "aborted", ErrExpired: "expired", ErrDiverged: "diverged",
	ErrRandomness: "randomness", ErrEmpty: "empty", ErrDamaged: "damaged",
	ErrChecksum: "checksum", ErrUnavailable: "unavailable",
}

func (c Class) valid() bool { return c > 0 && int(c) < len(classNames) }

// Error returns the class's name in section 7.
func (c Class) Error() string {
	if !c.valid() {
		return "class " + strconv.Itoa(int(c))
	}
	return classNames[c]
}

// Errorf returns an error of this class, with a cause formatted as by
// [fmt.Errorf].
func (c Class) Errorf(format string, args ...any) error {
	return fmt.Errorf("%w: %w", c, fmt.Errorf(format, args...))
}

// ClassOf returns the class that err wraps, or 0 if there is none.
func ClassOf(err error) Class {
	var c Class
	errors.As(err, &c)
	return c
}

func inRange(name string, n, lo, hi int64) error {
	if n < lo || n > hi {
		return ErrLimit.Errorf("%s is %d, and must be from %d to %d", name, n, lo, hi)
	}
	return nil
}
