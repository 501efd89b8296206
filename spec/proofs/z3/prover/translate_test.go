package main

import (
	"strings"
	"testing"
)

// These tests need no Z3. That the translation means what the Go code does is
// tested by the mutants, each time the prover runs.

func TestFieldPackageTranslates(t *testing.T) {
	theory, err := readTheory("..")
	if err != nil {
		t.Fatal(err)
	}
	s, err := readSource("../../../../fast/internal/field")
	if err != nil {
		t.Fatal(err)
	}
	proofs, err := plan(s, theory.contracts)
	if err != nil {
		t.Fatal(err)
	}
	if len(proofs) == 0 {
		t.Fatal("there is nothing to prove")
	}
	for _, p := range proofs {
		if len(p.goals) == 0 {
			t.Errorf("%s has no goal", p.function.Name)
		}
	}
}

// Go that the prover passed over in silence would be code without a proof.
func TestRefusals(t *testing.T) {
	const contract = "\n(define-fun f.post ((x Int) (z Int)) Bool (= x z))"
	for _, c := range []struct{ name, code, want string }{
		{"branch", "func f(x uint64) uint64 { if x == 0 { x = 1 }; return x }", "this statement"},
		{"early return", "func f(x uint64) uint64 { return 0; return x }", "this statement"},
		{"bare return", "func f(x uint64) (z uint64) { z = x; return }", "does not end by returning"},
		{"narrow type", "func f(x uint32) uint32 { return x }", "the type uint32"},
		{"conversion", "func f(x uint64) uint64 { return uint64(uint8(x)) }", "this call"},
		{"reading a global", "var g uint64; func f(x uint64) uint64 { return g }", "a local variable"},
		{"writing a global", "var g uint64; func f(x uint64) uint64 { g = x; return x }", "a local variable"},
		{"pointer", "func f(x uint64) uint64 { y := &x; *y = 0; return x }", "a plain variable"},
		{"division", "func f(x uint64) uint64 { return x / 1 }", "the operator /"},
		{"variable shift", "func f(x uint64) uint64 { return x >> x }", "the operator >>"},
		{"counted loop", "func f(x uint64) uint64 { for range 3 { x = 0 }; return x }", "this kind of loop"},
		{"no contract", "func f(x uint64) uint64 { return x }; func g() {}", "g has no contract"},
		{"no function", "", "no such function"},
	} {
		t.Run(c.name, func(t *testing.T) {
			s, err := parse(map[string]string{"f.go": "package field; " + c.code}, nil)
			if err != nil {
				t.Fatal(err)
			}
			if _, err := plan(s, contract); err == nil || !strings.Contains(err.Error(), c.want) {
				t.Errorf("got %v, want an error that says %q", err, c.want)
			}
		})
	}
}
