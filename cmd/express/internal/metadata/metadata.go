// Package metadata tells a source what a JPEG, PDF or Office file may say about
// them. It goes by a file's content and not its name, reports kinds and not values,
// and changes nothing. Finding nothing does not show that a file is safe.
//
// Its work is linear in the file's length, plus at most [maxInflated] bytes that it unpacks.
package metadata

import (
	"bytes"
	"io"
	"regexp"
	"strings"
	"sync"
)

// Kinds is a set of kinds of metadata.
type Kinds uint16

// The kinds of metadata.
const (
	Author Kinds = 1 << iota
	Place
	Device
	Time
	Software
	Comments
	Revisions
	Preview
	Other
	// Unchecked says that part of the file could not be read: it is cut short,
	// encrypted, in an old format or over a limit.
	Unchecked
)

var phrases = []string{
	"the name of a person or company", "where it was made", "the camera or device", "when it was made or changed",
	"the software used", "comments", "earlier versions or tracked changes", "a preview picture", "other hidden fields",
	"parts that could not be checked",
}

// String lists the kinds for people.
func (k Kinds) String() string {
	var found []string
	for i, phrase := range phrases {
		if k&(1<<i) != 0 {
			found = append(found, phrase)
		}
	}
	return strings.Join(found, "; ")
}

// maxInflated bounds the bytes that are unpacked from one file, in all.
const maxInflated = 32 << 20

// Find returns the kinds of metadata in a file, and whether it knows the file's format.
func Find(file []byte) (_ Kinds, known bool) {
	s := search{budget: maxInflated}
	switch {
	case bytes.HasPrefix(file, jpegStart):
		s.jpeg(file)
	case bytes.HasPrefix(file, []byte("PK\x03\x04")):
		if !s.office(file) {
			return 0, false
		}
	case bytes.HasPrefix(file, []byte("\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1")):
		s.found = Author | Unchecked // the old Office formats, which record their author by default
	case bytes.Contains(file[:min(len(file), 1024)], []byte("%PDF-")):
		s.pdf(file)
	default:
		return 0, false
	}
	return s.found, true
}

type search struct {
	found  Kinds
	budget int // bytes that may still be unpacked
}

// inflate returns as much of a compressed stream as is intact and within the budget.
func (s *search) inflate(stream io.Reader, err error) []byte {
	var data []byte
	if err == nil {
		data, err = io.ReadAll(io.LimitReader(stream, int64(s.budget)))
	}
	// Setting up a decompressor costs about as much as unpacking a kilobyte.
	if s.budget = max(0, s.budget-len(data)-1024); err != nil || s.budget == 0 {
		s.found |= Unchecked
	}
	return data
}

// A sign is a pattern that shows a kind of metadata. Each starts with fixed text,
// which lets package regexp skip through a long file.
type sign struct {
	kind    Kinds
	pattern func() *regexp.Regexp
}

// signs returns a sign for each of the words, followed by the pattern rest.
func signs(kind Kinds, words, rest string) (all []sign) {
	for word := range strings.FieldsSeq(words) {
		all = append(all, sign{kind, sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(regexp.QuoteMeta(word) + rest) })})
	}
	return all
}

func (s *search) look(data []byte, groups [][]sign) {
	for _, group := range groups {
		for _, sign := range group {
			if s.found&sign.kind == 0 && sign.pattern().Match(data) {
				s.found |= sign.kind
			}
		}
	}
}

// xmpSigns are properties of XMP, which both JPEG and PDF files carry.
var xmpSigns = [][]sign{
	signs(Author, "dc:creator pdf:Author", ""),
	signs(Place, "exif:GPS", ""),
	signs(Device, "tiff:Make tiff:Model", ""),
	signs(Time, "xmp:CreateDate xmp:ModifyDate", ""),
	signs(Software, "xmp:CreatorTool pdf:Producer", ""),
	signs(Revisions, "xmpMM:History", ""),
	signs(Other, "xmpMM:DocumentID", ""),
}
