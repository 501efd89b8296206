package inbox

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"mime"
	"net/http"
	"path"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/express/express/fast"
	"github.com/express/express/service/home"
	"github.com/express/express/service/plain"
	"github.com/express/express/spec"
)

// The most bytes of a message that a list shows, and that its own page does.
const (
	previewLength = 240
	messageLength = 256 << 10
)

// A tip is a document as a page shows it. It holds no file's data.
type tip struct {
	home.Document
	Path     string // of its page, from the root
	Bytes    int
	Message  string // as inert text
	Cut      bool   // whether the message goes on
	Files    []file
	Envelope bool
	Later    bool   // whether it may be an envelope of a later version
	Problem  string // why it could not be opened
}

// A file is something of a tip's that can be downloaded.
type file struct {
	Key     string // the last part of its address
	Given   string // the sender's name for it, as inert text
	Name    string // the safe one
	Bytes   int
	Retyped bool // whether it is saved as text, which its sender did not call it
}

// The keys of a tip's downloads, beside its files' indices.
const (
	keyWhole   = "whole"
	keyMessage = "message"
)

func (in *inbox) tip(ctx context.Context, s *source, d home.Document, length int) *tip {
	t := &tip{Document: d, Path: fmt.Sprintf("from/%s/%d", s.Alias, d.Number)}
	document, err := in.home.Document(ctx, s.Name, d.Number)
	if err == nil {
		err = t.fill(s.Name, document, length)
	}
	t.Problem = sentence(err)
	return t
}

func (t *tip) fill(card string, document []byte, length int) error {
	e, err := spec.DecodeEnvelope(document)
	t.Bytes, t.Envelope, t.Later = len(document), err == nil, errors.Is(err, spec.ErrVersion)
	if !t.Envelope {
		var isText bool
		if t.Message, t.Cut, isText = excerpt(document, length); isText {
			return nil
		}
		name, err := downloadName(card, t.Number, 0, plainName(document))
		t.Message, t.Cut, t.Files = "", false, []file{{Key: keyWhole, Name: name, Bytes: len(document)}}
		return err
	}
	t.Message, t.Cut, _ = excerpt([]byte(e.Message), length)
	for i, f := range e.Files {
		name, err := downloadName(card, t.Number, i, f.Name)
		if err != nil {
			return err
		}
		t.Files = append(t.Files, file{
			Key: strconv.Itoa(i), Given: plain.Line(f.Name), Name: name, Bytes: len(f.Data),
			Retyped: !strings.EqualFold(path.Ext(name), path.Ext(f.Name)),
		})
	}
	return nil
}

// excerpt returns the first bytes of a message as inert text, and whether they look like text at all.
func excerpt(message []byte, length int) (_ string, cut, isText bool) {
	// Windows saves text with a byte-order mark, and often as UTF-16.
	start, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), message[:min(len(message), 2*messageLength+8)])
	isText = err == nil && bytes.IndexByte(start, 0) < 0 && plainName(message) == "document.txt"
	if cut = len(start) > length; cut {
		for length > 0 && !utf8.RuneStart(start[length]) {
			length--
		}
		start = start[:length]
	}
	text := plain.Text(string(start))
	// A few escapes, as for an old encoding's accents, do not keep it from being shown.
	return strings.TrimSpace(text), cut, isText && len(text) <= len(start)*3/2+64
}

// plainName guesses a name for a plain document, which comes with none.
func plainName(document []byte) string {
	switch kind := http.DetectContentType(document); kind {
	case "application/pdf", "application/zip", "image/jpeg", "image/png", "video/mp4":
		return "document." + path.Base(kind)
	}
	return "document.txt"
}

// downloadName returns a file's safe name, after a prefix that is its document's own (section 22.2).
func downloadName(card string, number, index int, name string) (string, error) {
	safe, err := fast.Naming().SafeName(index, name)
	return fmt.Sprintf("%s-%d-%s", strings.ReplaceAll(card, ".", "_"), number, safe), err
}

// numbered returns the card and the number of the document that a request's path names.
func (in *inbox) numbered(r *http.Request) (*source, int, error) {
	number, err := strconv.Atoi(r.PathValue("tip"))
	if err != nil {
		return nil, 0, errNotHere
	}
	s, err := in.source(r)
	return s, number, err
}

func (in *inbox) showTip(w http.ResponseWriter, r *http.Request) error {
	s, err := in.loadedSource(r)
	if err != nil {
		return err
	}
	at := slices.IndexFunc(s.Contents.Documents, func(d home.Document) bool { return strconv.Itoa(d.Number) == r.PathValue("tip") })
	if at < 0 {
		return errNotHere
	}
	t := in.tip(r.Context(), s, s.Contents.Documents[at], messageLength)
	var unmarked error // a full disk must not keep a tip from being read
	if t.Unread && r.Method == http.MethodGet && r.Header.Get("Sec-Purpose") == "" {
		unmarked = in.home.Mark(r.Context(), s.Name, t.Number, false)
	}
	return in.render(w, http.StatusOK, "tip.html", map[string]any{"Source": s, "Tip": t, "Unmarked": sentence(unmarked)})
}

// download gives a file as bytes of no known type, which a browser saves and does not show.
func (in *inbox) download(w http.ResponseWriter, r *http.Request) error {
	s, number, err := in.numbered(r)
	if err != nil {
		return err
	}
	document, err := in.home.Document(r.Context(), s.Name, number)
	if err != nil {
		return err
	}
	index, f, err := pick(document, r.PathValue("file"))
	if err != nil {
		return err
	}
	name, err := downloadName(s.Name, number, index, f.Name)
	if err != nil {
		return err
	}
	w.Header().Set("Content-Type", "application/octet-stream")
	w.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": name}))
	w.Header().Set("Content-Security-Policy", policy+"; sandbox allow-downloads")
	w.Header().Set("Content-Length", strconv.Itoa(len(f.Data)))
	_, _ = w.Write(f.Data) // if the browser has gone, there is no one to tell
	return nil
}

// pick returns the file of a document that has this key, and its index.
func pick(document []byte, key string) (int, spec.File, error) {
	if key == keyWhole {
		return 0, spec.File{Name: plainName(document), Data: document}, nil
	}
	if e, err := spec.DecodeEnvelope(document); err == nil {
		if key == keyMessage {
			return 0, spec.File{Name: "message.txt", Data: []byte(e.Message)}, nil
		}
		if i, err := strconv.Atoi(key); err == nil && 0 <= i && i < len(e.Files) {
			return i, e.Files[i], nil
		}
	}
	return 0, spec.File{}, errNotHere
}

func (in *inbox) markUnread(w http.ResponseWriter, r *http.Request) error {
	s, number, err := in.numbered(r)
	if err != nil {
		return err
	}
	return in.then(w, r, in.home.Mark(r.Context(), s.Name, number, true), "from/"+s.Alias)
}

func (in *inbox) deleteTip(w http.ResponseWriter, r *http.Request) error {
	s, number, err := in.numbered(r)
	if err != nil {
		return err
	}
	return in.then(w, r, in.home.Delete(r.Context(), s.Name, number), "from/"+s.Alias)
}
