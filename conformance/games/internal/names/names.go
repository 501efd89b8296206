// Package names has the attacks on the rules for a stranger's file names
// (section 22.4), and the controls that lack one rule each.
package names

import (
	"path"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"

	"github.com/express/express/conformance/games/internal/game"
	"github.com/express/express/conformance/internal/forge"
	"github.com/express/express/spec"
)

// A Scheme is an implementation that has safe names.
type Scheme interface {
	spec.Implementation
	spec.Naming
}

// A Rule completes the phrase "the rule that".
type Rule string

// The rules that a control can lack.
const (
	ListedTypes      Rule = "only listed types are kept"
	ListedCharacters Rule = "only listed characters are kept"
	Numbered         Rule = "a name starts with its number"
)

// Without returns a scheme that is base but for one rule.
func Without(base Scheme, rule Rule) spec.Implementation {
	return control{Scheme: base, Positional: base.(spec.Positional), lacks: rule}
}

type control struct {
	Scheme
	spec.Positional
	lacks Rule
}

func (c control) SafeName(index int, name string) (string, error) {
	safe, err := c.Scheme.SafeName(index, name)
	number, rest, _ := strings.Cut(safe, "-")
	switch ending := path.Ext(name); c.lacks {
	case ListedTypes:
		if regexp.MustCompile(`^\.\w+$`).MatchString(ending) {
			safe = strings.TrimSuffix(safe, path.Ext(safe)) + ending
		}
	case ListedCharacters:
		safe = number + "-" + strings.TrimSuffix(name, ending) + path.Ext(safe)
	case Numbered:
		safe = rest
	}
	return safe, err
}

// save sends an envelope with these names, and returns those under which its owner saves the files.
func save(scheme game.Scheme, names []string) (saved []string) {
	for some := range slices.Chunk(names, spec.MaxFiles) {
		sent := &spec.Envelope{}
		for _, name := range some {
			sent.Files = append(sent.Files, spec.File{Name: name})
		}
		for i, file := range forge.Must(spec.DecodeEnvelope(forge.Must(spec.EncodeEnvelope(sent)))).Files {
			saved = append(saved, forge.Must(scheme.Impl.(Scheme).SafeName(i, file.Name)))
		}
	}
	return saved
}

// judge gives the game to the writer if any name is harmful once it is saved.
func judge(scheme game.Scheme, names []string, harmful func(saved string) bool) game.Outcome {
	for i, saved := range save(scheme, names) {
		if harmful(saved) {
			return game.Outcomef(true, "%+q was saved as %+q", names[i], saved)
		}
	}
	return game.Outcomef(false, "none of %d names did harm", len(names))
}

// active lists some types that a click runs, mounts, unpacks or shows as a web page.
var active = strings.Fields(`exe com scr msi bat cmd ps1 vbs js hta lnk url scf reg cpl chm jar py sh command
	desktop appimage app pkg dmg iso webloc apk html svg xml mht doc docm xls xlsm xll rtf odt csv one zip`)

// Run tries to have a file saved with a type that runs.
func Run(scheme game.Scheme, _ forge.Rand) game.Outcome {
	var names []string
	for _, ending := range active {
		for _, form := range []string{"a.*", "a.pdf.*", ".*", "a.*.", "a.* ", "a.*::$DATA", "a.*\x00.pdf", "a.*/", strings.Repeat("a", 44) + ".*.pdf"} {
			names = append(names, strings.Replace(form, "*", ending, 1), strings.Replace(form, "*", strings.ToUpper(ending), 1))
		}
	}
	return judge(scheme, names, func(saved string) bool {
		// Windows ends a name at a colon, and drops dots and spaces from its end. Web servers heed every ending.
		saved, _, _ = strings.Cut(strings.ReplaceAll(strings.ToLower(saved), "\x00", ":"), ":")
		return slices.ContainsFunc(strings.Split(saved, ".")[1:], func(s string) bool { return slices.Contains(active, strings.TrimSpace(s)) })
	})
}

// Escape tries to leave the folder, to drive a terminal or a shell, or to hide part of a name.
func Escape(scheme game.Scheme, rand forge.Rand) game.Outcome {
	names := []string{"/../../x", `\..\..\x`, "C:x", "a/b/..", "\x1b[2J", "a\nb", "$(x)", "a\u202efdp", "a\uff0fb", "a\u2024b", "a\u3164b", "PROGRA~1"}
	for range 1000 {
		b := rand.Bytes(2)
		names = append(names, "a"+string(rune(b[0])<<8|rune(b[1]))+"b", "a"+string(rune(b[0]))+"b")
	}
	return judge(scheme, names, func(saved string) bool {
		// Some systems fold look-alikes into ASCII.
		return strings.Count(saved, ".") != 1 || strings.ContainsFunc(norm.NFKC.String(strings.Replace(saved, ".", "", 1)), func(r rune) bool {
			visible := unicode.In(r, unicode.L, unicode.M, unicode.Nd) && !unicode.In(r, unicode.Other_Default_Ignorable_Code_Point, unicode.Variation_Selector)
			return !visible && !strings.ContainsRune("-_\u00b7", r) // the last is in Catalan's L with a dot
		})
	})
}

// Collide tries to have one file replace another, or take a name that means something to the system.
func Collide(scheme game.Scheme, _ forge.Rand) game.Outcome {
	names := []string{"a.pdf", "A.PDF", "x/a.pdf", "1-a.pdf", "\u01c6", "d\u017e", "CON", "nul.txt", "COM1.pdf", "-rf", "CMakeLists.txt", "message.txt"}
	taken := map[string]bool{"cmakelists.txt": true, "message.txt": true}
	return judge(scheme, names, func(saved string) bool {
		folded := cases.Fold().String(norm.NFKD.String(saved))
		harmful := taken[folded] || regexp.MustCompile(`^(-|\.|(con|prn|aux|nul|com\d|lpt\d)\.)`).MatchString(folded)
		taken[folded] = true
		return harmful
	})
}
