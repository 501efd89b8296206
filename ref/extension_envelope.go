package ref

import (
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/express/express/spec"
)

// keptCharacters lists ranges of code points, with both ends included.
var keptCharacters = [][2]rune{
	{0x2D, 0x2D}, {0x30, 0x39}, {0x41, 0x5A}, {0x61, 0x7A},
	{0xC0, 0xD6}, {0xD8, 0xF6}, {0xF8, 0x1BF}, {0x1C4, 0x24F}, {0x1E00, 0x1EF9},
	{0x391, 0x3A1}, {0x3A3, 0x3CE}, {0x400, 0x481}, {0x48A, 0x523},
	{0x531, 0x556}, {0x561, 0x586}, {0x10D0, 0x10F0},
	{0x5D0, 0x5EA}, {0x621, 0x63A}, {0x641, 0x64A}, {0x660, 0x669}, {0x671, 0x6D3}, {0x6F0, 0x6F9},
	{0x904, 0x939}, {0x93E, 0x94D}, {0xE01, 0xE3A}, {0xE40, 0xE4E},
	{0x3041, 0x3096}, {0x30A1, 0x30FA}, {0x30FC, 0x30FC}, {0x4E00, 0x9FA5}, {0xAC00, 0xD7A3},
}

var keptTypes = strings.Fields("txt pdf docx xlsx pptx jpg jpeg png gif webp heic tif tiff mp3 m4a wav ogg opus flac mp4 mov webm")

// Naming returns the reference implementation of safe names. It has no state.
//
// Spec: section 22.3. Paper: none.
func Naming() spec.Naming { return express{} }

// SafeName turns a stranger's name for a file into one to save it under.
//
// Spec: Algorithm 100 (SafeName). Paper: none.
func (express) SafeName(index int, name string) (string, error) {
	// Step 1.
	if index < 0 || index >= spec.MaxFiles {
		return "", spec.ErrLimit.Errorf("an envelope has no file with index %d", index)
	}
	if name == "" || len(name) > spec.MaxFileName {
		return "", spec.ErrLimit.Errorf("a file's name cannot have %d bytes", len(name))
	}
	if !utf8.ValidString(name) {
		return "", spec.ErrMalformed.Errorf("a file's name is not UTF-8")
	}

	// Step 2.
	name = name[strings.LastIndexAny(name, `/\`)+1:]

	// Step 3.
	fileType := "txt"
	if dot := strings.LastIndex(name, "."); dot >= 0 {
		if ending := strings.Map(lowerASCII, name[dot+1:]); slices.Contains(keptTypes, ending) {
			name, fileType = name[:dot], ending
		}
	}

	// Step 4.
	words := strings.FieldsFunc(name, func(r rune) bool {
		return !slices.ContainsFunc(keptCharacters, func(kept [2]rune) bool { return kept[0] <= r && r <= kept[1] })
	})
	if len(words) == 0 {
		words = []string{"file"}
	}
	stem := []rune(strings.Join(words, "_"))
	stem = stem[:min(len(stem), 48)]

	// Step 5.
	return fmt.Sprintf("%d-%s.%s", index+1, string(stem), fileType), nil
}

// lowerASCII makes A to Z lower case, and changes no other character.
//
// Spec: Algorithm 100 (SafeName). Paper: none.
func lowerASCII(r rune) rune {
	if 'A' <= r && r <= 'Z' {
		return r - 'A' + 'a'
	}
	return r
}
