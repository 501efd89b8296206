package layers

import (
	"fmt"
	"slices"
	"strings"

	"github.com/express/express/conformance/internal/suite"
	"github.com/express/express/spec"
)

// An envelope has its text as bytes, so that no JSON library can mend or normalise it.
type (
	envelope struct {
		Message []byte
		Files   []file
	}
	file         struct{ Name, Data []byte }
	documentOnly struct{ Document []byte }
	safeNameIn   struct {
		Index int
		Name  []byte
	}
	safeNameOut struct{ Name string }
)

var (
	envelopePack = suite.Define("envelope.pack", "section 22.1", func(_ spec.Naming, r envelope) (documentOnly, error) {
		e := &spec.Envelope{Message: string(r.Message)}
		for _, f := range r.Files {
			e.Files = append(e.Files, spec.File{Name: string(f.Name), Data: f.Data})
		}
		document, err := spec.EncodeEnvelope(e)
		return documentOnly{document}, err
	})
	envelopeUnpack = suite.Define("envelope.unpack", "section 22.1", func(_ spec.Naming, r documentOnly) (out envelope, _ error) {
		e, err := spec.DecodeEnvelope(r.Document)
		if err != nil {
			return out, err
		}
		for _, f := range e.Files {
			out.Files = append(out.Files, file{[]byte(f.Name), f.Data})
		}
		return envelope{[]byte(e.Message), out.Files}, nil
	})
	envelopeName = suite.Define("envelope.name", "Algorithm 100 (SafeName)", func(e spec.Naming, r safeNameIn) (safeNameOut, error) {
		name, err := e.SafeName(r.Index, string(r.Name))
		return safeNameOut{name}, err
	})
)

func init() {
	suite.Register(&suite.Layer{
		Name: "envelope", Order: 77,
		Description: "A message with named files, and the safe names to save them under (section 22).",
		Vectors:     func(f *suite.File) { envelopeVectors(f); safeNameVectors(f) },
		Random:      map[string]func(*suite.Case){"envelope": randomEnvelope},
	})
}

// notUTF8 are the ways in which a lenient decoder errs.
var notUTF8 = []named[string]{
	{"lone-continuation", "a\x80b"}, {"cut-short", "a\xe2\x82"}, {"overlong", "\xe0\x80\xaf"}, {"surrogate", "\xed\xa0\x80"}, {"above-10ffff", "\xf4\x90\x80\x80"},
}

// draft puts an envelope together from section 22.1.
func (e envelope) draft() *draft {
	d, mark := &draft{}, []byte("\xffEXPRESS")
	d.add("mark", mark).
		or("first-byte", "The first byte is not 0xff.", spec.ErrMalformed, edited(mark, 0, 0xfe)...).
		or("last-byte", "The last letter is small.", spec.ErrMalformed, edited(mark, 7, 's')...)
	d.add("version", []byte{1}).or("0", "The version is 0.", spec.ErrVersion, 0).or("2", "The version is 2.", spec.ErrVersion, 2)
	d.length("m", len(e.Message), 4, 0, 1<<26)
	d.add("message", e.Message)
	d.length("n", len(e.Files), 1, 1, 64)
	for i, f := range e.Files {
		d.add(fmt.Sprint("k", i), []byte{byte(len(f.Name))}).or("0", "A name is empty.", spec.ErrLimit, 0)
		d.add(fmt.Sprint("name", i), f.Name)
		d.length(fmt.Sprint("d", i), len(f.Data), 4, 0, 1<<26)
		d.add(fmt.Sprint("data", i), f.Data)
	}
	return d
}

func envelopeOf(message string, namesAndData ...string) envelope {
	e := envelope{Message: []byte(message)}
	for pair := range slices.Chunk(namesAndData, 2) {
		e.Files = append(e.Files, file{[]byte(pair[0]), []byte(pair[1])})
	}
	return e
}

// both checks each direction against the draft.
func (e envelope) both(c *suite.Case) []byte {
	x := e.draft().bytes()
	envelopePack.Call(c, suite.Fields(e))
	c.Returned(in{"document": x})
	envelopeUnpack.Call(c, in{"document": x})
	c.Returned(suite.Fields(e))
	return x
}

func envelopeVectors(f *suite.File) {
	files := func(n int) envelope { return envelopeOf("", slices.Repeat([]string{"a", ""}, n)...) }
	for _, good := range []struct {
		name, comment string
		envelope
	}{
		{"example", "The specification's example.", envelopeOf("hi", "a.txt", "ok")},
		{"least", "The message and the data are empty.", files(1)},
		{"most-files", "There are 64 files, all with one name.", files(64)},
		{"long-fields", "The name has 255 bytes, and the other lengths need their second byte.", envelopeOf(strings.Repeat("m", 256), strings.Repeat("é", 127)+"n", strings.Repeat("\xff", 257))},
		{"any-characters", "A byte order mark, controls, slashes and unnormalised letters are kept as they are.", envelopeOf("\ufeffe\u0301\r\n\x00\U0010ffff\ufffd", "\ufeff../\\\x00\u202e", "\x80", "b", "\xffEXPRESS")},
	} {
		f.Case("both/"+good.name, "section 22.1", good.comment, func(c *suite.Case) { good.both(c) })
	}
	refuse := func(name, comment string, class spec.Class, e envelope) {
		f.Case("refused/"+name, "section 22.1", comment, func(c *suite.Case) {
			envelopePack.Fail(c, class, suite.Fields(e))
			envelopeUnpack.Fail(c, class, in{"document": e.draft().bytes()})
		})
	}
	refuse("no-file", "Text with no file is a plain document.", spec.ErrLimit, envelopeOf("hi"))
	refuse("files-65", "There is one file too many.", spec.ErrLimit, files(65))
	refuse("empty-name", "A name is empty.", spec.ErrLimit, envelopeOf("", "", "x"))
	refuse("name-256", "A name has 256 bytes, so its length would be written as 0.", spec.ErrLimit, envelopeOf("", strings.Repeat("n", 256), ""))
	refuse("message-before-count", "Of two faults, the one further left gives the class.", spec.ErrMalformed, envelopeOf("\xff"))
	for _, bad := range notUTF8 {
		refuse("message-"+bad.name, "The message is not UTF-8.", spec.ErrMalformed, envelopeOf(bad.value, "a", ""))
		refuse("name-"+bad.name, "The last name is not UTF-8.", spec.ErrMalformed, envelopeOf("", "a", "", bad.value, ""))
	}
	f.Case("encode/name-257", "section 22.1", "A name's length is right in its low byte. That is seen before the message, which is not UTF-8.", func(c *suite.Case) {
		envelopePack.Fail(c, spec.ErrLimit, suite.Fields(envelopeOf("\xff", strings.Repeat("n", 257), "")))
	})
	two := envelopeOf("hi", "a.txt", "ok", "b", "x")
	for _, fault := range two.draft().faults() {
		f.Case("decode/"+fault.name, "section 22.1", fault.comment, func(c *suite.Case) {
			envelopeUnpack.Fail(c, fault.class, in{"document": fault.apply(two.draft())})
		})
	}
	f.Case("decode/plain", "section 22.2", "Text, and no bytes at all, are plain documents.", func(c *suite.Case) {
		for _, text := range []string{"EXPRESS\x01 is a word", ""} {
			envelopeUnpack.Fail(c, spec.ErrMalformed, in{"document": []byte(text)})
		}
	})
}

// keptRanges is the table of section 22.3.
var keptRanges = []named[[]rune]{
	{"ascii", []rune{0x2d, 0x2d, 0x30, 0x39, 0x41, 0x5a, 0x61, 0x7a}},
	{"latin", []rune{0xc0, 0xd6, 0xd8, 0xf6, 0xf8, 0x1bf, 0x1c4, 0x24f, 0x1e00, 0x1ef9}},
	{"greek-cyrillic", []rune{0x391, 0x3a1, 0x3a3, 0x3ce, 0x400, 0x481, 0x48a, 0x523}},
	{"armenian-georgian", []rune{0x531, 0x556, 0x561, 0x586, 0x10d0, 0x10f0}},
	{"hebrew-arabic", []rune{0x5d0, 0x5ea, 0x621, 0x63a, 0x641, 0x64a, 0x660, 0x669, 0x671, 0x6d3, 0x6f0, 0x6f9}},
	{"devanagari-thai", []rune{0x904, 0x939, 0x93e, 0x94d, 0xe01, 0xe3a, 0xe40, 0xe4e}},
	{"kana-han-hangul", []rune{0x3041, 0x3096, 0x30a1, 0x30fa, 0x30fc, 0x30fc, 0x4e00, 0x9fa5, 0xac00, 0xd7a3}},
}

func safeNameVectors(f *suite.File) {
	// add takes names, each followed by its safe name without the number.
	add := func(name, step, comment string, pairs ...string) {
		f.Case("name/"+name, "Algorithm 100, step "+step, comment, func(c *suite.Case) {
			for i := 0; i < len(pairs); i += 2 {
				envelopeName.Call(c, in{"index": i / 2, "name": []byte(pairs[i])})
				c.Returned(in{"name": fmt.Sprint(i/2+1, "-", pairs[i+1])})
			}
		})
	}
	add("examples", "5", "The specification's examples.", "Budget 2027 (final).PDF", "Budget_2027_final.pdf", "../../.ssh/authorized_keys", "authorized_keys.txt",
		"invoice.pdf.exe", "invoice_pdf_exe.txt", "CON", "CON.txt", "отчёт.docx", "отчёт.docx")
	add("folders", "2", "Everything up to the last slash of either kind goes.", `C:\a/b\c.png`, "c.png", `a\b/c`, "c.txt", "a.pdf/", "file.txt", "/a", "a.txt")
	add("endings", "3", "Only the last ending counts, and only if it is a kept type exactly (E2).", ".pdf", "file.pdf", "pdf", "pdf.txt", "a.exe.Pdf", "a_exe.pdf",
		"a.pdf ", "a_pdf.txt", "a.pdf.", "a_pdf.txt", "a.docm", "a_docm.txt", "a.html", "a_html.txt", "a.svg", "a_svg.txt", "a.csv", "a_csv.txt", "a.zip", "a_zip.txt", "a.pd", "a_pd.txt")
	add("case-of-endings", "3", "Only A to Z become small. Unicode would make an i of U+0130, and setting a bit would make a digit of a control character.",
		"a.G\u0130F", "a_G\u0130F.txt", "a.\u0170df", "a_\u0170df.txt", "a.\u0150df", "a_\u0150df.txt", "a.mp\x13", "a_mp.txt", "a.M4A", "a.m4a")
	var types []string
	for _, kept := range strings.Fields("txt pdf docx xlsx pptx jpg jpeg png gif webp heic tif tiff mp3 m4a wav ogg opus flac mp4 mov webm") {
		types = append(types, "a."+strings.ToUpper(kept), "a."+kept)
	}
	add("kept-types", "3", "Each kept type, in capitals.", types...)
	for _, script := range keptRanges {
		var pairs []string
		for ends := range slices.Chunk(script.value, 2) {
			if ends[0] != '0' { // a slash comes before it
				pairs = append(pairs, "a"+string(ends[0]-1)+string(ends[0]), "a_"+string(ends[0])+".txt")
			}
			pairs = append(pairs, string(ends)+string(ends[1]+1)+"a", string(ends)+"_a.txt")
		}
		add("kept-"+script.name, "4", "Both ends of each range are kept, and their neighbours are not (E3).", pairs...)
	}
	add("words", "4", "Runs of other characters become one underscore, and none at an end. A character is judged by all its bits.",
		" a__b \u202e\x1b\x00c\U00010041d\u2041", "a_b_c_d.txt", "..", "file.txt", "\U0001f600.png", "file.png")
	var marks []string
	for _, mark := range "!\"#$%&'()*+,:;<=>?@[]^_`{|}~" {
		marks = append(marks, "a"+string(mark)+"b", "a_b.txt")
	}
	add("punctuation", "4", "No other punctuation is kept, or ends a folder.", marks...)
	add("cut", "4", "The stem is cut to 48 code points, whatever their length in bytes, and after the words are joined.",
		strings.Repeat("a", 48), strings.Repeat("a", 48)+".txt", strings.Repeat("語", 49)+".pdf", strings.Repeat("語", 48)+".pdf",
		strings.Repeat("a  ", 85), strings.Repeat("a_", 24)+".txt")
	f.Case("name/last-index", "Algorithm 100, step 5", "The number counts from 1 (E4).", func(c *suite.Case) {
		envelopeName.Call(c, in{"index": 63, "name": []byte("..")})
		c.Returned(in{"name": "64-file.txt"})
	})
	f.Case("name/out-of-range", "Algorithm 100, step 1", "The index or the name's length in bytes is out of range. That is seen before a name that is not UTF-8.", func(c *suite.Case) {
		for _, index := range []int{64, 65, 1 << 8, 1 << 16} {
			envelopeName.Fail(c, spec.ErrLimit, in{"index": index, "name": []byte{0xff}})
		}
		for _, name := range []string{"", strings.Repeat("é", 128), strings.Repeat("\xff", 257)} {
			envelopeName.Fail(c, spec.ErrLimit, in{"index": 0, "name": []byte(name)})
		}
	})
	f.Case("name/not-utf-8", "Algorithm 100, step 1", "The name is not UTF-8, in a part that would be removed.", func(c *suite.Case) {
		for _, bad := range notUTF8 {
			envelopeName.Fail(c, spec.ErrMalformed, in{"index": 0, "name": []byte(bad.value + "/a")})
		}
	})
}

func randomEnvelope(c *suite.Case) {
	text := func(most int) (s string) {
		for range c.Between(1, most) {
			near := suite.Pick(c, suite.Pick(c, keptRanges...).value...) + rune(c.Between(-1, 1))
			s += suite.Pick(c, string(near), string(near), string(rune(c.Between(0, 0x7f))), string(rune(c.Between(0, 0x10ffff))), ".", ".Pdf")
		}
		return s
	}
	e := envelopeOf(text(200))
	for i := range c.Between(1, 4) {
		e.Files = append(e.Files, file{[]byte(text(60)), c.Bytes(c.Between(0, 300))})
		envelopeName.Call(c, in{"index": i, "name": e.Files[i].Name})
	}
	_, _ = envelopeUnpack.Try(c, in{"document": spoiled(c, e.both(c))})
}
