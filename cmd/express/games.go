package main

import (
	"cmp"
	"encoding/json"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/express/express/cmd/internal/cli"
	"github.com/express/express/conformance/games"
	"github.com/express/express/fast"
	"github.com/express/express/ref"
	"github.com/express/express/spec"
)

func init() { commands = append(commands, newGames) }

func newGames() *cobra.Command {
	var options games.Options
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "games [ID...]",
		Short: "Play the paper's security games against ref and fast",
		Long: `Games runs adversaries against servers and clients in this process.

  gap         an attack on each gap in the paper, G1 to G20. It must win against a
              control that lacks the one rule, and lose against ref and fast
  soundness   more malicious clients in the soundness game of appendix A
  simulation  malicious servers that try to tell real writes from simulated ones
  control     faults that the simulation game must notice
  dialing     an attack on each rule of dialing, D1 to D13, with controls as for gap
  messaging   the same for documents and conversations, C1 to C5
  envelope    the same for the names of attached files, E2 to E4
  retiring    the same for retiring a mailbox, R1 to R4
  suite2      the same for suite 2, S1 to S7, whatever --suite says

With no ID, all are played. The exit status is 1 if any game goes the wrong way.`,
		Example: `  express games gap
  express games gap/G14 gap/G6/one --seed 7
  express games --suite 2
  express games simulation --rounds 1000 --json`,
		RunE: func(cmd *cobra.Command, ids []string) error {
			options.Only = ids
			return playGames(cmd, options, asJSON)
		},
	}
	cmd.Flags().Uint64Var(&options.Seed, "seed", 1, "the seed of all randomness")
	cmd.Flags().IntVar(&options.Rounds, "rounds", games.MinRounds,
		fmt.Sprintf("writes in each world of a simulation game, from %d to %d", games.MinRounds, games.MaxRounds))
	cmd.Flags().Var(benchSuite{&options.Suite}, "suite", "the `SUITE` of the games' tables, 1 or 2")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print one JSON object a line")
	return cmd
}

func playGames(cmd *cobra.Command, options games.Options, asJSON bool) error {
	out := cmd.OutOrStdout()
	played, wrong := 0, 0
	var printErr error
	err := games.Run(cmd.Context(), []spec.Implementation{ref.New(), fast.Default()}, options, func(result games.Result) {
		if played++; !result.OK() {
			wrong++
		}
		if asJSON {
			printErr = cmp.Or(printErr, json.NewEncoder(out).Encode(result))
		} else {
			_, err := fmt.Fprintln(out, result)
			printErr = cmp.Or(printErr, err)
		}
	})
	switch {
	case err != nil && cmd.Context().Err() == nil:
		return cli.Exit(cli.ExitUsage, err)
	case err != nil || printErr != nil:
		return cmp.Or(err, printErr)
	case wrong > 0:
		return fmt.Errorf("%d of %d games went the wrong way, with --seed %d", wrong, played, options.Seed)
	case !asJSON:
		_, err = fmt.Fprintf(out, "%d of %d went as they should, with --seed %d.\n", played, played, options.Seed)
	}
	return err
}
