package ref_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// paper lists the parts of the paper, as published at USENIX Security 2021.
var paper = strings.Split("section 1, section 2, section 2.1, section 2.2, section 2.3, section 2.4, "+
	"section 3, section 3.1, section 3.2, section 4, section 4.1, section 4.2, section 5, "+
	"section 6, section 6.1, section 6.2, section 7, section 7.1, section 7.2, section 7.3, "+
	"section 8, section 9, appendix A, appendix B, none", ", ")

var (
	algorithmHeading = regexp.MustCompile(`(?m)^#+ (Algorithm \d+ \(.+\))$`)
	sectionHeading   = regexp.MustCompile(`(?m)^#+ (\d+(?:\.\d+)?)\.? `)
	citation         = regexp.MustCompile(`Spec: (.+)\. Paper: (.+)\.$`)
	specPart         = regexp.MustCompile(`Algorithm \d+ \([^)]+\)|[^, ][^,]*`)
)

// specParts returns the specification's sections and algorithms, named as a
// citation names them.
func specParts() (parts []string) {
	for _, file := range check(filepath.Glob("../spec/*.md")) {
		text := string(check(os.ReadFile(file)))
		for _, m := range algorithmHeading.FindAllStringSubmatch(text, -1) {
			parts = append(parts, m[1])
		}
		for _, m := range sectionHeading.FindAllStringSubmatch(text, -1) {
			parts = append(parts, "section "+m[1])
		}
	}
	return parts
}

// functions calls visit for each function in the Go files that match pattern.
func functions(pattern string, visit func(file string, f *ast.FuncDecl)) {
	for _, file := range check(filepath.Glob(pattern)) {
		for _, decl := range check(parser.ParseFile(token.NewFileSet(), file, nil, parser.ParseComments)).Decls {
			if f, ok := decl.(*ast.FuncDecl); ok {
				visit(file, f)
			}
		}
	}
}

func TestCitationsResolve(t *testing.T) {
	parts := specParts()
	cited := map[string]bool{ // these are encodings, and so in package spec
		"Algorithm 1 (DecodeElement)": true, "Algorithm 23 (FormatCard)": true, "Algorithm 24 (ParseCard)": true,
	}
	functions("*.go", func(file string, f *ast.FuncDecl) {
		if strings.HasSuffix(file, "_test.go") {
			return
		}
		m := citation.FindStringSubmatch(strings.Join(strings.Fields(f.Doc.Text()), " "))
		if m == nil {
			t.Errorf("%s: %s does not end its comment with \"Spec: ... Paper: ...\"", file, f.Name)
			return
		}
		for _, part := range specPart.FindAllString(m[1], -1) {
			cited[part] = true
			if !slices.Contains(parts, part) {
				t.Errorf("%s: %s cites %q, which the specification does not have", file, f.Name, part)
			}
		}
		for part := range strings.SplitSeq(m[2], ", ") {
			if !slices.Contains(paper, part) {
				t.Errorf("%s: %s cites %q, which the paper does not have", file, f.Name, part)
			}
		}
	})

	// The transport is the one part of the specification that ref leaves out.
	transport, _ := os.ReadFile("../spec/transport.md")
	for _, part := range parts {
		if strings.HasPrefix(part, "Algorithm") && !cited[part] && !strings.Contains(string(transport), "# "+part) {
			t.Errorf("no function cites %s", part)
		}
	}
}

func TestRefIsPlain(t *testing.T) {
	for _, file := range check(filepath.Glob("*")) {
		if strings.HasSuffix(file, "_test.go") || file == "testdata" {
			continue
		}
		tree, err := parser.ParseFile(token.NewFileSet(), file, nil, 0)
		if err != nil {
			t.Fatalf("ref holds only Go: %v", err)
		}
		ast.Inspect(tree, func(node ast.Node) bool {
			switch n := node.(type) {
			case *ast.GoStmt:
				t.Errorf("%s starts a goroutine", file)
			case *ast.ImportSpec:
				if regexp.MustCompile(`^"(unsafe|sync|time|os|net|crypto/rand|math/rand)\b`).MatchString(n.Path.Value) {
					t.Errorf("%s imports %s", file, n.Path.Value)
				}
			}
			return true
		})
	}
}

func TestTheCoreStandsAlone(t *testing.T) {
	extension := regexp.MustCompile(`(Algorithm ([6-9]|10)\d|section (1[789]|2\d))\b`)
	positions := token.NewFileSet()
	var core []*ast.File
	for _, file := range check(filepath.Glob("*.go")) {
		if strings.HasPrefix(file, "extension_") || strings.HasSuffix(file, "_test.go") {
			continue
		}
		core = append(core, check(parser.ParseFile(positions, file, nil, 0)))
		functions(file, func(_ string, f *ast.FuncDecl) {
			if part := extension.FindString(f.Doc.Text()); part != "" {
				t.Errorf("%s is part of the core, and its %s cites %s", file, f.Name, part)
			}
		})
	}
	// These run only in suite 2, or on a request that the paper does not have.
	entries := regexp.MustCompile(`\b(onRun|pointAt|onRetire|applyRetirement|isNextRead)\b`)
	// With no importer, names from other packages are not looked up. Those of this one are.
	config := types.Config{Error: func(err error) {
		if strings.Contains(err.Error(), "undefined") && !entries.MatchString(err.Error()) {
			t.Errorf("without the extensions: %v", err)
		}
	}}
	_, _ = config.Check("ref", positions, core, nil) // each error has gone to config.Error
}
