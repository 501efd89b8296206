package main

import (
	"fmt"
	"os/exec"
	"strings"
)

// multiplyOut is the tactic that settles polynomial identities.
const multiplyOut = `(then simplify purify-arith simplify propagate-values solve-eqs
  (using-params simplify :som true :som_blowup 1000000 :arith_lhs true))`

// unsatisfiable reports whether the script's assertions have no solution.
//
// Z3's search on integers either ends at once or wanders for minutes, depending
// on the solver and the seed, so each try is short and the next one differs. The
// limit counts steps and not seconds, which makes every run alike.
func unsatisfiable(script, tactic string) (bool, error) {
	const tries = 40
	for try := range tries {
		solver, steps := 2, 150_000
		if try%2 == 1 {
			solver, steps = 6, 30_000
		}
		answer, err := z3(fmt.Sprintf("%s(set-option :rlimit %d)\n(check-sat-using (then %s (using-params smt :arith.solver %d :random_seed %d)))",
			script, steps<<(try/10), tactic, solver, try))
		if answer != "unknown" {
			return answer == "unsat", err
		}
	}
	return false, fmt.Errorf("z3 gave no answer in %d tries", tries)
}

// z3 returns "sat", "unsat" or "unknown". Any other output is an error, so that
// a mistake in a script counts neither as a proof nor as a refutation.
func z3(script string) (string, error) {
	cmd := exec.Command("z3", "-in", "-T:1800")
	cmd.Stdin = strings.NewReader(script)
	output, err := cmd.CombinedOutput()
	answer := strings.TrimSpace(string(output))
	if err != nil {
		return "", fmt.Errorf("z3: %w: %s", err, answer)
	}
	if answer != "sat" && answer != "unsat" && answer != "unknown" {
		return "", fmt.Errorf("z3 answered %q", answer)
	}
	return answer, nil
}
