package wire

import (
	"slices"
	"strconv"
	"strings"
)

// tuningForms are the commands that steer memcached's internals: their first words,
// the kinds of their arguments, and memcached's answer to a bad one. The first form
// whose words match applies.
var tuningForms = []struct {
	words, arguments string
	fault            Status
}{
	{"slabs automove ratio", "fraction", Unknown},
	{"slabs automove freeratio", "fraction", Unknown},
	{"slabs automove window", "whole", BadFormat},
	{"slabs automove", "whole", BadFormat},
	{"slabs reassign", "signed signed", BadFormat},
	{"lru tune", "whole whole fraction fraction", Unknown},
	{"lru mode flat", "", Unknown},
	{"lru mode segmented", "", Unknown},
	{"lru temp_ttl", "signed", Unknown},
	{"lru_crawler enable", "", Unknown},
	{"lru_crawler disable", "", Unknown},
	{"lru_crawler crawl", "classes", badClass},
	{"lru_crawler tocrawl", "whole", BadFormat},
	{"lru_crawler sleep", "whole", BadFormat},
}

func tuning(name string, args []byte, r *Request) {
	given := append([]string{name}, strings.Fields(string(noreply(args, r)))...)
	r.refuse(Unknown)
	for _, form := range tuningForms {
		words, kinds := strings.Fields(form.words), strings.Fields(form.arguments)
		if len(given) < len(words) || !slices.Equal(given[:len(words)], words) {
			continue
		}
		switch arguments := given[len(words):]; {
		case len(arguments) < len(kinds):
		case slices.EqualFunc(arguments[:len(kinds)], kinds, isOfKind):
			r.Op = Tuning
		default:
			r.refuse(form.fault)
		}
		return
	}
}

func isOfKind(text, kind string) bool {
	var err error
	switch kind {
	case "whole":
		_, err = strconv.ParseUint(text, 10, 32)
	case "signed":
		_, err = strconv.ParseInt(text, 10, 32)
	case "fraction":
		_, err = strconv.ParseFloat(text, 64)
	default:
		_, valid := parseClasses([]byte(text))
		return valid
	}
	return err == nil
}
