package report

import (
	"fmt"
	"math"
	"strconv"
)

// Count shows a whole number with its thousands apart.
func Count(n float64) string {
	text := strconv.FormatInt(int64(math.Round(n)), 10)
	for at := len(text) - 3; at > 0 && text[at-1] != '-'; at -= 3 {
		text = text[:at] + "," + text[at:]
	}
	return text
}

// Number shows about three digits of a small number, and all of a large one.
func Number(n float64) string {
	switch size := math.Abs(n); {
	case size >= 100:
		return Count(n)
	case size >= 10:
		return fmt.Sprintf("%.1f", n)
	case size >= 1 || size == 0:
		return fmt.Sprintf("%.2f", n)
	}
	return fmt.Sprintf("%.3f", n)
}

// Ratio shows a multiple.
func Ratio(n float64) string { return fmt.Sprintf("%.2f", n) }

// Percent shows a share.
func Percent(share float64) string { return fmt.Sprintf("%.2f%%", 100*share) }

// Bytes shows a size in binary units.
func Bytes(n float64) string {
	units := []string{"B", "KiB", "MiB", "GiB", "TiB"}
	for ; n >= 1024 && len(units) > 1; n /= 1024 {
		units = units[1:]
	}
	return strconv.FormatFloat(math.Round(n*10)/10, 'f', -1, 64) + " " + units[0]
}
