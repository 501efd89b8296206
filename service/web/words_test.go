package web_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/express/express/service/web"
)

// edited returns the English words with each old text replaced by the new one after it.
func edited(t *testing.T, pairs ...string) string {
	t.Helper()
	site, err := web.NewSite("Post", deployment(t, 1024), origins)
	if err != nil {
		t.Fatal(err)
	}
	text := served(site, "words.json")
	for i := 0; i < len(pairs); i += 2 {
		if !strings.Contains(text, pairs[i]) {
			t.Fatalf("the words have no %s", pairs[i])
		}
		text = strings.ReplaceAll(text, pairs[i], pairs[i+1])
	}
	return text
}

func load(t *testing.T, text string) (*web.Words, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "words.json")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return web.LoadWords(path)
}

func TestTranslation(t *testing.T) {
	text := edited(t, `"en"`, `" FA_ir "`, `"ltr"`, `"RTL"`, "Send tip", "</script><b>ارسال", "Stop sending", "</script><b>", `"{n} byte"`, `"یک بایت"`, "\n", "\r\n")
	wide := []byte{0xff, 0xfe}
	for _, unit := range utf16.Encode([]rune(text)) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	for _, saved := range []string{text, "\ufeff" + text, string(wide)} {
		words, err := load(t, saved)
		if err != nil {
			t.Fatal(err)
		}
		site, err := web.NewSiteWith("Post", deployment(t, 1024), origins, web.Options{Words: words})
		if err != nil {
			t.Fatal(err)
		}
		page := served(site, "index.html")
		for _, want := range []string{`<html lang="fa-IR" dir="rtl">`, "&lt;/script&gt;&lt;b&gt;ارسال</button>", `"one":"یک بایت"`} {
			if !strings.Contains(page, want) {
				t.Errorf("the page lacks %s", want)
			}
		}
		if strings.Contains(page, "<b>") || served(site, "words.json") != text {
			t.Error("the words became markup, or are not in the site as they were given")
		}
	}
}

func TestRefusedWords(t *testing.T) {
	const send = `"button.send": "Send tip",`
	for want, pairs := range map[string][]string{
		`"button.send" is missing; in English it is "Send tip"`: {send, ""},
		`"button.Send" is not an entry`:                         {"button.send", "button.Send"},
		`"button.send" is there twice`:                          {send, send + send},
		`"one" is there twice`:                                  {`"other": "{n} bytes"`, `"one": "{n} bytes"`},
		`"button.send" is empty`:                                {"Send tip", " "},
		`"button.send" must be a text`:                          {`"Send tip"`, "null"},
		`"size.bytes" must be a text`:                           {`"{n} byte"`, "1"},
		`"button.send" must be one text`:                        {`"Send tip"`, `{"other": "Send"}`},
		`"button.send" has a control character`:                 {"Send tip", `\u001b`},
		`"button.send" has more than 2000`:                      {"Send tip", strings.Repeat("x", 2001)},
		`"card.until" has "{Datum}"`:                            {"until {date}", "bis {Datum}"},
		`"card.until" has "{"`:                                  {"until {date}", "until {date"},
		`"card.until" lacks the placeholder {date}`:             {"until {date}", "until then"},
		`in the form "other" lacks the placeholder {n}`:         {"{n} bytes", "bytes"},
		`has the form "plural"`:                                 {`"other": "{n} bytes"`, `"plural": "{n} bytes"`},
		`"size.bytes" lacks the plural form "one"`:              {`{ "one": "{n} byte", "other": "{n} bytes" }`, `"{n} bytes"`},
		`this language needs few, many, one, other`:             {`"en"`, `"pl"`},
		`"lang" is "English"`:                                   {`"en"`, `"English"`},
		`"lang" is "x-private"`:                                 {`"en"`, `"x-private"`},
		`"lang" is ""`:                                          {`"lang": "en",`, ""},
		`"dir" is "right"`:                                      {`"ltr"`, `"right"`},
		`runs the other way`:                                    {`"en"`, `"he"`},
		`unknown field "language"`:                              {`"lang"`, `"language"`},
		`version 2`:                                             {`"version": 1`, `"version": 2`},
		`line 3 is not valid JSON`:                              {`"en"`, "\u201cen\u201d"},
		`line 6 has a character that is not UTF-8`:              {"Sent with", "Envoy\xe9"},
		`more than 262144 bytes`:                                {"\n\n", strings.Repeat(" ", 20_000)},
		"\n  and ":                                              {`"button.`, `"knob.`},
	} {
		if _, err := load(t, edited(t, pairs...)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
