// Nosync shows that the chaos tests notice a missing sync. It finds every call that
// syncs, in the server's packages and in bbolt, takes each out in turn, and expects
// the tests to fail. Run it from the root of the module, on Linux:
//
//	go run ./service/internal/chaos/nosync
//
// It changes no file of the module.
package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"go/ast"
	"go/build"
	"go/parser"
	"go/token"
	"go/types"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"
)

var (
	faults = flag.Int("faults", 1000, "the most faults to try against each missing sync")
	only   = flag.String("only", "", "take out only the calls whose name holds this `text`")
)

// syncs matches the name of a function that syncs.
var syncs = regexp.MustCompile(`(^|\.)(Sync|SyncDir|sync|fdatasync)$`)

// needless lists the calls whose absence loses nothing of a server's, and why.
var needless = map[string]string{
	"files.Remove: SyncDir":      "servers do not call it",
	"store.Write: file.Sync":     "it only spreads out the work of the checkpoint's last sync",
	"store.wipe: l.file.Sync":    "it stores only zeros over what was deleted",
	"store.wipeFrom: file.Sync":  "the same",
	"server.Close: n.store.Sync": "nobody has been told of what it stores",
	"bbolt.Sync: fdatasync":      "servers do not call it",
	"bbolt.init: fdatasync":      "the first commit syncs the same file, before the set-up is done",
	"bbolt.grow: db.file.Sync":   "the commit's fdatasync stores the file's length too",
}

// A site is one call that syncs.
type site struct {
	name, file string
	start, end int // in bytes
}

func main() {
	flag.Parse()
	log.SetFlags(0)
	work, err := os.MkdirTemp("", "nosync")
	if err == nil {
		err = errors.Join(run(work), os.RemoveAll(work))
	}
	if err != nil {
		log.Fatal(err)
	}
}

func run(work string) (missed error) {
	bolt, err := copyBolt(work)
	if err != nil {
		return err
	}
	sites, err := find("service/internal/files", "service/internal/store", "service/internal/server", bolt)
	if err != nil {
		return err
	}
	// A test that fails anyway would seem to notice everything.
	if finding, err := test(work, site{}, 100); err != nil || finding != "" {
		return errors.Join(errors.New("with every sync in place: "+finding), err)
	}
	for _, s := range sites {
		if !strings.Contains(s.name, *only) {
			continue
		}
		if reason, ok := needless[s.name]; ok {
			fmt.Printf("needless  %s: %s\n", s.name, reason)
			continue
		}
		start := time.Now()
		finding, err := test(work, s, *faults)
		switch {
		case err != nil:
			return fmt.Errorf("%s: %w", s.name, err)
		case finding == "":
			fmt.Printf("MISSED    %s\n", s.name)
			missed = errors.New("the tests pass without some sync")
		default:
			fmt.Printf("noticed   %s, after %v: %.150s\n", s.name, time.Since(start).Round(time.Second), finding)
		}
	}
	return missed
}

func goCommand(args ...string) ([]byte, error) {
	output, err := exec.Command("go", args...).CombinedOutput()
	if err != nil {
		err = fmt.Errorf("go %s: %w\n%s", args[0], err, output)
	}
	return output, err
}

// copyBolt copies bbolt out of the module cache, where no overlay reaches, and makes
// a go.mod that uses the copy.
func copyBolt(work string) (dir string, _ error) {
	cached, err := goCommand("list", "-m", "-f", "{{.Dir}}", "go.etcd.io/bbolt")
	if err != nil {
		return "", err
	}
	dir = filepath.Join(work, "bbolt")
	err = os.CopyFS(dir, os.DirFS(string(bytes.TrimSpace(cached))))
	for _, name := range []string{"go.mod", "go.sum"} {
		data, failure := os.ReadFile(name)
		err = errors.Join(err, failure, os.WriteFile(filepath.Join(work, name), data, 0o600))
	}
	if err == nil {
		_, err = goCommand("mod", "edit", "-replace", "go.etcd.io/bbolt="+dir, filepath.Join(work, "go.mod"))
	}
	return dir, err
}

// find returns the calls that sync in these packages, as they are built here.
func find(dirs ...string) (sites []site, _ error) {
	for _, dir := range dirs {
		pkg, err := build.ImportDir(dir, 0)
		if err != nil {
			return nil, err
		}
		for _, name := range pkg.GoFiles {
			path, err := filepath.Abs(filepath.Join(dir, name))
			if err != nil {
				return nil, err
			}
			positions := token.NewFileSet()
			file, err := parser.ParseFile(positions, path, nil, 0)
			if err != nil {
				return nil, err
			}
			var function string
			for node := range ast.Preorder(file) {
				if declaration, ok := node.(*ast.FuncDecl); ok {
					function = pkg.Name + "." + declaration.Name.Name
				} else if call, ok := node.(*ast.CallExpr); ok && syncs.MatchString(types.ExprString(call.Fun)) {
					sites = append(sites, site{function + ": " + types.ExprString(call.Fun), path, positions.Position(call.Pos()).Offset, positions.Position(call.End()).Offset})
				}
			}
		}
	}
	return sites, nil
}

// test runs the chaos tests without one call, and returns what they found, if anything.
func test(work string, s site, faults int) (finding string, _ error) {
	overlay := struct{ Replace map[string]string }{map[string]string{}}
	if s.file != "" {
		source, err := os.ReadFile(s.file)
		if err != nil {
			return "", err
		}
		// The call stays in the text, so that its variables and imports are still used.
		changed := slices.Concat(source[:s.start], []byte("func() error { if false { return "), source[s.start:s.end], []byte(" }; return nil }()"), source[s.end:])
		overlay.Replace[s.file] = filepath.Join(work, "changed.go")
		if err := os.WriteFile(overlay.Replace[s.file], changed, 0o600); err != nil {
			return "", err
		}
	}
	listing, program := filepath.Join(work, "overlay.json"), filepath.Join(work, "chaos.test")
	data, err := json.Marshal(overlay)
	if err = errors.Join(err, os.WriteFile(listing, data, 0o600)); err == nil {
		_, err = goCommand("test", "-c", "-vet=off", "-o", program, "-overlay", listing, "-modfile", filepath.Join(work, "go.mod"), "./service/internal/chaos")
	}
	if err != nil {
		return "", err
	}
	output, err := exec.Command(program, "-faults", fmt.Sprint(faults)).CombinedOutput()
	if _, finding, ok := strings.Cut(string(output), "FOUND: "); ok {
		finding, _, _ = strings.Cut(finding, "\n")
		return finding, nil
	} else if err != nil {
		return "", fmt.Errorf("the tests broke: %w\n%s", err, output)
	}
	return "", nil
}
