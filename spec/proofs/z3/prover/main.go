// Prover has Z3 show that the functions of fast/internal/field meet the
// contracts in contracts.smt2, for all inputs. It translates them from their Go
// source, and then has Z3 refute faulty versions of that source.
//
// Usage:
//
//	prover DIRECTORY-OF-CONTRACTS DIRECTORY-OF-PACKAGE
package main

import (
	"errors"
	"fmt"
	"go/ast"
	"os"
	"slices"
	"strings"
)

// conversions are the functions that are not proved. They copy bytes, and do no
// arithmetic.
var conversions = []string{"From", "Spec"}

func main() {
	if len(os.Args) != 3 {
		fmt.Fprintln(os.Stderr, "usage: prover DIRECTORY-OF-CONTRACTS DIRECTORY-OF-PACKAGE")
		os.Exit(2)
	}
	if err := run(os.Args[1], os.Args[2]); err != nil {
		fmt.Fprintln(os.Stderr, "z3: FAILED:", err)
		os.Exit(1)
	}
}

func run(contractsDir, packageDir string) error {
	t, err := readTheory(contractsDir)
	if err != nil {
		return err
	}
	s, err := readSource(packageDir)
	if err != nil {
		return err
	}
	proofs, err := plan(s, t.contracts)
	if err != nil {
		return err
	}
	if err := t.proveFacts(); err != nil {
		return err
	}
	var proved []string
	var goals, mutants int
	for _, p := range proofs {
		name := p.function.Name.Name
		if err := prove(t, p.goals); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		refuted, err := refuteMutants(t, s, p.function)
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		proved = append(proved, name)
		goals, mutants = goals+len(p.goals), mutants+refuted
	}
	if err := refuteHugeTable(t, s); err != nil {
		return err
	}
	fmt.Printf("z3: proved %s\n", strings.Join(proved, ", "))
	fmt.Printf("z3: %d functions, %d goals; refuted %d mutants, and a table of 2^65 mailboxes\n", len(proved), goals, mutants)
	return nil
}

// A proof is the goals of one function.
type proof struct {
	function *ast.FuncDecl
	goals    []goal
}

// plan translates the package. Every contract must have its function, and every
// function a contract, unless it is translated as part of its callers.
func plan(s *source, c contracts) ([]proof, error) {
	var proofs []proof
	covered := map[string]bool{}
	for _, match := range postconditions.FindAllStringSubmatch(string(c), -1) {
		f := s.function(match[1])
		if f == nil {
			return nil, fmt.Errorf("there is a contract for %s, but no such function", match[1])
		}
		goals, err := translate(s, c, f, covered)
		if err != nil {
			return nil, err
		}
		covered[f.Name.Name] = true
		proofs = append(proofs, proof{f, goals})
	}
	for _, f := range s.functions {
		if name := f.Name.Name; !covered[name] && !slices.Contains(conversions, name) {
			return nil, fmt.Errorf("%s has no contract in spec/proofs/z3/contracts.smt2", name)
		}
	}
	return proofs, nil
}

// prove requires that every goal holds, and not because its assumptions
// contradict each other.
func prove(t theory, goals []goal) error {
	for _, g := range goals {
		if err := t.require(g); err != nil {
			return err
		}
		g.claim = "false"
		vacuous, err := t.holds(g)
		if err != nil {
			return err
		}
		if vacuous {
			return fmt.Errorf("%s holds only because its assumptions are contradictory", g.name)
		}
	}
	return nil
}

// refute requires that Z3 finds a counterexample to a goal of the named function.
func refute(t theory, s *source, name string) error {
	goals, err := translate(s, t.contracts, s.function(name), map[string]bool{})
	if err != nil {
		return err
	}
	for _, g := range slices.Backward(goals) {
		if ok, err := t.holds(g); !ok {
			return err
		}
	}
	return errors.New("the proof still holds")
}

func refuteMutants(t theory, s *source, f *ast.FuncDecl) (int, error) {
	mutants := s.mutants(f)
	for _, m := range mutants {
		faulty, err := parse(m.text, s.importer)
		if err == nil {
			err = refute(t, faulty, f.Name.Name)
		}
		if err != nil {
			return 0, fmt.Errorf("mutant %s: %w", m.name, err)
		}
	}
	return len(mutants), nil
}

// refuteHugeTable shows that the proof does notice an accumulator's overflow.
func refuteHugeTable(t theory, s *source) error {
	t.maxMailboxes = "(* 2 B)"
	if err := refute(t, s, "Moments"); err != nil {
		return fmt.Errorf("a table of 2^65 mailboxes: %w", err)
	}
	return nil
}
