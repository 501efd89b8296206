package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"strings"
	"testing"

	"github.com/express/express/cmd/internal/cli"
	"github.com/express/express/conformance/games"
)

func runGames(t *testing.T, args ...string) (string, error) {
	var out bytes.Buffer
	root := newRoot()
	root.SetArgs(append([]string{"games"}, args...))
	root.SetOut(&out)
	err := root.ExecuteContext(t.Context())
	return out.String(), err
}

func TestGamesPrintsItsTable(t *testing.T) {
	out, err := runGames(t, "gap/G1", "gap/G11")
	if err != nil || strings.Count(out, " wins ") != 2 || strings.Count(out, " loses ") != 4 || !strings.Contains(out, "2 of 2 went") {
		t.Errorf("%v:\n%s", err, out)
	}
}

// In suite 2, G14 has no control.
func TestGamesTakesASuite(t *testing.T) {
	out, err := runGames(t, "gap/G14", "--suite", "2")
	if err != nil || strings.Contains(out, " wins ") || strings.Count(out, " loses ") != 2 {
		t.Errorf("%v:\n%s", err, out)
	}
	if _, err := runGames(t, "--suite", "3"); err == nil || !strings.Contains(err.Error(), "there is no suite 3") {
		t.Errorf("suite 3 gave %v", err)
	}
}

func TestGamesPrintsJSON(t *testing.T) {
	out, err := runGames(t, "gap/G1", "--json")
	var result games.Result
	if err := errors.Join(err, json.Unmarshal([]byte(out), &result)); err != nil || result.ID != "gap/G1" || len(result.Plays) != 3 {
		t.Errorf("%v:\n%s", err, out)
	}
}

func TestGamesRefusesBadOptions(t *testing.T) {
	for _, args := range [][]string{{"G99"}, {"--rounds", "-1"}} {
		out, err := runGames(t, args...)
		if cli.ExitCode(err) != cli.ExitUsage || out != "" {
			t.Errorf("%v gave %v:\n%s", args, err, out)
		}
	}
}
