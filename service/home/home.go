// Package home keeps a client's state on disk, so that a registration, a write
// or a read that is interrupted can be run again and loses nothing.
//
// Everything is private to its user, and replaced atomically:
//
//	mailboxes/NAME/mailbox.json  the card, the mailbox keys and the read counters
//	mailboxes/NAME/messages/     each message read, as NUMBER.msg
//	sending/DIGEST.json          the receipt of a write whose outcome is not known yet
package home

import (
	"fmt"
	"os"
	"path/filepath"
)

// Variable is the environment variable that names the home.
const Variable = "EXPRESS_HOME"

// A Home is a directory of client state. It is made when first written to, and
// several processes may use it at once.
type Home struct{ dir string }

// At returns the home in dir.
func At(dir string) *Home { return &Home{dir} }

// Default returns the home that [Variable] names, or else "express" in the
// user's configuration directory.
func Default() (*Home, error) {
	if dir := os.Getenv(Variable); dir != "" {
		return At(dir), nil
	}
	config, err := os.UserConfigDir()
	if err != nil {
		return nil, fmt.Errorf("%w; set %s to a directory for Express's state", err, Variable)
	}
	return At(filepath.Join(config, "express")), nil
}

// Dir returns the home's directory.
func (h *Home) Dir() string { return h.dir }
