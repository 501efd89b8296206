package web

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/feature/plural"
	"golang.org/x/text/language"

	"github.com/express/express/service/internal/files"
)

const (
	// wordsFile is the name under which a site keeps its words.
	wordsFile = "words.json"
	// maxWordsFile is the most bytes of that file, and maxEntry the most characters of one text.
	maxWordsFile = 256 << 10
	maxEntry     = 2000
	// maxProblems is how many of a file's faults one error lists.
	maxProblems = 10
)

// Words are all that the pages say, in one language.
type Words struct {
	source  []byte // the file, in UTF-8
	lang    string
	dir     string
	entries map[string]entry
}

// An entry is one text, or one text for each plural form of its number {n}.
type entry struct {
	text  string
	forms map[string]string
}

// MarshalJSON returns the entry as its file has it.
func (e entry) MarshalJSON() ([]byte, error) {
	if e.forms != nil {
		return json.Marshal(e.forms)
	}
	return json.Marshal(e.text)
}

// LoadWords reads a translation of the words.json that [Site.Save] writes. It fails
// unless the file has exactly that one's entries, each with the same placeholders.
func LoadWords(path string) (*Words, error) {
	data, err := files.Read(path, maxWordsFile)
	if err != nil {
		return nil, err
	}
	model, err := english()
	if err != nil {
		return nil, err
	}
	words, err := parseWords(data)
	if err == nil {
		err = words.check(model)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return words, nil
}

func english() (*Words, error) {
	data, err := assets.ReadFile("pages/" + wordsFile)
	if err != nil {
		return nil, err
	}
	return parseWords(data)
}

func parseWords(data []byte) (*Words, error) {
	text := files.Text(data)
	if at := bytes.IndexRune(text, utf8.RuneError); at >= 0 {
		return nil, fmt.Errorf("line %d has a character that is not UTF-8; save the file as UTF-8", lineOf(text, at))
	}
	var file struct {
		Version int            `json:"version"`
		Lang    string         `json:"lang"`
		Dir     string         `json:"dir"`
		Words   map[string]any `json:"words"`
	}
	if err := files.DecodeJSON(text, &file, files.RefuseUnknown); err != nil {
		return nil, err
	}
	if err := refuseRepeats(text); err != nil {
		return nil, err
	}
	w := &Words{source: text, entries: map[string]entry{}}
	if err := w.setLanguage(file.Lang, file.Dir); err != nil {
		return nil, err
	}
	for _, key := range slices.Sorted(maps.Keys(file.Words)) {
		var e entry
		var ok bool
		if forms, counted := file.Words[key].(map[string]any); counted {
			e.forms, ok = map[string]string{}, true
			for form, value := range forms {
				text, isText := value.(string)
				e.forms[form], ok = text, ok && isText
			}
		} else {
			e.text, ok = file.Words[key].(string)
		}
		if !ok {
			return nil, fmt.Errorf("%.60q must be a text in double quotes, or such a text for each plural form", key)
		}
		w.entries[key] = e
	}
	return w, nil
}

func lineOf(text []byte, at int) int { return 1 + bytes.Count(text[:at], []byte("\n")) }

// jsonPart matches each string of a JSON text, with the colon that makes it a name, and each brace.
var jsonPart = regexp.MustCompile(`("(?:[^"\\]|\\.)*")\s*(:)?|[{}]`)

// refuseRepeats fails if an object in valid JSON has two members of one name. Package
// json would keep the last, and so lose a translation without a word.
func refuseRepeats(text []byte) error {
	var open []map[string]bool
	for _, match := range jsonPart.FindAllSubmatchIndex(text, -1) {
		switch {
		case text[match[0]] == '{':
			open = append(open, map[string]bool{})
		case text[match[0]] == '}':
			open = open[:len(open)-1]
		case match[4] >= 0:
			name, seen := string(text[match[2]+1:match[3]-1]), open[len(open)-1]
			if seen[name] {
				return fmt.Errorf("line %d: %.60q is there twice", lineOf(text, match[0]), name)
			}
			seen[name] = true
		}
	}
	return nil
}

// tagPattern takes the language tags that every browser can format numbers for: a
// language, and perhaps a script, a region, a variant and a choice of digits or calendar.
var tagPattern = regexp.MustCompile(`^[a-z]{2,3}(-[A-Z][a-z]{3})?(-[A-Z]{2}|-[0-9]{3})?(-[a-z0-9]{5,8})?(-u(-[a-z]{2}-[a-z0-9]{3,8})+)?$`)

// rightToLeft are the scripts in common use that run from the right.
var rightToLeft = []string{"Adlm", "Arab", "Hebr", "Mand", "Nkoo", "Rohg", "Syrc", "Thaa"}

func (w *Words) setLanguage(lang, dir string) error {
	tag, err := language.Parse(strings.TrimSpace(lang))
	if err != nil || tag == language.Und || !tagPattern.MatchString(tag.String()) {
		return fmt.Errorf(`"lang" is %.40q, and must be a language tag such as "de", "pt-BR" or "ar-u-nu-arab"`, lang)
	}
	w.lang, w.dir = tag.String(), strings.ToLower(strings.TrimSpace(dir))
	if w.dir != "ltr" && w.dir != "rtl" {
		return fmt.Errorf(`"dir" is %.40q, and must be "ltr" or "rtl"`, dir)
	}
	if script, sure := tag.Script(); sure != language.No && slices.Contains(rightToLeft, script.String()) != (w.dir == "rtl") {
		return fmt.Errorf(`"dir" is %q, and "lang" is %q, whose script (%v) runs the other way; change one, or name the script, as in "az-Arab"`, w.dir, w.lang, script)
	}
	return nil
}

// check compares the entries with those of the model.
func (w *Words) check(model *Words) error {
	var problems []string
	needed := pluralForms(language.Make(w.lang))
	for _, key := range slices.Sorted(maps.Keys(w.entries)) {
		if _, known := model.entries[key]; !known {
			problems = append(problems, fmt.Sprintf("%.60q is not an entry of this version's %s", key, wordsFile))
		}
	}
	for _, key := range slices.Sorted(maps.Keys(model.entries)) {
		original := model.entries[key]
		if e, present := w.entries[key]; !present {
			problems = append(problems, fmt.Sprintf("%q is missing; in English it is %q", key, original.text+original.forms["other"]))
		} else if err := e.check(original, needed); err != nil {
			problems = append(problems, fmt.Sprintf("%q %v", key, err))
		}
	}
	if more := len(problems) - maxProblems; more > 0 {
		problems = append(problems[:maxProblems], fmt.Sprintf("and %d more", more))
	}
	if len(problems) > 0 {
		return errors.New(strings.Join(problems, "\n  "))
	}
	return nil
}

// formNames are the names that browsers give to the plural forms.
var formNames = map[plural.Form]string{
	plural.Zero: "zero", plural.One: "one", plural.Two: "two", plural.Few: "few", plural.Many: "many", plural.Other: "other",
}

// pluralForms returns the forms that a language has for whole numbers from 1 on, and "other".
func pluralForms(tag language.Tag) []string {
	forms := map[string]bool{"other": true}
	for n := 1; n <= 200; n++ { // the rules repeat after a hundred
		forms[formNames[plural.Cardinal.MatchPlural(tag, n, 0, 0, 0, 0)]] = true
	}
	return slices.Sorted(maps.Keys(forms))
}

func (e entry) check(model entry, needed []string) error {
	if model.forms == nil {
		if e.forms != nil {
			return errors.New("must be one text, with no plural forms")
		}
		return checkText(e.text, model.text, false)
	}
	for _, form := range slices.Sorted(maps.Keys(e.forms)) {
		if !slices.Contains(slices.Collect(maps.Values(formNames)), form) {
			return fmt.Errorf("has the form %.20q; the plural forms are zero, one, two, few, many and other", form)
		}
		// A form for a single number may spell it out, or do without it.
		if err := checkText(e.forms[form], model.forms["other"], slices.Contains([]string{"zero", "one", "two"}, form)); err != nil {
			return fmt.Errorf("in the form %q %w", form, err)
		}
	}
	for _, form := range needed {
		if _, present := e.forms[form]; !present {
			return fmt.Errorf("lacks the plural form %q; this language needs %s", form, strings.Join(needed, ", "))
		}
	}
	return nil
}

// placeholder matches a placeholder, and any brace that is not part of one.
var placeholder = regexp.MustCompile(`\{[^{}]*\}|[{}]`)

func checkText(text, model string, withoutNumber bool) error {
	switch {
	case strings.TrimSpace(text) == "":
		return errors.New("is empty")
	case utf8.RuneCountInString(text) > maxEntry:
		return fmt.Errorf("has more than %d characters", maxEntry)
	case strings.ContainsFunc(text, func(r rune) bool { return unicode.IsControl(r) && !unicode.IsSpace(r) }):
		return errors.New("has a control character")
	}
	have, want := placeholder.FindAllString(text, -1), placeholder.FindAllString(model, -1)
	for _, name := range have {
		if !slices.Contains(want, name) {
			return fmt.Errorf("has %.30q, which is not one of its placeholders; in English it is %q", name, model)
		}
	}
	for _, name := range want {
		if !slices.Contains(have, name) && (name != "{n}" || !withoutNumber) {
			return fmt.Errorf("lacks the placeholder %s; in English it is %q", name, model)
		}
	}
	return nil
}

// say returns an entry that has no placeholder, for the pages' templates.
func (w *Words) say(key string) (string, error) {
	if text := w.entries[key].text; text != "" {
		return text, nil
	}
	return "", fmt.Errorf("the words have no entry %q", key)
}
