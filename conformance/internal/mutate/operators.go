package main

import (
	"fmt"
	"go/ast"
	"go/constant"
	"go/token"
	"go/types"
	"slices"
	"strings"

	"github.com/express/express/internal/mutant"
)

// visit makes the mutants of one node, and reports whether to go into it.
func (r *rewriter) visit(n ast.Node, stack []ast.Node) bool {
	if len(stack) == 0 {
		return true
	}
	parent := stack[len(stack)-1]
	switch n := n.(type) {
	case ast.Stmt:
		r.statement(n, parent)
	case *ast.GenDecl:
		return n.Tok == token.VAR
	case ast.Expr:
		if call, ok := parent.(*ast.CallExpr); ok && n != call.Fun && brief(call.Fun) == "Errorf" {
			return false // the text of an error is free
		}
		if r.info.Types[n].IsType() {
			return false
		}
		r.stored(n, stack)
		if r.isConstant(n) {
			r.constant(n, parent)
			return false
		}
		r.expression(n, parent)
	}
	return true
}

func (r *rewriter) isConstant(e ast.Expr) bool { return r.info.Types[e].Value != nil }

// basic returns the underlying type of an expression, if that is a basic one.
func (r *rewriter) basic(e ast.Expr) *types.Basic {
	if t := r.info.Types[e].Type; t != nil {
		if b, ok := t.Underlying().(*types.Basic); ok {
			return b
		}
	}
	return types.Typ[types.Invalid]
}

func (r *rewriter) is(e ast.Expr, kind types.BasicInfo) bool { return r.basic(e).Info()&kind != 0 }

// statement drops statements, and ends loops early.
func (r *rewriter) statement(s ast.Stmt, parent ast.Node) {
	switch parent.(type) {
	case *ast.BlockStmt, *ast.CaseClause:
	default:
		return // there is no room for another statement here
	}
	drop := func(code string) {
		r.wrap(s, fmt.Sprintf("if !mutant.Strikes(%d) { ", r.single(s, code, "dropped")), " }")
	}
	switch s := s.(type) {
	case *ast.ExprStmt:
		if call, ok := s.X.(*ast.CallExpr); ok && brief(call.Fun) != "panic" {
			drop(brief(call.Fun) + "()")
		}
	case *ast.BranchStmt:
		drop(s.Tok.String())
	case *ast.IncDecStmt:
		code := brief(s.X) + s.Tok.String()
		drop(code)
		if x := types.ExprString(s.X); r.cuts(s.X) != nil {
			r.wrap(s, "", fmt.Sprintf("; %s = mutant.Number(%d, %[1]s)", x, r.site(s, code, mutant.Widths, r.cuts(s.X)...)))
		}
	case *ast.AssignStmt:
		if s.Tok != token.DEFINE && s.Tok != token.ASSIGN {
			drop(brief(s.Lhs[0]) + " " + s.Tok.String())
		}
	case *ast.ForStmt:
		r.loop(s, s.Body, "loop", mutant.Stops)
	case *ast.RangeStmt:
		code, stops := "range "+brief(s.X), mutant.Stops
		switch r.info.Types[s.X].Type.Underlying().(type) {
		case *types.Array:
			stops = stops[:1]
		case *types.Slice:
			r.wrap(s.X, fmt.Sprintf("mutant.Shorten(%d, ", r.single(s, code, "without the last")), ")")
		}
		if _, literal := s.X.(*ast.CompositeLit); literal || r.isConstant(s.X) {
			stops = stops[:1]
		}
		r.loop(s, s.Body, code, stops)
	}
}

func (r *rewriter) loop(s ast.Stmt, body *ast.BlockStmt, code string, stops []string) {
	site := r.site(s, code, mutant.Stops, stops...)
	r.wrap(s, fmt.Sprintf("var turns%d int; ", site), "")
	r.replace(body.Lbrace, 1, fmt.Sprintf("{ if mutant.Stop(%d, &turns%[1]d) { break };", site))
}

// cuts returns the ways to lose the high bits of an integer.
func (r *rewriter) cuts(e ast.Expr) []string {
	switch r.info.Types[e].Type {
	case types.Typ[types.Int], types.Typ[types.Uint32]:
		return mutant.Widths[2:4]
	case types.Typ[types.Uint64]:
		return mutant.Widths[3:]
	}
	return nil
}

// stored drops or cuts a value that is assigned, or is a field of a literal, and
// cuts one that is converted.
func (r *rewriter) stored(e ast.Expr, stack []ast.Node) {
	var code string
	switch parent := stack[len(stack)-1].(type) {
	case *ast.AssignStmt:
		i := slices.Index(parent.Rhs, e)
		if i < 0 || parent.Tok != token.ASSIGN || len(parent.Lhs) != len(parent.Rhs) || brief(parent.Lhs[i]) == "_" {
			return
		}
		code = brief(parent.Lhs[i]) + " ="
		r.wrap(e, fmt.Sprintf("mutant.Store(%d, %s)(", r.single(e, code, "dropped"), types.ExprString(parent.Lhs[i])), ")")
	case *ast.KeyValueExpr:
		literal, isLiteral := e.(*ast.CompositeLit)
		if e != parent.Value || r.isConstant(e) || r.info.Types[e].IsNil() || isLiteral && literal.Type == nil {
			return
		}
		code = "field " + brief(parent.Key)
		r.wrap(e, fmt.Sprintf("mutant.Field(%d, ", r.single(e, code, "dropped")), ")")
	case *ast.CallExpr:
		if e == parent.Fun || r.basic(e).Kind() != types.Uint64 && (!r.info.Types[parent.Fun].IsType() || r.cuts(parent) == nil) {
			return
		}
		code = brief(e) + " in " + brief(parent.Fun) + "()"
	default:
		return
	}
	if !r.isConstant(e) && r.cuts(e) != nil {
		r.wrap(e, fmt.Sprintf("mutant.Number(%d, ", r.site(e, code, mutant.Widths, r.cuts(e)...)), ")")
	}
}

// constant moves a number by one, and changes a label or a flag.
func (r *rewriter) constant(e ast.Expr, parent ast.Node) {
	code, t := brief(e), r.info.Types[e].Type
	switch parent := parent.(type) {
	case *ast.KeyValueExpr:
		if e == parent.Key {
			return
		}
	case *ast.BinaryExpr, *ast.IndexExpr, *ast.SliceExpr:
		code += " in " + brief(parent.(ast.Expr))
	}
	switch {
	case r.is(e, types.IsBoolean):
		opposite := fmt.Sprint(!constant.BoolVal(r.info.Types[e].Value))
		r.wrap(e, fmt.Sprintf("mutant.Condition(%d, ", r.site(e, code, mutant.Conditions, opposite)), ")")
	case types.Default(t) == types.Typ[types.String]:
		r.wrap(e, fmt.Sprintf("mutant.Label(%d, ", r.single(e, code, "changed")), ")")
	case r.is(e, types.IsInteger):
		steps := mutant.Widths[:2]
		if _, named := t.(*types.Named); named || constant.Sign(r.info.Types[e].Value) == 0 {
			steps = steps[:1] // another class, party or state
		}
		name := types.TypeString(types.Default(t), func(p *types.Package) string {
			if p == r.pkg {
				return ""
			}
			return p.Name()
		})
		r.wrap(e, fmt.Sprintf("mutant.Number[%s](%d, ", name, r.site(e, code, mutant.Widths, steps...)), ")")
	}
}

// expression forces conditions, and changes operators and comparisons.
func (r *rewriter) expression(e ast.Expr, parent ast.Node) {
	if r.isCondition(e, parent) {
		r.wrap(e, fmt.Sprintf("mutant.Condition(%d, ", r.site(e, brief(e), mutant.Conditions, mutant.Conditions...)), ")")
	}
	if call, ok := e.(*ast.CallExpr); ok && types.ExprString(call.Fun) == "bytes.Equal" {
		site := r.site(e, brief(e), mutant.Parts, mutant.Parts...)
		r.wrap(call.Fun, "func(_ any, a, b []byte) bool { return mutant.EqualBytes("+fmt.Sprint(site)+", a, b) }(", "")
		r.replace(call.Lparen, 1, ", ")
	}
	b, ok := e.(*ast.BinaryExpr)
	if !ok {
		return
	}
	op := b.Op.String()
	call := func(format string, args ...any) {
		r.wrap(e, fmt.Sprintf(format, args...), ")")
		r.replace(b.OpPos, len(op), ",")
	}
	switch compared := slices.Index(mutant.Comparisons, op); {
	case compared >= 0 && r.is(b.X, types.IsInteger):
		call("mutant.Compare(%d, %d, ", r.site(e, brief(e), mutant.Comparisons, r.comparisons(b)...), compared)
	case compared >= 0 && isBytes(r.info.Types[b.X].Type):
		call("%smutant.Equal(%d, ", strings.Trim(op, "="), r.site(e, brief(e), mutant.Parts, mutant.Parts...))
	case len(op) == 1 && r.is(e, types.IsInteger):
		call("mutant.Arithmetic(%d, '%s', ", r.single(e, brief(e), "other operator"), op)
	}
}

// isCondition reports whether e is a test that is not made of smaller ones.
func (r *rewriter) isCondition(e ast.Expr, parent ast.Node) bool {
	logical := func(n ast.Node) bool {
		b, ok := n.(*ast.BinaryExpr)
		return ok && (b.Op == token.LAND || b.Op == token.LOR)
	}
	if !r.is(e, types.IsBoolean) || logical(ast.Unparen(e)) {
		return false
	}
	switch parent.(type) {
	case *ast.IfStmt, *ast.CaseClause, *ast.ReturnStmt:
		return true
	}
	return logical(parent)
}

// comparisons returns the variants of a comparison of integers.
func (r *rewriter) comparisons(b *ast.BinaryExpr) []string {
	variants := map[token.Token][]string{token.LSS: {"<="}, token.LEQ: {"<"}, token.GTR: {">="}, token.GEQ: {">"}}[b.Op]
	if r.isConstant(b.X) || r.isConstant(b.Y) || r.cuts(b.X) == nil {
		return variants
	}
	switch {
	case b.Op == token.EQL:
		variants = []string{"<=", ">="}
	case b.Op == token.NEQ:
		variants = []string{"<", ">"}
	case r.basic(b.X).Kind() == types.Uint64:
		variants = append(variants, "signed")
	}
	return append(variants, r.cuts(b.X)...)
}

// isBytes reports whether a type is an array or a struct that holds only integers.
func isBytes(t types.Type) bool {
	plain := func(t types.Type) bool {
		b, ok := t.Underlying().(*types.Basic)
		return ok && b.Info()&types.IsInteger != 0 || isBytes(t)
	}
	switch t := t.Underlying().(type) {
	case *types.Array:
		return plain(t.Elem())
	case *types.Struct:
		for field := range t.Fields() {
			if !plain(field.Type()) {
				return false
			}
		}
		return true
	}
	return false
}
