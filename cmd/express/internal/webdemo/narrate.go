package webdemo

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"log"
	"net/http"
	"os"
	"strings"
	"unicode/utf8"

	"github.com/dustin/go-humanize"

	"github.com/express/express/service/home"
	"github.com/express/express/service/plain"
	"github.com/express/express/spec"
)

// shown is the longest text that is printed.
const shown = 8 << 10

// narrate shows what server A sees of each write from a browser.
func narrate(say *log.Logger, server http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.ContentLength > size {
			say.Printf("Server A got a write of %s bytes, which may be a tip or cover.", humanize.Comma(r.ContentLength))
		}
		server.ServeHTTP(w, r)
	})
}

// describe tells what the journalist found. A tip's lines are marked, so that
// none can pose as the demo's own.
func describe(event home.Event) string {
	if event.Kind != home.EventMessage {
		return "The journalist's client says: " + event.Text
	}
	tip, err := os.ReadFile(event.Saved)
	if err != nil {
		return fmt.Sprintf("A tip arrived, and cannot be shown: %v", err)
	}
	heading := fmt.Sprintf("The journalist received %s bytes", humanize.Comma(int64(len(tip))))
	e, err := spec.DecodeEnvelope(tip)
	if err != nil {
		return heading + quote(tip)
	}
	text := heading + ", with a message" + quote([]byte(e.Message))
	for _, file := range e.Files {
		text += fmt.Sprintf("\nIt has a file named \"%s\", with SHA-256 %x.", plain.Line(file.Name), sha256.Sum256(file.Data))
	}
	return text
}

// quote ends a sentence with a message, or with its hash if it is long or is not text.
func quote(message []byte) string {
	if len(message) > shown || !utf8.Valid(message) || bytes.ContainsRune(message, 0) {
		return fmt.Sprintf(" with SHA-256 %x.", sha256.Sum256(message))
	}
	return ":\n  | " + strings.ReplaceAll(plain.Text(string(message)), "\n", "\n  | ")
}
