package qrcode

import (
	"bytes"
	"image"
	"image/color"
	"image/draw"
	"image/png"
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"

	"github.com/makiuchi-d/gozxing"
	zxing "github.com/makiuchi-d/gozxing/qrcode"

	"github.com/express/express/spec"
)

// scan finds and decodes a code with ZXing, which shares nothing with the encoder.
func scan(picture image.Image) (string, error) {
	bitmap, err := gozxing.NewBinaryBitmapFromImage(picture)
	if err != nil {
		return "", err
	}
	result, err := zxing.NewQRCodeReader().Decode(bitmap, nil)
	if err != nil {
		return "", err
	}
	return result.GetText(), nil
}

var (
	escape = regexp.MustCompile("\x1b\\[([0-9;]*)m")
	token  = regexp.MustCompile(escape.String() + "|(?s:.)")
)

// display draws text as a terminal with these colours would, in the middle of its window.
func display(t *testing.T, text string, ink, paper color.Gray) image.Image {
	const width, height, margin = 5, 10, 3 // of a character in pixels; around the text in characters
	window := image.NewGray(image.Rect(0, 0, 64*width, 34*height))
	fill := func(r image.Rectangle, c color.Gray) {
		draw.Draw(window, r, image.NewUniform(c), image.Point{}, draw.Src)
	}
	fill(window.Bounds(), paper)
	x, y, fore, back := margin, margin, ink, paper
	for _, match := range token.FindAllStringSubmatch(text, -1) {
		switch glyph := match[0]; {
		case match[1] == "38;5;16":
			fore = color.Gray{}
		case match[1] == "48;5;231":
			back = color.Gray{Y: 0xff}
		case match[1] == "0":
			fore, back = ink, paper
		case glyph == "\n":
			x, y = margin, y+1
		case strings.Contains(" ▀▄█", glyph):
			for half, covering := range []string{"▀█", "▄█"} {
				r := image.Rect(0, 0, width, height/2).Add(image.Pt(x*width, y*height+half*height/2))
				if fill(r, back); strings.Contains(covering, glyph) {
					fill(r, fore)
				}
			}
			x++
		default:
			t.Fatalf("the terminal does not know %q", glyph)
		}
	}
	if fore != ink || back != paper {
		t.Error("the terminal's colours were not restored")
	}
	return window
}

func TestADecoderReadsBothFormsBack(t *testing.T) {
	light, dark := color.Gray{Y: 0xee}, color.Gray{Y: 0x1c}
	source := rand.NewChaCha8([32]byte{})
	for i := range 6 {
		card := &spec.Card{Table: spec.Table{Size: 1024}, Count: 1 + 51*i}
		_, _ = source.Read(card.Secret[:])
		_, _ = source.Read(card.Table.Deployment[:])
		if i == 0 {
			card.Assigned = new(spec.Address(card.Secret[:])) // the longest card
		}
		text, _ := spec.FormatCard(card)
		code, err := New(text)
		if err != nil {
			t.Fatal(err)
		}
		var file bytes.Buffer
		if err := code.PNG(&file); err != nil {
			t.Fatal(err)
		}
		picture, err := png.Decode(&file)
		if err != nil {
			t.Fatal(err)
		}
		for form, picture := range map[string]image.Image{
			"the PNG": picture, "a dark terminal": display(t, code.Terminal(), light, dark), "a light terminal": display(t, code.Terminal(), dark, light),
		} {
			if got, err := scan(picture); got != text {
				t.Errorf("%s of %s scans as %q, %v", form, text, got, err)
			}
		}

		// The control: in a dark terminal's own colours, the code is inverted.
		if got, _ := scan(display(t, escape.ReplaceAllString(code.Terminal(), ""), light, dark)); got == text {
			t.Error("the code scans without its colours, so this test shows nothing about them")
		}
		if code.Width() > 80 {
			t.Errorf("the code takes %d columns", code.Width())
		}
	}
}
