package main

import (
	"fmt"
	"go/ast"
	"go/token"
	"go/types"
	"maps"
	"slices"
	"strings"
)

// A value is a Go value, or several, as one SMT term for each 64-bit limb. A
// bool is 0 or 1, a slice is its length, and a pointer is what it points to,
// which is sound because nothing may be assigned through one.
type value []string

// A translation turns one function into goals, by running it on symbols.
type translation struct {
	*source
	contracts contracts
	name      string
	variables map[types.Object]value
	known     []string // the declarations and assertions so far
	symbols   int
	carries   map[string]bool // the symbols that are known to be 0 or 1
	goals     []goal
	inlined   map[string]bool
}

// unsupported is the panic that abandons a translation.
type unsupported struct{ error }

// translate returns the goals that together show that f meets its contract. It
// adds to inlined the functions without a contract that f calls.
func translate(s *source, c contracts, f *ast.FuncDecl, inlined map[string]bool) (goals []goal, err error) {
	defer func() {
		if r := recover(); r != nil {
			refusal, ok := r.(unsupported)
			if !ok {
				panic(r)
			}
			err = refusal
		}
	}()
	t := &translation{
		source: s, contracts: c, name: f.Name.Name, inlined: inlined,
		variables: map[types.Object]value{}, carries: map[string]bool{},
	}
	var in value
	for _, v := range s.inputs(f) {
		if isSlice(v.Type()) {
			in = append(in, t.natural())
		} else {
			in = append(in, t.words(t.width(f, v.Type()))...)
		}
	}
	t.assume("%s", c.apply(t.name+".pre", in))
	t.use(f, t.name+".uses", in)
	out := t.run(f, in)
	t.prove(f, "the postcondition", c.apply(t.name+".post", slices.Concat(in, out)))
	return t.goals, nil
}

func (t *translation) refuse(at ast.Node, what string) unsupported {
	return unsupported{fmt.Errorf("%s: the prover cannot translate %s", t.fset.Position(at.Pos()), what)}
}

func (t *translation) assume(format string, args ...any) {
	t.known = append(t.known, "(assert "+fmt.Sprintf(format, args...)+")")
}

func (t *translation) prove(at ast.Node, what, claim string) {
	if claim == "true" {
		return
	}
	g := goal{name: fmt.Sprintf("%s: %s", t.fset.Position(at.Pos()), what), given: strings.Join(t.known, "\n"), claim: claim}
	if t.contracts.has(t.name + ".invariant") {
		g.kind = aboutLoop
	}
	t.goals = append(t.goals, g)
}

// use assumes the instances of lemmas that the contracts list under this name.
func (t *translation) use(at ast.Node, name string, args value) {
	if instances := t.contracts.apply(name, args); instances != "true" {
		t.prove(at, name, instances)
		t.goals[len(t.goals)-1].kind = instance
		t.assume("%s", instances)
	}
}

// symbol returns a new integer about which nothing is known.
func (t *translation) symbol() string {
	t.symbols++
	name := fmt.Sprint("v", t.symbols)
	t.known = append(t.known, "(declare-const "+name+" Int)")
	return name
}

// natural returns a new length or index. Only a contract bounds it.
func (t *translation) natural() string {
	n := t.symbol()
	t.assume("(<= 0 %s)", n)
	return n
}

// words returns n new integers from 0 to 2^64 - 1.
func (t *translation) words(n int) value {
	v := make(value, n)
	for i := range v {
		v[i] = t.symbol()
		t.assume("(word %s)", v[i])
	}
	return v
}

// width returns the number of terms in a value of this type.
func (t *translation) width(at ast.Node, typ types.Type) (n int) {
	switch u := typ.Underlying().(type) {
	case *types.Basic:
		if u.Kind() == types.Uint64 || u.Info()&types.IsBoolean != 0 {
			return 1
		}
	case *types.Array:
		if isBlock(u) {
			return 2
		}
	case *types.Slice:
		if isBlock(u.Elem()) {
			return 1
		}
	case *types.Pointer:
		if isBlock(u.Elem()) {
			return 2
		}
	case *types.Struct:
		for field := range u.Fields() {
			n += t.width(at, field.Type())
		}
		return n
	case *types.Tuple:
		for v := range u.Variables() {
			n += t.width(at, v.Type())
		}
		return n
	}
	panic(t.refuse(at, "the type "+typ.String()))
}

func isBlock(typ types.Type) bool {
	return types.Identical(typ.Underlying(), types.NewArray(types.Typ[types.Byte], 16))
}

func isSlice(typ types.Type) bool {
	_, ok := typ.Underlying().(*types.Slice)
	return ok
}

func (t *translation) zero(at ast.Node, typ types.Type) value {
	return slices.Repeat(value{"0"}, t.width(at, typ))
}

// run returns the results of f, which must end in its only return statement.
func (t *translation) run(f *ast.FuncDecl, in value) value {
	for _, v := range t.inputs(f) {
		n := t.width(f, v.Type())
		t.variables[v], in = in[:n], in[n:]
	}
	for v := range t.signature(f).Results().Variables() {
		t.variables[v] = t.zero(f, v.Type())
	}
	if f.Body != nil && len(f.Body.List) > 0 {
		body := f.Body.List
		if end, ok := body[len(body)-1].(*ast.ReturnStmt); ok && len(end.Results) > 0 {
			t.statements(body[:len(body)-1])
			return t.expressions(end.Results)
		}
	}
	panic(t.refuse(f, "a function that does not end by returning values"))
}

func (t *translation) statements(list []ast.Stmt) {
	for _, statement := range list {
		switch s := statement.(type) {
		case *ast.AssignStmt:
			t.assignment(s)
		case *ast.DeclStmt:
			t.declaration(s.Decl.(*ast.GenDecl))
		case *ast.RangeStmt:
			t.loop(s)
		default:
			panic(t.refuse(s, "this statement"))
		}
	}
}

func (t *translation) declaration(d *ast.GenDecl) {
	for _, spec := range d.Specs {
		v, ok := spec.(*ast.ValueSpec)
		if !ok || d.Tok != token.VAR || len(v.Values) > 0 {
			panic(t.refuse(d, "this declaration"))
		}
		for _, name := range v.Names {
			t.variables[t.info.Defs[name]] = t.zero(name, t.info.Defs[name].Type())
		}
	}
}

func (t *translation) assignment(s *ast.AssignStmt) {
	if s.Tok != token.ASSIGN && s.Tok != token.DEFINE {
		panic(t.refuse(s, "the operator "+s.Tok.String()))
	}
	if t.shorten(s) {
		return
	}
	right := t.expressions(s.Rhs)
	for i, left := range s.Lhs {
		typ := t.info.TypeOf(s.Rhs[min(i, len(s.Rhs)-1)])
		if tuple, ok := typ.(*types.Tuple); ok {
			typ = tuple.At(i).Type()
		}
		name, ok := left.(*ast.Ident)
		if _, pointer := typ.Underlying().(*types.Pointer); !ok || pointer || isSlice(typ) {
			panic(t.refuse(left, "an assignment to anything but a plain variable"))
		}
		if s.Tok == token.ASSIGN && name.Name != "_" {
			t.variable(name) // it must be local
		}
		n := t.width(left, typ)
		t.variables[t.info.ObjectOf(name)], right = right[:n], right[n:]
	}
}

// shorten translates s if it has the form x = x[:n].
func (t *translation) shorten(s *ast.AssignStmt) bool {
	e, ok := s.Rhs[0].(*ast.SliceExpr)
	if !ok || s.Tok != token.ASSIGN || len(s.Lhs) != 1 || e.Low != nil || e.High == nil ||
		t.variable(e.X) != t.variable(s.Lhs[0]) {
		return false
	}
	x, n := t.variable(e.X), t.expression(e.High)
	t.prove(s, "the slice's bound", fmt.Sprintf("(<= %s %s)", n[0], t.variables[x][0]))
	t.variables[x] = n
	return true
}

// variable returns the local variable that e names.
func (t *translation) variable(e ast.Expr) types.Object {
	if name, ok := e.(*ast.Ident); ok && t.variables[t.info.Uses[name]] != nil {
		return t.info.Uses[name]
	}
	panic(t.refuse(e, "anything but a local variable here"))
}

// loop translates "for i := range slice" by induction on the invariant.
func (t *translation) loop(s *ast.RangeStmt) {
	index, ok := s.Key.(*ast.Ident)
	if !ok || s.Value != nil || s.Tok != token.DEFINE || !isSlice(t.info.TypeOf(s.X)) {
		panic(t.refuse(s, "this kind of loop"))
	}
	n, carried := t.expression(s.X)[0], t.assignedIn(s.Body)
	state := func() (v value) {
		for _, variable := range carried {
			v = append(v, t.variables[variable]...)
		}
		return v
	}
	invariant := func(i string) string {
		return t.contracts.apply(t.name+".invariant", append(value{i}, state()...))
	}
	arriveAt := func(i string) {
		for _, variable := range carried {
			t.variables[variable] = t.words(len(t.variables[variable]))
		}
		t.assume("%s", invariant(i))
	}

	outside := len(t.known)
	t.assume("%s", t.contracts.apply(t.name+".defines", value{"0"}))
	t.prove(s, "the invariant before the loop", invariant("0"))
	t.known = t.known[:outside]

	i := value{t.natural()}
	t.variables[t.info.Defs[index]] = i
	t.assume("(< %s %s)", i[0], n)
	t.assume("%s", t.contracts.apply(t.name+".defines", i))
	arriveAt(i[0])
	before := state()
	t.statements(s.Body.List)
	t.use(s, t.name+".step-uses", slices.Concat(i, before, state()))
	t.prove(s, "the invariant after a round", invariant("(+ "+i[0]+" 1)"))

	t.known = t.known[:outside]
	arriveAt(n)
}

// assignedIn returns the existing variables that body assigns, in the order of
// their declarations.
func (t *translation) assignedIn(body *ast.BlockStmt) []types.Object {
	assigned := map[types.Object]bool{}
	for node := range ast.Preorder(body) {
		if s, ok := node.(*ast.AssignStmt); ok {
			for _, left := range s.Lhs {
				if name, ok := left.(*ast.Ident); ok && t.variables[t.info.Uses[name]] != nil && name.Name != "_" {
					assigned[t.info.Uses[name]] = true
				}
			}
		}
	}
	return slices.SortedFunc(maps.Keys(assigned), func(a, b types.Object) int { return int(a.Pos() - b.Pos()) })
}
