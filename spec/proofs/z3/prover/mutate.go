package main

import (
	"fmt"
	"go/ast"
	"go/types"
	"maps"
)

// A mutant is the source with one fault, which the proof must notice.
type mutant struct {
	name string
	text map[string]string
}

// mutants returns a faulty source for each place in f where one of these faults
// fits: a carry is lost, a constant is off by one, two limbs are swapped, or a
// reduction is left out.
func (s *source) mutants(f *ast.FuncDecl) (all []mutant) {
	file := s.fset.File(f.Pos())
	text := s.text[file.Name()]
	between := func(first, last ast.Node) string { return text[file.Offset(first.Pos()):file.Offset(last.End())] }
	replace := func(first, last ast.Node, with string) {
		changed := maps.Clone(s.text)
		changed[file.Name()] = text[:file.Offset(first.Pos())] + with + text[file.Offset(last.End()):]
		name := fmt.Sprintf("%s: %q for %q", file.Position(first.Pos()), with, between(first, last))
		all = append(all, mutant{name, changed})
	}
	for node := range ast.Preorder(f.Body) {
		switch e := node.(type) {
		case *ast.Ident:
			if _, ok := s.info.Uses[e].(*types.Const); ok {
				replace(e, e, "("+e.Name+" - 1)")
			}
		case *ast.CallExpr:
			callee, args := s.callee(e), e.Args
			if callee == nil {
				continue
			}
			if callee.Pkg().Path() == "math/bits" && len(args) == 3 && s.info.Types[args[2]].Value == nil {
				replace(args[2], args[2], "0*("+between(args[2], args[2])+")")
			}
			if callee.Pkg() != s.pkg || len(args) == 0 {
				continue
			}
			if len(args) >= 2 && types.Identical(s.info.TypeOf(args[0]), s.info.TypeOf(args[1])) {
				replace(args[0], args[1], between(args[1], args[1])+", "+between(args[0], args[0]))
			}
			if signature := callee.Signature(); signature.Recv() == nil && types.Identical(signature.Params(), signature.Results()) {
				replace(e, e, between(args[0], args[len(args)-1]))
			}
		}
	}
	return all
}
