package console

import (
	"bufio"
	"io"
	"testing"
	"testing/synctest"
)

// The pipe stays open, so a console that waits for more input is a deadlock.
func TestALineFromAPipeComesAtOnce(t *testing.T) {
	for _, input := range []string{"k\n", "\xef\xbb\xbfk\r\n", "\xff\xfek\x00\r\x00\n\x00", "\xfe\xff\x00k\x00\n"} {
		synctest.Test(t, func(t *testing.T) {
			in, typing := io.Pipe()
			go func() { _, _ = io.WriteString(typing, input) }()
			c, err := Open(in, io.Discard, io.Discard, "", bufio.ScanLines)
			if err != nil {
				t.Fatal(err)
			}
			defer c.Close()
			if line, err := c.ReadLine(); line != "k" || err != nil || c.Interactive() {
				t.Errorf("%q gave %q, %v", input, line, err)
			}
		})
	}
}
