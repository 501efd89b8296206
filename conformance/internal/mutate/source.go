package main

import (
	"cmp"
	"fmt"
	"go/ast"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// A rewriter wraps the code of one package in calls to package mutant.
type rewriter struct {
	fset *token.FileSet
	pkg  *types.Package
	info *types.Info

	function string // the one being rewritten
	edits    []edit // of the file being rewritten
	sites    int
	mutants  []Mutant
	names    map[string]int // how often each has been given out
}

// An edit puts text in place of the bytes from at on. Edits at one place are
// made by rank.
type edit struct {
	at           token.Pos
	rank, remove int
	text         string
}

// instrument returns the rewritten files of a package, by path, and their mutants.
func instrument(path string) (map[string][]byte, []Mutant, error) {
	r := &rewriter{fset: token.NewFileSet(), names: map[string]int{}}
	files, err := r.load(path)
	if err != nil {
		return nil, nil, err
	}
	sources := map[string][]byte{}
	for _, file := range files {
		r.edits = []edit{{at: file.Name.End(), text: `; import mutant "` + module + `/internal/mutant"`}}
		for _, decl := range file.Decls {
			if f, ok := decl.(*ast.FuncDecl); ok && f.Body != nil {
				r.function = f.Name.Name
				ast.PreorderStack(f.Body, nil, r.visit)
			}
		}
		at := r.fset.File(file.Pos())
		source, err := os.ReadFile(at.Name())
		if err != nil {
			return nil, nil, err
		}
		if len(r.edits) > 1 {
			sources[at.Name()] = apply(source, at, r.edits)
		}
	}
	return sources, r.mutants, nil
}

// load parses and type-checks a package.
func (r *rewriter) load(path string) (files []*ast.File, _ error) {
	list := exec.Command("go", "list", "-export", "-deps", "-f", "{{.ImportPath}}\t{{.Export}}\t{{.Dir}}\t{{join .GoFiles \"\\t\"}}", path)
	list.Stderr = os.Stderr
	out, err := list.Output()
	if err != nil {
		return nil, fmt.Errorf("go list: %w", err)
	}
	packages := map[string][]string{}
	for line := range strings.Lines(string(out)) {
		fields := strings.Split(strings.TrimRight(line, "\r\n"), "\t")
		packages[fields[0]] = fields[1:]
	}
	for _, name := range packages[path][2:] {
		file, err := parser.ParseFile(r.fset, filepath.Join(packages[path][1], name), nil, parser.SkipObjectResolution)
		if err != nil {
			return nil, err
		}
		files = append(files, file)
	}
	config := types.Config{Importer: importer.ForCompiler(r.fset, "gc", func(path string) (io.ReadCloser, error) {
		return os.Open(packages[path][0])
	})}
	r.info = &types.Info{Types: map[ast.Expr]types.TypeAndValue{}, Uses: map[*ast.Ident]types.Object{}}
	r.pkg, err = config.Check(path, r.fset, files, r.info)
	return files, err
}

func apply(source []byte, file *token.File, edits []edit) (out []byte) {
	slices.SortStableFunc(edits, func(x, y edit) int { return cmp.Or(cmp.Compare(x.at, y.at), cmp.Compare(x.rank, y.rank)) })
	done := 0
	for _, e := range edits {
		at := max(done, file.Offset(e.at))
		out, done = append(append(out, source[done:at]...), e.text...), at+e.remove
	}
	return append(out, source[done:]...)
}

// wrap puts text around a node, inside whatever is around it already.
func (r *rewriter) wrap(n ast.Node, before, after string) {
	rank := len(r.edits)
	r.edits = append(r.edits, edit{at: n.Pos(), rank: rank, text: before}, edit{at: n.End(), rank: -rank, text: after})
}

// replace puts text in place of n bytes.
func (r *rewriter) replace(at token.Pos, n int, text string) {
	r.edits = append(r.edits, edit{at, len(r.edits), n, text})
}

// site numbers a place, and makes a mutant of each chosen one of its variants.
func (r *rewriter) site(n ast.Node, code string, variants []string, chosen ...string) int {
	r.sites++
	at := r.fset.Position(n.Pos())
	for _, variant := range chosen {
		name := r.function + ": " + code + ": " + variant
		if r.names[name]++; r.names[name] > 1 {
			name += fmt.Sprint(" #", r.names[name])
		}
		r.mutants = append(r.mutants, Mutant{name, fmt.Sprint(filepath.Base(at.Filename), ":", at.Line), r.sites, slices.Index(variants, variant)})
	}
	return r.sites
}

// single is site for a place with one variant.
func (r *rewriter) single(n ast.Node, code, variant string) int {
	return r.site(n, code, []string{variant}, variant)
}

var qualifiers = regexp.MustCompile(`\b(\w+\.)+\b`)

// brief is an expression as a mutant's name has it.
func brief(e ast.Expr) string { return qualifiers.ReplaceAllString(types.ExprString(e), "") }
