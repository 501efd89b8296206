package main

import (
	"fmt"
	"go/ast"
	"go/constant"
	"go/token"
	"go/types"
	"slices"
)

func (t *translation) expressions(list []ast.Expr) (v value) {
	for _, e := range list {
		v = append(v, t.expression(e)...)
	}
	return v
}

func (t *translation) expression(expr ast.Expr) value {
	if c := t.info.Types[expr].Value; c != nil && c.Kind() == constant.Int && constant.Sign(c) >= 0 {
		return value{c.ExactString()}
	}
	switch e := expr.(type) {
	case *ast.ParenExpr:
		return t.expression(e.X)
	case *ast.Ident:
		return t.variables[t.variable(e)]
	case *ast.SelectorExpr:
		return t.field(e)
	case *ast.CompositeLit:
		return t.literal(e)
	case *ast.IndexExpr:
		return t.item(e)
	case *ast.CallExpr:
		return t.call(e)
	case *ast.BinaryExpr:
		return value{t.binary(e)}
	case *ast.UnaryExpr:
		switch e.Op {
		case token.AND:
			return t.expression(e.X)
		case token.SUB:
			return value{t.wrap("(- " + t.operand(e.X) + ")")}
		}
	}
	panic(t.refuse(expr, "this expression"))
}

// operand returns the term for e, which must be a uint64.
func (t *translation) operand(e ast.Expr) string {
	if !types.Identical(t.info.TypeOf(e), types.Typ[types.Uint64]) {
		panic(t.refuse(e, "arithmetic on anything but uint64"))
	}
	return t.expression(e)[0]
}

// split returns the quotient and the remainder of x by 2^64.
func (t *translation) split(x string) (quotient, remainder string) {
	quotient, remainder = t.symbol(), t.words(1)[0]
	t.assume("(= %s (+ %s (* B %s)))", x, remainder, quotient)
	return quotient, remainder
}

func (t *translation) wrap(x string) string {
	_, remainder := t.split(x)
	return remainder
}

// product stays linear if a factor is constant.
func (t *translation) product(x, y ast.Expr) string {
	operator := "product"
	if t.info.Types[x].Value != nil || t.info.Types[y].Value != nil {
		operator = "*"
	}
	return fmt.Sprintf("(%s %s %s)", operator, t.operand(x), t.operand(y))
}

var bitwiseFacts = map[token.Token]string{token.AND: "and-facts", token.OR: "or-facts", token.XOR: "xor-facts"}

func (t *translation) binary(e *ast.BinaryExpr) string {
	switch e.Op {
	case token.ADD, token.SUB:
		return t.wrap(fmt.Sprintf("(%s %s %s)", e.Op, t.operand(e.X), t.operand(e.Y)))
	case token.MUL:
		return t.wrap(t.product(e.X, e.Y))
	case token.AND, token.OR, token.XOR:
		z := t.words(1)[0]
		t.assume("(%s %s %s %s)", bitwiseFacts[e.Op], t.operand(e.X), t.operand(e.Y), z)
		return z
	case token.EQL:
		return fmt.Sprintf("(ite (= %s %s) 1 0)", t.operand(e.X), t.operand(e.Y))
	case token.SHR:
		if n, ok := t.small(e.Y); ok && n < 64 {
			return fmt.Sprintf("(div %s %d)", t.operand(e.X), uint64(1)<<n)
		}
	}
	panic(t.refuse(e, "the operator "+e.Op.String()+" here"))
}

// small returns the value of e if that is a constant.
func (t *translation) small(e ast.Expr) (n uint64, ok bool) {
	if c := t.info.Types[e].Value; c != nil {
		return constant.Uint64Val(constant.ToInt(c))
	}
	return 0, false
}

// span returns where a field lies in the value of a struct.
func (t *translation) span(typ types.Type, name *ast.Ident) (from, to int) {
	if fields, ok := typ.Underlying().(*types.Struct); ok {
		for field := range fields.Fields() {
			from, to = to, to+t.width(name, field.Type())
			if field == t.info.Uses[name] {
				return from, to
			}
		}
	}
	panic(t.refuse(name, "this selector"))
}

func (t *translation) field(e *ast.SelectorExpr) value {
	whole := t.expression(e.X)
	from, to := t.span(t.info.TypeOf(e.X), e.Sel)
	return whole[from:to]
}

func (t *translation) literal(e *ast.CompositeLit) value {
	typ := t.info.TypeOf(e)
	if _, ok := typ.Underlying().(*types.Struct); !ok {
		panic(t.refuse(e, "a literal that is no struct"))
	}
	v, next := t.zero(e, typ), 0
	for _, element := range e.Elts {
		if keyed, ok := element.(*ast.KeyValueExpr); ok {
			next, _ = t.span(typ, keyed.Key.(*ast.Ident))
			element = keyed.Value
		}
		next += copy(v[next:], t.expression(element))
	}
	return v
}

// item translates x[i], where x is a slice of blocks. The contracts declare the
// functions x.lo and x.hi.
func (t *translation) item(e *ast.IndexExpr) value {
	x, i := t.variable(e.X), t.expression(e.Index)[0]
	if !isSlice(x.Type()) {
		panic(t.refuse(e, "an index into anything but a slice"))
	}
	t.prove(e, "the index's bound", fmt.Sprintf("(< %s %s)", i, t.variables[x][0]))
	v := t.words(2)
	t.assume("(and (= %s (%s.lo %s)) (= %s (%[2]s.hi %[3]s)))", v[0], x.Name(), i, v[1])
	return v
}

func (t *translation) call(e *ast.CallExpr) value {
	f := t.callee(e)
	if f == nil {
		name, _ := e.Fun.(*ast.Ident)
		if t.info.Uses[name] == types.Universe.Lookup("len") && isSlice(t.info.TypeOf(e.Args[0])) {
			return t.expression(e.Args[0])
		}
		panic(t.refuse(e, "this call"))
	}
	switch f.FullName() {
	case "math/bits.Add64":
		return t.withCarry(e, "(= (+ %s %s %s) (+ %s (* B %s)))")
	case "math/bits.Sub64":
		return t.withCarry(e, "(= (- %s %s %s) (- %s (* B %s)))")
	case "math/bits.Mul64":
		hi, lo := t.split(t.product(e.Args[0], e.Args[len(e.Args)-1]))
		t.assume("(word %s)", hi)
		return value{hi, lo}
	case "(encoding/binary.littleEndian).Uint64":
		return t.limb(e.Args[0])
	}
	if f.Pkg() != t.pkg {
		panic(t.refuse(e, "a call to "+f.FullName()))
	}
	return t.localCall(e, t.function(f.Name()))
}

// withCarry translates Add64 or Sub64, which are defined only for a carry of 0 or 1.
func (t *translation) withCarry(e *ast.CallExpr, equation string) value {
	in, out := t.expressions(e.Args), t.words(2)
	if in[2] != "0" && !t.carries[in[2]] {
		t.prove(e, "a carry of 0 or 1", "(<= "+in[2]+" 1)")
	}
	t.assume(equation, in[0], in[1], in[2], out[0], out[1])
	t.assume("(<= %s 1)", out[1])
	t.carries[out[1]] = true
	return out
}

// limb translates the little-endian load of x[:8] or x[8:], where x is a block.
func (t *translation) limb(arg ast.Expr) value {
	if e, ok := arg.(*ast.SliceExpr); ok && !isSlice(t.info.TypeOf(e.X)) {
		if n, _ := t.small(e.High); e.Low == nil && n == 8 {
			return t.expression(e.X)[:1]
		}
		if n, _ := t.small(e.Low); e.High == nil && n == 8 {
			return t.expression(e.X)[1:]
		}
	}
	panic(t.refuse(arg, "a load of anything but half a block"))
}

// localCall relies on the contract of f, or runs f if it has none.
func (t *translation) localCall(e *ast.CallExpr, f *ast.FuncDecl) value {
	name := f.Name.Name
	if slices.ContainsFunc(t.inputs(f), func(v *types.Var) bool { return isSlice(v.Type()) }) {
		panic(t.refuse(e, "a slice as an argument"))
	}
	var in value
	if f.Recv != nil {
		in = t.expression(e.Fun.(*ast.SelectorExpr).X)
	}
	in = slices.Concat(in, t.expressions(e.Args))
	if !t.contracts.has(name + ".post") {
		t.inlined[name] = true
		return t.run(f, in)
	}
	t.prove(e, "the precondition of "+name, t.contracts.apply(name+".pre", in))
	out := t.words(t.width(e, t.signature(f).Results()))
	t.assume("%s", t.contracts.apply(name+".post", slices.Concat(in, out)))
	return out
}
