package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"

	"github.com/express/express/spec"
)

// contracts is the text of contracts.smt2.
type contracts string

var postconditions = regexp.MustCompile(`\n\(define-fun (\w+)\.post `)

func (c contracts) has(name string) bool {
	return strings.Contains(string(c), "\n(define-fun "+name+" ")
}

// apply returns the named condition on args, or "true" if there is none.
func (c contracts) apply(name string, args value) string {
	if !c.has(name) {
		return "true"
	}
	return "(" + name + " " + strings.Join(args, " ") + ")"
}

// The two meanings of the vocabulary in bitwise.smt2. A 65th bit keeps plus from
// wrapping around.
const (
	onIntegers = `(define-sort Word () Int)
(define-fun le ((x Word) (y Word)) Bool (<= x y))
(define-fun plus ((x Word) (y Word)) Word (+ x y))
(define-fun zero () Word 0)
(define-fun one () Word 1)
(define-fun ones () Word 18446744073709551615)
(define-fun word ((x Word)) Bool (<= zero x ones))
`
	onBits = `(define-sort Word () (_ BitVec 65))
(define-fun le ((x Word) (y Word)) Bool (bvule x y))
(define-fun plus ((x Word) (y Word)) Word (bvadd x y))
(define-fun zero () Word (_ bv0 65))
(define-fun one () Word (_ bv1 65))
(define-fun ones () Word (_ bv18446744073709551615 65))
`
	bitwiseGoal = `(declare-const x Word)
(declare-const y Word)
(assert (and (le x ones) (le y ones)))
(assert (not (and (and-facts x y (bvand x y)) (or-facts x y (bvor x y)) (xor-facts x y (bvxor x y)))))
`
)

// Multiplication and congruence, exactly and as unknown functions. What holds for
// any function holds for the real one.
const (
	constants = `(define-fun B () Int 18446744073709551616)
(define-fun p () Int (- (* B B) 159))
`
	exactProduct    = "(define-fun product ((x Int) (y Int)) Int (* x y))\n"
	anyProduct      = "(declare-fun product (Int Int) Int)\n"
	exactCongruence = "(define-fun congruent ((x Int) (y Int)) Bool (= (mod (- x y) p) 0))\n"
	anyCongruence   = `(declare-fun class (Int) Int)
(define-fun congruent ((x Int) (y Int)) Bool (= (class x) (class y)))
`
)

// A goal is a claim that must follow from the given declarations and assertions.
type goal struct {
	name, given, claim string
	kind               kind
}

// A kind says how much Z3 is told. The less, the steadier its search.
type kind int

const (
	aboutLimbs kind = iota // product is uninterpreted
	aboutLoop              // so is congruent
	instance               // so is congruent, and every lemma is replaced by true
	lemma                  // nothing is uninterpreted
)

// A theory is what every goal is judged against.
type theory struct {
	bitwise, lemmas string
	contracts       contracts
	maxMailboxes    string
}

// signatures matches the name and the parameters of each lemma.
var signatures = regexp.MustCompile(`\n\(define-fun (\S+) \((.*)\) Bool\n`)

func readTheory(dir string) (theory, error) {
	bitwise, err1 := os.ReadFile(filepath.Join(dir, "bitwise.smt2"))
	lemmas, err2 := os.ReadFile(filepath.Join(dir, "lemmas.smt2"))
	text, err3 := os.ReadFile(filepath.Join(dir, "contracts.smt2"))
	t := theory{string(bitwise), string(lemmas), contracts(text), strconv.Itoa(spec.MaxMailboxes)}
	return t, errors.Join(err1, err2, err3)
}

// proveFacts proves bitwise.smt2 and lemmas.smt2.
func (t theory) proveFacts() error {
	if answer, err := z3(onBits + t.bitwise + bitwiseGoal + "(check-sat)"); answer != "unsat" {
		return errors.Join(errors.New("bitwise.smt2 is not proved"), err)
	}
	for _, match := range signatures.FindAllStringSubmatch(t.lemmas, -1) {
		var general translation
		args := make(value, strings.Count(match[2], "("))
		for i := range args {
			args[i] = general.symbol()
		}
		claim := contracts(t.lemmas).apply(match[1], args)
		if err := t.require(goal{match[1], strings.Join(general.known, "\n"), claim, lemma}); err != nil {
			return err
		}
	}
	return nil
}

// holds reports whether Z3 proves g. If not, it found a counterexample.
func (t theory) holds(g goal) (bool, error) {
	arithmetic, lemmas, tactic := anyProduct+anyCongruence, t.lemmas, "skip"
	switch g.kind {
	case aboutLimbs:
		arithmetic = anyProduct + exactCongruence
	case instance:
		lemmas = ""
		for _, match := range signatures.FindAllString(t.lemmas, -1) {
			lemmas += match + "true)\n"
		}
	case lemma:
		arithmetic, tactic = exactProduct+exactCongruence, multiplyOut
	}
	ok, err := unsatisfiable(onIntegers+t.bitwise+constants+"(define-fun MaxMailboxes () Int "+t.maxMailboxes+")\n"+
		arithmetic+lemmas+string(t.contracts)+g.given+"\n(assert (not "+g.claim+"))\n", tactic)
	if err != nil {
		return false, fmt.Errorf("%s: %w", g.name, err)
	}
	return ok, nil
}

// require returns an error unless g holds.
func (t theory) require(g goal) error {
	ok, err := t.holds(g)
	if err == nil && !ok {
		return fmt.Errorf("%s has a counterexample", g.name)
	}
	return err
}
