package cli

import (
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

// typed runs a command that has one flag of each kind, and returns what it saw.
func typed(args ...string) (value string, err error) {
	root := Group(&cobra.Command{Use: "program"}, func() *cobra.Command {
		cmd := &cobra.Command{Use: "try", Args: cobra.MaximumNArgs(1), PreRunE: checkCommandLine}
		flags := cmd.Flags()
		flags.Int("count", 0, "")
		flags.Int("size", 0, "`BYTES`")
		flags.IntSlice("sizes", nil, "`SIZES`")
		flags.Duration("every", 0, "")
		flags.String("file", "", "`FILE`")
		flags.String("addr", "", "`HOST:PORT`")
		flags.String("text", "", "`TEXT`")
		AddProxy(cmd, new(string))
		cmd.Run = func(_ *cobra.Command, rest []string) {
			if value = strings.Join(rest, ""); len(rest) == 0 {
				value = flags.Lookup(args[0][2:]).Value.String()
			}
		}
		return cmd
	})
	root.SetOut(io.Discard)
	root.SetArgs(append([]string{"try"}, args...))
	err = root.Execute()
	return value, err
}

func TestValuesAsTyped(t *testing.T) {
	home := t.TempDir()
	t.Setenv("HOME", home)
	t.Setenv("USERPROFILE", home)
	t.Chdir(home)
	if err := os.WriteFile("'odd'", nil, 0o600); err != nil {
		t.Fatal(err)
	}
	for flag, cases := range map[string]map[string]string{
		"--count": {
			"100,000": "100000", "100\u202f000": "100000", "1'000": "1000", "1_0": "10", "010": "10", "0x10": "16",
			" 7\r": "7", "\uff11\uff12": "12", "1.5 million": "1500000", "100k": "100000", "-1": "-1",
		},
		"--size": {"32,768": "32768", "32 KiB": "32768", "32k": "32768", "1.5kB": "1500", "160 bytes": "160", "1MiB": "1048576"},
		"--sizes": {
			"1KiB, 32KiB": "[1024,32768]", "160,256": "[160,256]", "64,512": "[64,512]", "32B,768": "[32,768]",
			"32, 768": "[32,768]", "1024;2048;": "[1024,2048]", "1024,32768": "[1024,32768]",
		},
		"--every": {
			"1h30m": "1h30m0s", "10 min": "10m0s", "1 Day": "24h0m0s", "1 hour, 5 minutes": "1h5m0s", "1.5h": "1h30m0s",
			"2w": "336h0m0s", "0": "0s", "5\u00b5s": "5\u00b5s", ".5s": "500ms", "1 minute and 1 second": "1m1s",
		},
		"--file": {
			"~/d.json": filepath.Join(home, "d.json"), `"~"`: home, "\u201ca b\u201d": "a b", "a\r": "a", "'odd'": "'odd'",
			"~nobody-at-all/x": "~nobody-at-all/x", "file:///a%20b": filepath.FromSlash("/a b"), "-": "-",
		},
		"--addr": {"https://a.example:7400/": "a.example:7400", "https://[::1]": "[::1]:443", " :7400 ": ":7400"},
		"--text": {` "~" `: ` "~" `},
	} {
		for text, want := range cases {
			if got, err := typed(flag, text); got != want {
				t.Errorf("%s %q gave %q, %v; want %q", flag, text, got, err, want)
			}
		}
	}
	if got, err := typed("~/tip"); got != filepath.Join(home, "tip") {
		t.Errorf("an argument gave %q, %v", got, err)
	}
}

func TestMistakesAreNamed(t *testing.T) {
	for _, test := range [][3]string{
		{"--count", "1.000", "whole number"}, {"--count", "1,5", "comma"}, {"--count", "", "write it like"},
		{"--count", "1e9", "write it like"}, {"--count", strings.Repeat("9", 30), "out of range"},
		{"--size", "1.024", "no point"}, {"--size", "0.1KiB", "whole number"}, {"--size", "3 pages", `"pages" is not a unit`},
		{"--sizes", "32,768", "one size or two"}, {"--sizes", "65,536", "one size or two"}, {"--sizes", "1024,100,000", "one size or two"},
		{"--sizes", "1,5KiB,", "one size or two"}, {"--sizes", "1024 2048", "not a number"}, {"--sizes", "1024,,2048", "write it like"},
		{"--every", "90", "has no unit"}, {"--every", "1:30", "write it like"}, {"--every", "-5s", "negative"},
		{"--every", "1 month", "not a unit of time"}, {"--every", "1,5h", "comma"}, {"--every", "99999 weeks", "out of range"},
		{"--file", "https://example.org/d.json", "web address"},
		{"--addr", "https://a.example/v1", "only HOST:PORT"}, {"--addr", "http://a.example", "without a port"},
		{"--proxy", "", "--proxy is empty"}, {"\u2014proxy=x", "--", "type --proxy"},
	} {
		if got, err := typed(test[0], test[1]); err == nil || !strings.Contains(err.Error(), test[2]) {
			t.Errorf("%s %q gave %q, %v; want %q", test[0], test[1], got, err, test[2])
		}
	}
}
