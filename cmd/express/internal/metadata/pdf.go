package metadata

import (
	"bytes"
	"compress/zlib"
)

// filled matches a string that is not empty, or a reference to another object.
const filled = `(\s*\([^)]|\s*<\s*[0-9A-Fa-f]|\s+[0-9])`

var pdfSigns = append([][]sign{
	signs(Author, "/Author", filled),
	signs(Software, "/Creator /Producer", filled),
	signs(Time, "/CreationDate /ModDate", filled),
	signs(Comments, "/Subtype", `\s*/(Text|FreeText|Highlight)\b`),
	signs(Unchecked, "/Encrypt", `\b`),
}, xmpSigns...)

// pdf searches the whole file and does not follow its table of objects, since an
// object that an edit has replaced is still there to be read.
func (s *search) pdf(file []byte) {
	s.look(file, pdfSigns)

	// Each edit that is appended has an end of its own. So has the first page of a linearized file.
	ends := bytes.Count(file, []byte("%%EOF"))
	if ends == 0 {
		s.found |= Unchecked
	}
	if ends > 2 || (ends == 2 && !bytes.Contains(file[:min(len(file), 2048)], []byte("/Linearized"))) {
		s.found |= Revisions
	}

	for rest := file; ; {
		dictionary, after, found := bytes.Cut(rest, []byte("stream"))
		if !found {
			return
		}
		if rest = after; !bytes.HasPrefix(after, []byte("\n")) && !bytes.HasPrefix(after, []byte("\r")) {
			continue
		}
		var stream []byte
		stream, rest, _ = bytes.Cut(bytes.TrimLeft(after, "\r\n"), []byte("endstream"))
		dictionary = dictionary[max(0, bytes.LastIndex(dictionary, []byte(" obj"))):]
		has := func(name string) bool { return bytes.Contains(dictionary, []byte(name)) }
		switch {
		case bytes.HasPrefix(stream, jpegStart):
			s.jpeg(stream)
		case s.budget > 0 && has("/Filter") && (has("/ObjStm") || has("/XML")):
			s.look(s.inflate(zlib.NewReader(bytes.NewReader(stream))), pdfSigns)
		}
	}
}
