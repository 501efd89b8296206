// Package qrcode draws a card as a QR code, for a terminal and as a PNG image.
package qrcode

import (
	"image"
	"image/color"
	"image/png"
	"io"
	"strings"

	"rsc.io/qr"
)

const (
	// quietZone is the light margin that a scanner needs, in modules (ISO/IEC 18004).
	quietZone = 4
	// pixels is the side of a module in an image.
	pixels = 10

	// Black on white from the 256-colour cube, which themes leave alone. With the
	// terminal's own colours, the code would be inverted on a dark background.
	blackOnWhite = "\x1b[38;5;16m\x1b[48;5;231m"
	resetColours = "\x1b[0m"
)

// A Code is a QR code with its margin.
type Code struct{ symbol *qr.Code }

// New returns the code of a text, at the level that corrects 15% of errors.
func New(text string) (Code, error) {
	symbol, err := qr.Encode(text, qr.M)
	return Code{symbol}, err
}

// Width returns the side of the code in modules, and so in a terminal's columns.
func (c Code) Width() int { return c.symbol.Size + 2*quietZone }

func (c Code) dark(x, y int) bool { return c.symbol.Black(x-quietZone, y-quietZone) }

// Terminal returns the code as lines of text, with two modules in each character.
func (c Code) Terminal() string {
	blocks := map[[2]bool]rune{{false, false}: ' ', {true, false}: '▀', {false, true}: '▄', {true, true}: '█'}
	var out strings.Builder
	for y := 0; y < c.Width(); y += 2 {
		out.WriteString(blackOnWhite)
		for x := range c.Width() {
			out.WriteRune(blocks[[2]bool{c.dark(x, y), c.dark(x, y+1)}])
		}
		out.WriteString(resetColours + "\n")
	}
	return out.String()
}

// PNG writes the code as an image that holds nothing else.
func (c Code) PNG(w io.Writer) error {
	side := c.Width() * pixels
	picture := image.NewPaletted(image.Rect(0, 0, side, side), color.Palette{color.White, color.Black})
	for y := range side {
		for x := range side {
			if c.dark(x/pixels, y/pixels) {
				picture.SetColorIndex(x, y, 1)
			}
		}
	}
	return png.Encode(w, picture)
}
