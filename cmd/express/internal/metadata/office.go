package metadata

import (
	"archive/zip"
	"bytes"
	"path"
	"slices"
	"strings"
)

// element matches the rest of an opening tag, and the start of some text after it.
const element = `(\s[^<>]*[^/<>])?>\s*[^<\s]`

var (
	propertySigns = [][]sign{
		signs(Author, "creator lastModifiedBy Company Manager", element),
		signs(Time, "created modified lastPrinted date", element),
		signs(Software, "Application generator", element),
	}
	bodySigns = [][]sign{
		signs(Revisions, "<w:ins <w:del <text:changed-region", `[\s>]`),
		signs(Comments, "<office:annotation", `[\s>]`),
	}
)

// maxMembers bounds the members of an archive.
const maxMembers = 4096

// office reads an Office Open XML or OpenDocument file. It reports false for another kind of ZIP archive.
func (s *search) office(file []byte) bool {
	// Package zip makes a record of every member first, so they are counted before.
	if bytes.Count(file, []byte("PK\x01\x02")) > maxMembers {
		s.found |= Unchecked
		return true
	}
	archive, _ := zip.NewReader(bytes.NewReader(file), int64(len(file))) // an archive with an odd name in it comes with an error
	if archive == nil {
		s.found |= Unchecked
		return true
	}
	if !slices.ContainsFunc(archive.File, func(f *zip.File) bool { return f.Name == "[Content_Types].xml" || f.Name == "mimetype" }) {
		return false
	}

	// The properties come first, so that a long body cannot use up the budget.
	var later []*zip.File
	for _, member := range archive.File {
		switch name := strings.ToLower(member.Name); {
		case name == "docprops/core.xml", name == "docprops/app.xml", name == "meta.xml":
			s.look(s.inflate(member.Open()), propertySigns)
		case name == "docprops/custom.xml":
			s.found |= Other
		case strings.Contains(name, "comments"):
			s.found |= Comments
		case strings.Contains(name, "thumbnail"):
			s.found |= Preview
		case strings.HasPrefix(name, "xl/revisions/"):
			s.found |= Revisions
		case name == "word/document.xml", name == "content.xml", path.Ext(name) == ".jpg", path.Ext(name) == ".jpeg":
			later = append(later, member)
		}
	}
	for _, member := range later {
		if data := s.inflate(member.Open()); bytes.HasPrefix(data, jpegStart) {
			s.jpeg(data)
		} else {
			s.look(data, bodySigns)
		}
	}
	return true
}
