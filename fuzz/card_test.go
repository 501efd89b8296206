package fuzz

import (
	"bytes"
	"encoding/base32"
	"encoding/binary"
	"hash/crc32"
	"reflect"
	"slices"
	"strings"
	"testing"

	"golang.org/x/crypto/chacha20poly1305"

	"github.com/express/express/spec"
)

// FuzzParseCard covers the text form of cards, and of contacts, which share it.
func FuzzParseCard(f *testing.F) {
	for _, in := range everyInput[struct{ Text string }](f, "card.parse", 10) {
		f.Add(in.Text)
	}
	for _, message := range vectorMessages(f, 1) {
		f.Add(string(message))
	}
	contact := &spec.Contact{Table: spec.Table{Size: 1024}, Count: 1}
	f.Add(must(spec.FormatContact(contact)))
	f.Add(string(must(spec.Encode(contact))))
	f.Fuzz(func(t *testing.T, input string) {
		checkText(t, input, "EXPRESS-", spec.ParseCard, spec.FormatCard)
		checkText(t, input, "DIAL-", spec.ParseContact, spec.FormatContact)
		checkText(t, input, "EXPRESS-", spec.ParseAnyCard, spec.FormatCard)
		checkText(t, input, "DIAL-", spec.ParseAnyContact, spec.FormatContact)
		if card, err := spec.ParseCard(input); err == nil && card.Table.Suite != spec.Suite1 {
			t.Fatalf("suite 1's parser takes %q", input)
		}
	})
}

// checkText takes its input as pasted text, and also as the bytes under a correct checksum.
func checkText[M spec.Message](t *testing.T, input, prefix string, parse func(string) (M, error), format func(M) (string, error)) {
	summed := binary.LittleEndian.AppendUint32([]byte(input), crc32.ChecksumIEEE([]byte(input)))
	for _, text := range []string{input, prefix + base32.StdEncoding.WithPadding(base32.NoPadding).EncodeToString(summed)} {
		m, err := parse(text)
		if err != nil {
			_ = classOf(t, err)
			continue
		}
		formatted := must(format(m))
		if lettersAndDigits(formatted) != lettersAndDigits(text) {
			t.Fatalf("%q is formatted again as %q", text, formatted)
		}
		if again := must(parse(formatted)); !reflect.DeepEqual(again, m) {
			t.Fatalf("%q has another value than %q", formatted, text)
		}
	}
}

func lettersAndDigits(text string) string {
	return strings.ToUpper(strings.Map(func(r rune) rune {
		if '0' <= r && r <= '9' || 'A' <= r && r <= 'Z' || 'a' <= r && r <= 'z' {
			return r
		}
		return -1
	}, text))
}

// FuzzOpen takes its input as a mailbox's contents, and also as the plaintext
// under a correct tag, which gets it to the length and the padding.
func FuzzOpen(f *testing.F) {
	type input struct {
		Card, Contents hexBytes
		Index          int
	}
	for _, in := range everyInput[input](f, "card.open", 10) {
		f.Add([]byte(in.Card), in.Index, []byte(in.Contents))
		f.Add([]byte(in.Card), in.Index, []byte("\x00\x00\x00\x02hi\x00\x00"))
	}
	f.Fuzz(func(t *testing.T, encoded []byte, i int, data []byte) {
		m, _ := spec.DecodeAny(encoded)
		card, ok := m.(*spec.Card)
		if !ok {
			return
		}
		checkOpen(t, card, i, data)
		card.Table.Size = len(data)
		checkOpen(t, card, i, data)

		card.Table.Size += chacha20poly1305.NonceSizeX + chacha20poly1305.Overhead
		if v, key, err := reference.Slot(card, i); err == nil {
			nonce := make([]byte, chacha20poly1305.NonceSizeX)
			associated := slices.Concat(domain(card.Table.Suite, "message"), card.Table.Bytes(), v[:])
			opened := checkOpen(t, card, i, must(chacha20poly1305.NewX(key[:])).Seal(nonce, nonce, data, associated))
			if opened != wellPadded(data) {
				t.Fatalf("opening the plaintext %x succeeded: %v", data, opened)
			}
		}
	})
}

func wellPadded(plaintext []byte) bool {
	if len(plaintext) < 4 {
		return false
	}
	length, body := int64(binary.BigEndian.Uint32(plaintext)), plaintext[4:]
	return int64(len(bytes.TrimRight(body, "\x00"))) <= length && length <= int64(len(body))
}

// checkOpen reports whether the contents open. If so, they must seal again to the same bytes.
func checkOpen(t *testing.T, card *spec.Card, i int, contents []byte) bool {
	message, err := compare(t, "Open", func(impl spec.Implementation) ([]byte, error) { return impl.Open(card, i, contents) })
	if err != nil {
		return false
	}
	again, err := compare(t, "Seal", func(impl spec.Implementation) ([]byte, error) {
		return impl.Seal(card, i, message, bytes.NewReader(contents)) // they start with the nonce
	})
	if err != nil || !bytes.Equal(again, contents) {
		t.Fatalf("%x seals again as %x, %v", contents, again, err)
	}
	return true
}
