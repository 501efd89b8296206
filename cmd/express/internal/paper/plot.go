package paper

import (
	"bytes"
	"image/color"
	"math"
	"os"

	"github.com/dustin/go-humanize"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

// A system has a colour and a mark, and a variant has a kind of dash.
var (
	looks = map[string]draw.GlyphStyle{
		ours:      {Color: color.RGBA{0x00, 0x72, 0xb2, 0xff}, Shape: draw.CircleGlyph{}, Radius: 3},
		"Express": {Color: color.RGBA{0xd5, 0x5e, 0x00, 0xff}, Shape: draw.RingGlyph{}, Radius: 2.5},
		"Riposte": {Color: color.RGBA{0x00, 0x9e, 0x73, 0xff}, Shape: draw.SquareGlyph{}, Radius: 2.5},
		"Pung":    {Color: color.RGBA{0x70, 0x70, 0x70, 0xff}, Shape: draw.TriangleGlyph{}, Radius: 3},
	}
	dashes = map[string][]vg.Length{"10 KiB": {6, 3}, "client": {6, 3}, "32 KiB": {1.5, 2.5}, "auditor": {1.5, 2.5}}
)

const (
	width, height = 640, 340
	legendWidth   = 190
	noteHeight    = 40
)

// plot draws a figure with logarithmic axes, and its legend to the right.
func (r *Results) plot(f figure, path string) error {
	p, legend := plot.New(), plot.NewLegend()
	p.Title.Text, p.Y.Label.Text = f.title, f.unit
	p.X.Label.Text = "mailboxes"
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = color.Gray{0xe0}, color.Gray{0xe0}
	p.Add(grid)
	for _, s := range r.of(f) {
		var xys plotter.XYs
		for _, pt := range s.points {
			xys = append(xys, plotter.XY{X: float64(pt.mailboxes), Y: pt.value})
		}
		line, marks, err := plotter.NewLinePoints(xys)
		if err != nil {
			return err
		}
		marks.GlyphStyle = looks[s.system]
		line.Color, line.Dashes, line.Width = marks.Color, dashes[s.variant], 1
		name := s.system + " (paper), " + s.variant
		if s.system == ours {
			name, line.Width = s.system+", "+s.variant, 2
		}
		p.Add(line, marks)
		legend.Add(name, line, marks)
	}
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Scale, axis.Tick.Marker = plot.LogScale{}, plot.TickerFunc(decades)
		axis.Min, axis.Max = axis.Min/1.5, axis.Max*1.5
	}
	legend.Top, legend.Left, legend.YOffs, legend.Padding, legend.ThumbnailWidth = true, true, -20, 3, 30
	for _, style := range []*draw.TextStyle{&p.X.Label.TextStyle, &p.Y.Label.TextStyle, &legend.TextStyle} {
		style.Font.Size = 10
	}

	canvas := vgsvg.New(width, height)
	page := draw.New(canvas)
	page.SetColor(color.White) // for pages with a dark background
	page.Fill(page.Path())
	p.Draw(draw.Crop(page, 8, -legendWidth, noteHeight, -8))
	legend.Draw(draw.Crop(page, width-legendWidth+10, 0, 0, -8))
	page.FillText(legend.TextStyle, vg.Point{X: 8, Y: 8},
		"This implementation: "+r.machine+".\nThe paper's figures were taken on other hardware, with 16 cores a server.")
	var svg bytes.Buffer
	if _, err := canvas.WriteTo(&svg); err != nil {
		return err
	}
	return os.WriteFile(path, svg.Bytes(), 0o666)
}

// decades marks each power of ten.
func decades(lo, hi float64) (ticks []plot.Tick) {
	for e := int(math.Ceil(math.Log10(lo))); math.Pow10(e) <= hi; e++ {
		ticks = append(ticks, plot.Tick{Value: math.Pow10(e), Label: humanize.Commaf(math.Pow10(e))})
	}
	return ticks
}
