package main

import (
	"fmt"
	"go/ast"
	"go/build"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

// A source is one version of the package under proof, parsed and type-checked.
type source struct {
	text      map[string]string // by file name
	fset      *token.FileSet
	importer  types.Importer
	info      *types.Info
	pkg       *types.Package
	functions []*ast.FuncDecl
}

// readSource loads the package in dir. It refuses one whose code depends on the
// platform, since a proof of one variant would pass for a proof of all.
func readSource(dir string) (*source, error) {
	pkg, err := build.ImportDir(dir, 0)
	if err != nil {
		return nil, err
	}
	if len(pkg.AllTags)+len(pkg.SFiles) > 0 {
		return nil, fmt.Errorf("%s has assembly or build constraints, which the prover cannot follow", dir)
	}
	text := map[string]string{}
	for _, name := range pkg.GoFiles {
		content, err := os.ReadFile(filepath.Join(dir, name))
		if err != nil {
			return nil, err
		}
		text[name] = string(content)
	}
	return parse(text, importer.ForCompiler(token.NewFileSet(), "gc", exportData))
}

// exportData opens the compiler's description of a package.
func exportData(path string) (io.ReadCloser, error) {
	cmd := exec.Command("go", "list", "-export", "-f", "{{.Export}}", path)
	cmd.Stderr = os.Stderr
	file, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("go list %s: %w", path, err)
	}
	return os.Open(strings.TrimSpace(string(file)))
}

func parse(text map[string]string, imports types.Importer) (*source, error) {
	s := &source{text: text, fset: token.NewFileSet(), importer: imports, info: &types.Info{
		Types: map[ast.Expr]types.TypeAndValue{},
		Defs:  map[*ast.Ident]types.Object{},
		Uses:  map[*ast.Ident]types.Object{},
	}}
	var files []*ast.File
	for _, name := range slices.Sorted(maps.Keys(text)) {
		file, err := parser.ParseFile(s.fset, name, text[name], parser.SkipObjectResolution)
		if err != nil {
			return nil, err
		}
		files = append(files, file)
		for _, decl := range file.Decls {
			f, ok := decl.(*ast.FuncDecl)
			if !ok {
				continue
			}
			if s.function(f.Name.Name) != nil {
				return nil, fmt.Errorf("two functions are named %s, and would share a contract", f.Name)
			}
			s.functions = append(s.functions, f)
		}
	}
	var err error
	s.pkg, err = (&types.Config{Importer: imports}).Check("field", s.fset, files, s.info)
	return s, err
}

// function returns the function or method with this name, or nil.
func (s *source) function(name string) *ast.FuncDecl {
	for _, f := range s.functions {
		if f.Name.Name == name {
			return f
		}
	}
	return nil
}

// callee returns the function that a call names, or nil for anything else.
func (s *source) callee(call *ast.CallExpr) *types.Func {
	var name *ast.Ident
	switch fun := call.Fun.(type) {
	case *ast.Ident:
		name = fun
	case *ast.SelectorExpr:
		name = fun.Sel
	}
	f, _ := s.info.Uses[name].(*types.Func)
	return f
}

// inputs returns the receiver of f, if any, and its parameters.
func (s *source) inputs(f *ast.FuncDecl) []*types.Var {
	signature := s.signature(f)
	params := slices.Collect(signature.Params().Variables())
	if receiver := signature.Recv(); receiver != nil {
		return append([]*types.Var{receiver}, params...)
	}
	return params
}

func (s *source) signature(f *ast.FuncDecl) *types.Signature {
	return s.info.Defs[f.Name].(*types.Func).Signature()
}
