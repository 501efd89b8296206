// Package docs_test keeps the documents' references true.
package docs_test

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"strings"
	"testing"
)

var root = os.DirFS("..")

// files returns the text of every file in the project with this suffix.
func files(t *testing.T, suffix string) map[string]string {
	texts := map[string]string{}
	err := fs.WalkDir(root, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && (entry.Name() == "node_modules" || entry.Name() == ".git"):
			return fs.SkipDir
		case strings.HasSuffix(name, suffix):
			data, err := fs.ReadFile(root, name)
			texts[name] = string(data)
			return err
		}
		return nil
	})
	if err != nil || len(texts) == 0 {
		t.Fatalf("found %d files that end in %s: %v", len(texts), suffix, err)
	}
	return texts
}

// matches returns the first group of each match of pattern.
func matches(pattern, text string) (found []string) {
	for _, m := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		found = append(found, m[1])
	}
	return found
}

func TestLinksResolve(t *testing.T) {
	pages := files(t, ".md")
	anchors := map[string]bool{}
	punctuation := regexp.MustCompile(`[^\pL\pN _-]`)
	for name, text := range pages {
		for _, heading := range matches(`(?m)^#+ (.+)$`, text) {
			anchors[name+"#"+strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(heading), ""), " ", "-")] = true
		}
	}
	for name, text := range pages {
		prose := regexp.MustCompile("`[^`\n]*`").ReplaceAllString(text, "")
		for _, link := range matches(`\]\(([^):\s]+)\)`, prose) {
			file, anchor, _ := strings.Cut(link, "#")
			target := name
			if file != "" {
				target = path.Join(path.Dir(name), file)
			}
			if _, err := fs.Stat(root, target); err != nil || (anchor != "" && !anchors[target+"#"+anchor]) {
				t.Errorf("%s links to %s, which does not exist", name, link)
			}
		}
	}
}

func TestNamedTestsExist(t *testing.T) {
	tests := map[string]bool{}
	for _, text := range files(t, "_test.go") {
		for _, name := range matches(`(?m)^func (\w+)\(`, text) {
			tests[name] = true
		}
	}
	for page, text := range files(t, ".md") {
		for _, name := range matches("`((?:Test|Fuzz|Benchmark)[A-Z]\\w*)`", text) {
			if !tests[name] {
				t.Errorf("%s names %s, which does not exist", page, name)
			}
		}
	}
}

func TestReadmeListsEveryPage(t *testing.T) {
	pages := files(t, ".md")
	for name := range pages {
		if path.Dir(name) == "docs" && !strings.Contains(pages["README.md"], "("+name+")") {
			t.Errorf("README.md does not list %s", name)
		}
	}
}

func TestReadingGuideMatchesRef(t *testing.T) {
	sources := files(t, ".go")
	rows := regexp.MustCompile("\\| `(\\w+\\.go)`[^|]* \\| `(\\w+)` \\|").FindAllStringSubmatch(files(t, ".md")["docs/reading-guide.md"], -1)
	if len(rows) == 0 {
		t.Fatal("the guide names no function")
	}
	for _, row := range rows {
		if len(matches(`(?m)^func (?:\([^)]*\) )?(`+row[2]+`)\(`, sources["ref/"+row[1]])) == 0 {
			t.Errorf("ref/%s has no function %s", row[1], row[2])
		}
	}
}
