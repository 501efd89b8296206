package metadata

import (
	"archive/zip"
	"bytes"
	"compress/zlib"
	"encoding/binary"
	"errors"
	"fmt"
	"image"
	"image/jpeg"
	"io"
	"slices"
	"strings"
	"testing"
)

func check(err error) {
	if err != nil {
		panic(err)
	}
}

// photo returns a real picture with these segments at its start.
func photo(segments ...string) string {
	var out strings.Builder
	picture := image.NewGray(image.Rect(0, 0, 16, 16))
	for i := range picture.Pix {
		picture.Pix[i] = byte(i * i)
	}
	check(jpeg.Encode(&out, picture, nil))
	return out.String()[:2] + strings.Join(segments, "") + out.String()[2:]
}

func segment(marker byte, data string) string {
	return string(binary.BigEndian.AppendUint16([]byte{0xff, marker}, uint16(len(data)+2))) + data
}

// exif returns a segment with two directories. Each tag of the first has the second's offset as its value.
func exif(order binary.AppendByteOrder, next uint32, first, second []uint16) string {
	tiff := order.AppendUint32(order.AppendUint16(order.AppendUint16(nil, 0x4d4d), 42), 8)
	if order == binary.LittleEndian {
		copy(tiff, "II")
	}
	for _, tags := range [][]uint16{first, second} {
		tiff = order.AppendUint16(tiff, uint16(len(tags)))
		for _, tag := range tags {
			tiff = order.AppendUint32(order.AppendUint32(order.AppendUint16(order.AppendUint16(tiff, tag), 4), 1), uint32(14+12*len(first)))
		}
		tiff = order.AppendUint32(tiff, next)
	}
	return segment(0xe1, "Exif\x00\x00"+string(tiff))
}

func pdf(objects ...string) string {
	text := "%PDF-1.7\n"
	for i, object := range objects {
		text += fmt.Sprintf("%d 0 obj\n%s\nendobj\n", i+1, object)
	}
	return text + "%%EOF\n"
}

func packed(dictionary, data string) string {
	var out strings.Builder
	w, err := zlib.NewWriterLevel(&out, zlib.BestSpeed)
	check(err)
	// Short text would be stored as it is, and be found without unpacking.
	_, err = io.WriteString(w, data+strings.Repeat(" ", 1000))
	check(errors.Join(err, w.Close()))
	return "<<" + dictionary + "/Filter/FlateDecode>>\nstream\r\n" + out.String() + "\nendstream"
}

func archive(namesAndData ...string) string {
	var out strings.Builder
	w := zip.NewWriter(&out)
	for pair := range slices.Chunk(namesAndData, 2) {
		member, err := w.Create(pair[0])
		check(err)
		_, err = io.WriteString(member, pair[1])
		check(err)
	}
	check(w.Close())
	return out.String()
}

func docx(members ...string) string {
	return archive(append(members, "[Content_Types].xml", "<Types/>")...)
}

type sample struct {
	name, file string
	want       Kinds
}

func samples() []sample {
	little, big := binary.LittleEndian, binary.BigEndian
	located := photo(exif(big, 0, []uint16{tagGPS}, []uint16{0, 2}))
	return []sample{
		{"clean photo", photo(), 0},
		{"only the orientation", photo(exif(little, 0, []uint16{0x0112}, nil)), 0},
		{"position", located, Place},
		{"GPS with only a version", photo(exif(little, 0, []uint16{tagGPS}, []uint16{0})), 0},
		{"camera", photo(exif(little, 8, []uint16{0x010f, 0x0131, tagExif}, []uint16{0x9003, 0xa430})), Device | Software | Time | Author | Preview},
		{"directory that leads on and on", photo(exif(big, 0, []uint16{tagExif}, []uint16{tagExif})), 0},
		{"offset past the end", photo(segment(0xe1, "Exif\x00\x00MM\x00*\xff\xff\xff\xff")), Unchecked},
		{"fill bytes and a comment", photo("\xff\xff", segment(0xfe, "mine")), Comments},
		{"comment after the picture", strings.TrimSuffix(photo(), "\xff\xd9") + segment(0xfe, "mine") + "\xff\xd9", Comments},
		{"XMP", photo(segment(0xe1, "http://ns.adobe.com/xap/1.0/\x00<dc:creator>x</dc:creator>")), Other | Author},
		{"IPTC", photo(segment(0xed, "Photoshop 3.0")), Other},
		{"trailer", photo() + "a video", Other},
		{"photo cut short", located[:len(located)-9], Place | Unchecked},

		{"clean PDF", pdf("<</Author()/Creator <>/Subtype/TextLike>>"), 0},
		{"PDF with properties", "\r\n" + pdf("<</Author (x)/Producer<feff0041>/ModDate 7 0 R>>"), Author | Software | Time},
		{"packed properties", pdf(packed("/Type/ObjStm", "<</Author(x)>>")), Author},
		{"packed XMP", pdf(packed("/Type/Metadata/Subtype/XML", "<xmp:CreatorTool>")), Software},
		{"page that speaks of authors", pdf("<</Type/ObjStm>>", packed("", "/Author(x)")), 0},
		{"broken stream", pdf("<</Type/ObjStm/Filter/FlateDecode>>stream\nxx\nendstream"), Unchecked},
		{"note", pdf("<</Type/Annot/Subtype /Text>>"), Comments},
		{"edited", pdf() + "%%EOF", Revisions},
		{"linearized", pdf("<</Linearized 1>>") + "%%EOF", 0},
		{"encrypted", pdf("<</Encrypt 2 0 R>>"), Unchecked},
		{"photo in a PDF", pdf("<</Filter/DCTDecode>>stream\n" + located + "\nendstream"), Place},

		{"clean document", docx("docProps/core.xml", `<p><dc:creator></dc:creator> <cp:lastModifiedBy a="b"/> <x/></p>`, "word/document.xml", "<w:instrText>"), 0},
		{"properties", docx("docProps/core.xml", `<dc:creator>x</dc:creator><dcterms:created a="b">2</dcterms:created>`, "docProps/app.xml", "<Application>W"), Author | Time | Software},
		{"changes", docx("word/document.xml", `<w:del w:id="1">`, "word/comments.xml", "", "docProps/custom.xml", ""), Revisions | Comments | Other},
		{"photo in a document", docx("word/media/image1.JPG", located), Place},
		{"OpenDocument", archive("mimetype", "", "meta.xml", "<meta:initial-creator>x", "Thumbnails/thumbnail.png", "", "content.xml", "<office:annotation>"), Author | Preview | Comments},
		{"document cut short", docx()[:40], Unchecked},
		{"old Office", "\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", Author | Unchecked},
	}
}

func TestFind(t *testing.T) {
	for _, s := range samples() {
		if got, known := Find([]byte(s.file)); got != s.want || !known {
			t.Errorf("%s: found %q, want %q; known: %v", s.name, got, s.want, known)
		}
	}
	for _, file := range []string{"", "/Author (x)", archive("a.txt", "x")} {
		if got, known := Find([]byte(file)); got != 0 || known {
			t.Errorf("%q: found %q; known: %v", file, got, known)
		}
	}
}

func TestUnpackingIsBounded(t *testing.T) {
	padding := strings.Repeat(" ", 5000)
	for name, read := range map[string]func(*search){
		"PDF": func(s *search) {
			s.pdf([]byte(pdf(packed("/ObjStm", padding), packed("/ObjStm", padding+"/Author(x)"))))
		},
		"Office": func(s *search) { s.office([]byte(docx("meta.xml", padding, "meta.xml", padding+"<dc:creator>x"))) },
	} {
		for budget, want := range map[int]Kinds{8000: Unchecked, 20000: Author} {
			s := search{budget: budget}
			if read(&s); s.found != want {
				t.Errorf("%s with a budget of %d: found %q", name, budget, s.found)
			}
		}
	}
	if got, _ := Find([]byte(docx("meta.xml", "<dc:creator>x") + strings.Repeat("PK\x01\x02", maxMembers))); got != Unchecked {
		t.Errorf("with too many members: found %q", got)
	}
}

// FuzzFind checks that no file makes Find panic, and that it leaves the file alone.
func FuzzFind(f *testing.F) {
	for _, s := range samples() {
		f.Add([]byte(s.file))
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		before := bytes.Clone(file)
		found, known := Find(file)
		if !bytes.Equal(file, before) || (found != 0 && !known) || (found == 0) != (found.String() == "") {
			t.Errorf("found %q; known: %v", found, known)
		}
	})
}
