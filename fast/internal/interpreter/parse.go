// Package interpreter runs the amd64 assembly that the kernels' generator writes, on
// any machine. Only tests use it. It knows just the instructions that the generator
// emits, in the operand order of Go's assembler.
//
// It also tracks which values depend on a secret, and fails if a branch or an address
// does. All that a function reads through a pointer is secret, unless its caller says
// otherwise, and so is every register and byte of stack that it has not set yet.
package interpreter

import (
	"encoding/binary"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// A Program is one file of assembly.
type Program struct {
	functions map[string]*function
	data      map[string][]byte
}

type function struct {
	frame  int
	code   []*instruction
	labels map[string]int
}

type instruction struct {
	text     string // with its line number
	name     string
	operands []operand
	bytes    int // the size of its widest vector register, or 0
	run      func(*machine, *instruction)
	reached  bool
}

type kind int

const (
	immediate kind = iota
	general
	vector
	memory
	label
)

// An operand in memory is at value + register + index·scale, or value bytes into a symbol.
type operand struct {
	kind            kind
	value, scale    uint64
	register, index int
	symbol          string // or the label
}

// generals names the machine's general registers, then Go's frame pointer, and last
// a made-up register that is always 0.
var generals = strings.Fields("AX CX DX BX SP BP SI DI R8 R9 R10 R11 R12 R13 R14 R15 FP zero")

const dx, sp, fp, zero = 2, 4, 16, 17

var (
	textLine   = regexp.MustCompile(`^TEXT ·(\w+)\(SB\),.* \$(\d+)-\d+$`)
	dataLine   = regexp.MustCompile(`^DATA (\w+)<>\+(\d+)\(SB\)/8, \$(\w+)$`)
	vectorName = regexp.MustCompile(`^([XYZ])(\d+)$`)
	address    = regexp.MustCompile(`^(?:(\w+)(?:<>)?\+)?(-?\d*)\((\w+)\)(?:\((\w+)\*([1248])\))?$`)
)

// Parse reads assembly. It fails on anything that it could not run.
func Parse(source string) (*Program, error) {
	p := &Program{map[string]*function{}, map[string][]byte{}}
	var f *function
	for number, line := range strings.Split(source, "\n") {
		line, _, _ = strings.Cut(line, "//")
		line = strings.Join(strings.Fields(line), " ")
		if m := textLine.FindStringSubmatch(line); m != nil {
			f = &function{frame: int(integer(m[2])), labels: map[string]int{}}
			p.functions[m[1]] = f
		} else if m := dataLine.FindStringSubmatch(line); m != nil && integer(m[2]) == uint64(len(p.data[m[1]])) {
			p.data[m[1]] = binary.LittleEndian.AppendUint64(p.data[m[1]], integer(m[3]))
		} else if name, ok := strings.CutSuffix(line, ":"); ok && f != nil {
			f.labels[name] = len(f.code)
		} else if line != "" && line[0] != '#' && !strings.HasPrefix(line, "GLOBL ") {
			in := parseInstruction(line)
			if f == nil || in == nil {
				return nil, fmt.Errorf("line %d: cannot interpret %q", number+1, line)
			}
			in.text = fmt.Sprintf("line %d, %s", number+1, line)
			f.code = append(f.code, in)
		}
	}
	return p, nil
}

func integer(text string) uint64 {
	if n, err := strconv.ParseInt(text, 0, 64); err == nil {
		return uint64(n)
	}
	n, _ := strconv.ParseUint(text, 0, 64) // an offset that is left out is 0
	return n
}

func parseInstruction(line string) *instruction {
	name, rest, _ := strings.Cut(line, " ")
	in := &instruction{name: name, run: scalarInstructions[name]}
	for text := range strings.FieldsSeq(strings.ReplaceAll(rest, ",", "")) {
		o := operand{kind: label, symbol: text}
		if m := vectorName.FindStringSubmatch(text); m != nil {
			o = operand{kind: vector, register: int(integer(m[2]))}
			in.bytes = max(in.bytes, 16<<(m[1][0]-'X'))
		} else if m := address.FindStringSubmatch(text); m != nil {
			o = operand{kind: memory, value: integer(m[2]), register: slices.Index(generals, m[3]), index: zero}
			if m[3] == "SB" {
				o.register, o.symbol = zero, m[1]
			} else if m[4] != "" {
				o.index, o.scale = slices.Index(generals, m[4]), integer(m[5])
			}
		} else if i := slices.Index(generals, text); i >= 0 {
			o = operand{kind: general, register: i}
		} else if text[0] == '$' {
			o = operand{kind: immediate, value: integer(text[1:])}
		}
		if o.register < 0 || o.index < 0 || (o.kind == label && name[0] != 'J') {
			return nil
		}
		in.operands = append(in.operands, o)
	}
	if in.bytes > 0 {
		in.run = vectorInstruction(name)
	}
	if in.run == nil {
		return nil
	}
	return in
}

// Unreached returns the instructions that no call has run so far.
func (p *Program) Unreached() (lines []string) {
	for _, f := range p.functions {
		for _, in := range f.code {
			if !in.reached {
				lines = append(lines, in.text)
			}
		}
	}
	return lines
}
