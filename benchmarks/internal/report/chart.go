package report

import (
	"bytes"
	"cmp"
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/plotutil"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

// Two charts fit side by side, and one fits a phone with its text still readable.
const (
	chartWidth  = 380
	chartHeight = 240
	legendWidth = 84
)

// palette is Okabe and Ito's, which people with colour blindness can tell apart, and
// some more. All show on white and on black.
var palette = []uint32{0x8a8f98, 0xe69f00, 0x009e73, 0xd55e00, 0xcc79a7, 0x56b4e9, 0xa08a2a, 0x1f77d0, 0x00b8a9, 0xb05fe0, 0xe0457b, 0x5f9ea0, 0x7a9a01, 0x98786a}

func colour(i int) color.Color {
	c := palette[i%len(palette)]
	return color.RGBA{R: uint8(c >> 16), G: uint8(c >> 8), B: uint8(c), A: 0xff}
}

// Curve is one named line.
type Curve struct {
	Name   string
	Points plotter.XYs
	// A Bold line shows from under those that follow it. A Reference is a plain one in the text's colour.
	Dashed, Bold, Reference bool
	Style                   int // chooses the colour and the marks
}

// Bar is one named value, with the range that it varied over.
type Bar struct {
	Name             string
	Value, Low, High float64
	Style            int // chooses the colour
}

func newPlot(title, x, y string) *plot.Plot {
	plot.DefaultFont = font.Font{Typeface: "Liberation", Variant: "Sans"}
	plotter.DefaultFont = plot.DefaultFont
	p := plot.New()
	p.BackgroundColor = nil
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text = Printable(title), x, y
	p.Title.Padding = 6
	p.Title.TextStyle.Font.Size, p.X.Label.TextStyle.Font.Size, p.Y.Label.TextStyle.Font.Size = 12, 11, 11
	return p
}

// Curves draws lines over a logarithmic axis whose ticks show shows, as SVG.
func Curves(title, x, y string, show func(float64) string, curves []Curve) ([]byte, error) {
	p := newPlot(title, x, y)
	grid := plotter.NewGrid()
	faint := color.NRGBA{R: 0x80, G: 0x80, B: 0x80, A: 0x40}
	grid.Vertical.Color, grid.Horizontal.Color = faint, faint
	p.Add(grid)
	legend := plot.NewLegend()
	legend.Top = true
	legend.Left = true
	legend.XOffs = 4
	legend.YOffs = -20
	legend.Padding = min(2, (chartHeight-30)/vg.Length(max(len(curves), 1))-12)
	legend.TextStyle.Font.Size = 10
	var ticks plot.ConstantTicks
	for _, curve := range curves {
		line, points, err := plotter.NewLinePoints(curve.Points)
		if err != nil {
			return nil, err
		}
		line.Color = colour(curve.Style)
		line.Width = 1.4
		points.Color = colour(curve.Style)
		points.Shape = plotutil.Shape(curve.Style)
		if curve.Dashed {
			line.Dashes = []vg.Length{4, 3}
		}
		if curve.Bold {
			line.Width = 4
		}
		if curve.Reference {
			line.Color = color.Black
			line.Dashes = []vg.Length{1, 2}
			points.Radius = 0
		}
		p.Add(line, points)
		legend.Add(curve.Name, line, points)
		for _, point := range curve.Points {
			if tick := (plot.Tick{Value: point.X, Label: show(point.X)}); !slices.Contains(ticks, tick) {
				ticks = append(ticks, tick)
			}
		}
	}
	p.X.Scale = plot.LogScale{}
	p.X.Tick.Marker = spaced(ticks)
	p.X.Padding = 4
	if p.Y.Max-p.Y.Min < 1 {
		p.Y.Min, p.Y.Max = math.Floor(p.Y.Min), math.Floor(p.Y.Min)+2
	}
	return render(chartHeight, func(c draw.Canvas) {
		p.Draw(draw.Crop(c, 0, -legendWidth, 0, 0))
		legend.Draw(draw.Crop(c, chartWidth-legendWidth, 0, 0, 0))
	})
}

// spaced drops the labels that would print over the one before them.
func spaced(ticks plot.ConstantTicks) plot.ConstantTicks {
	const labelsAcross = 5.5
	slices.SortFunc(ticks, func(a, b plot.Tick) int { return cmp.Compare(a.Value, b.Value) })
	last := math.Inf(-1)
	for i, tick := range ticks {
		if at := math.Log(tick.Value); at-last >= math.Log(ticks[len(ticks)-1].Value/ticks[0].Value)/labelsAcross {
			last = at
		} else {
			ticks[i].Label = ""
		}
	}
	return ticks
}

// Bars draws horizontal bars, each with its value as show shows it, as SVG.
func Bars(title, x string, show func(float64) string, bars []Bar) ([]byte, error) {
	p := newPlot(title, x, "")
	var names []string
	var labels plotter.XYLabels
	for _, bar := range slices.Backward(bars) {
		y := float64(len(names))
		drawn, err := plotter.NewBarChart(plotter.Values{bar.Value}, 14)
		if err != nil {
			return nil, err
		}
		drawn.Horizontal = true
		drawn.XMin = y
		drawn.Color = colour(bar.Style)
		drawn.LineStyle.Width = 0
		p.Add(drawn, &plotter.Line{XYs: plotter.XYs{{X: bar.Low, Y: y}, {X: bar.High, Y: y}}, LineStyle: plotter.DefaultLineStyle})
		names = append(names, Printable(bar.Name))
		labels.XYs = append(labels.XYs, plotter.XY{X: bar.High, Y: y})
		labels.Labels = append(labels.Labels, show(bar.Value))
	}
	values, err := plotter.NewLabels(labels)
	if err != nil {
		return nil, err
	}
	values.Offset = vg.Point{X: 4, Y: -3}
	p.Add(values)
	p.NominalY(names...)
	p.X.Min = 0
	p.X.Max = max(p.X.Max*1.2, math.SmallestNonzeroFloat32)
	return render(vg.Length(70+22*len(bars)), p.Draw)
}

func render(height vg.Length, paint func(draw.Canvas)) ([]byte, error) {
	const margin = 8
	canvas := vgsvg.New(chartWidth+2*margin, height+2*margin)
	area := draw.New(canvas)
	paint(draw.Crop(area, margin, -margin, margin, -margin))
	var out bytes.Buffer
	_, err := canvas.WriteTo(&out)
	// The page must also read well where the font that was measured is missing.
	svg := bytes.ReplaceAll(out.Bytes(), []byte("font-family:Liberation Sans"), []byte("font-family:Liberation Sans,Arial,sans-serif"))
	// Text and axes take the page's colour, light or dark.
	svg = bytes.ReplaceAll(svg, []byte("stroke:#000000"), []byte("stroke:currentColor"))
	svg = bytes.Replace(svg, []byte("<svg "), []byte(`<svg role="img" fill="currentColor" `), 1)
	return svg[max(bytes.Index(svg, []byte("<svg")), 0):], err
}
