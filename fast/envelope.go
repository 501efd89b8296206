package fast

import (
	"regexp"
	"strconv"
	"strings"
	"sync"
	"unicode/utf8"

	"github.com/express/express/spec"
)

// Naming returns the implementation of safe names (section 22.3). It has no state.
func Naming() spec.Naming { return &Implementation{} }

const maxStem = 48 // code points

// keptWord matches a run of kept characters.
var keptWord = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`[-0-9A-Za-z` +
		`\x{C0}-\x{D6}\x{D8}-\x{F6}\x{F8}-\x{1BF}\x{1C4}-\x{24F}\x{1E00}-\x{1EF9}` +
		`\x{391}-\x{3A1}\x{3A3}-\x{3CE}\x{400}-\x{481}\x{48A}-\x{523}` +
		`\x{531}-\x{556}\x{561}-\x{586}\x{10D0}-\x{10F0}` +
		`\x{5D0}-\x{5EA}\x{621}-\x{63A}\x{641}-\x{64A}\x{660}-\x{669}\x{671}-\x{6D3}\x{6F0}-\x{6F9}` +
		`\x{904}-\x{939}\x{93E}-\x{94D}\x{E01}-\x{E3A}\x{E40}-\x{E4E}` +
		`\x{3041}-\x{3096}\x{30A1}-\x{30FA}\x{30FC}\x{4E00}-\x{9FA5}\x{AC00}-\x{D7A3}]+`)
})

// SafeName is Algorithm 100.
func (*Implementation) SafeName(index int, name string) (string, error) {
	switch {
	case index < 0 || index >= spec.MaxFiles:
		return "", spec.ErrLimit.Errorf("the file's index is %d, and must be from 0 to %d", index, spec.MaxFiles-1)
	case name == "" || len(name) > spec.MaxFileName:
		return "", spec.ErrLimit.Errorf("the file's name has %d bytes, and must have from 1 to %d", len(name), spec.MaxFileName)
	case !utf8.ValidString(name):
		return "", spec.ErrMalformed.Errorf("the file's name is not UTF-8")
	}
	rest, fileType := cutType(name[strings.LastIndexAny(name, `/\`)+1:])
	stem := []rune(strings.Join(keptWord().FindAllString(rest, -1), "_"))
	if len(stem) == 0 {
		stem = []rune("file")
	}
	return strconv.Itoa(index+1) + "-" + string(stem[:min(len(stem), maxStem)]) + "." + fileType, nil
}

// cutType splits a kept type off a name. A name that has none stays whole, and gets "txt".
func cutType(name string) (rest, fileType string) {
	dot := strings.LastIndexByte(name, '.')
	ending := name[dot+1:]
	// ToLower turns a few other letters into ASCII, and always into fewer bytes.
	if lower := strings.ToLower(ending); dot >= 0 && len(lower) == len(ending) {
		switch lower {
		case "txt", "pdf", "docx", "xlsx", "pptx", "jpg", "jpeg", "png", "gif", "webp", "heic", "tif", "tiff",
			"mp3", "m4a", "wav", "ogg", "opus", "flac", "mp4", "mov", "webm":
			return name[:dot], lower
		}
	}
	return name, "txt"
}
