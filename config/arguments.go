package config

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"tmcache/policies"
)

var (
	// redirection matches what a shell would have taken for itself. The group is empty if a file follows.
	redirection = regexp.MustCompile(`^(?:[0-9&]?(?:>>?|<)|&$)(.*)`)
	// likeASetting matches a size, an address, a switch's value, an assignment or a file.
	likeASetting = regexp.MustCompile(`(?i)^([0-9.]+\s*[kmgt]?i?b?|true|false|yes|no|on|off|localhost)$|[=:/,]|\w\.\w`)
	// severalWords matches a long flag with its value, or an argument with a further flag in it.
	severalWords = regexp.MustCompile(`^--[\w-]+\s|\s--?[a-zA-Z]|\s[0-9]?>`)
)

// memcachedsLongFlags are those that getopt lets a user shorten. Ours are not among them, or a new one would change what a start of a name means.
var memcachedsLongFlags = strings.Fields(`unix-mask enable-shutdown enable-ssl port unix-socket udp-port memory-limit disable-evictions conn-limit
lock-memory help license version enable-coredumps verbose daemon listen user pidfile slab-growth-factor slab-min-size threads enable-largepages
max-reqs-per-event disable-cas listen-backlog protocol max-item-size enable-sasl disable-flush-all disable-dumping disable-watch auth-file
memory-file extended napi-ids`)

// mend rewrites the arguments that memcached lets through, and whose meaning is plain.
func mend(set *pflag.FlagSet, args []string) (mended []string) {
	for len(args) > 0 && args[0] != "--" {
		arg := args[0]
		args = args[1:]
		if strings.HasPrefix(strings.TrimSpace(arg), "-") && (severalWords.MatchString(arg) || arg[0] != '-') {
			words := strings.Fields(arg)
			arg, args = words[0], slices.Concat(words[1:], args)
		}
		arg = lengthen(set, arg)
		mended = append(mended, arg)
		if takesNext(set, arg) && len(args) > 0 {
			mended = append(mended, args[0])
			args = args[1:]
		}
	}
	return append(mended, args...)
}

// lengthen completes the start of a long flag's name, if only one of memcached's starts so.
func lengthen(set *pflag.FlagSet, arg string) string {
	rest, long := strings.CutPrefix(arg, "--")
	name, _, _ := strings.Cut(rest, "=")
	if !long || set.Lookup(name) != nil {
		return arg
	}
	whole := slices.DeleteFunc(slices.Clone(memcachedsLongFlags), func(flag string) bool { return !strings.HasPrefix(flag, name) })
	if len(whole) != 1 {
		return arg
	}
	return "--" + whole[0] + rest[len(name):]
}

// takesNext reports whether the argument after a flag is its value.
func takesNext(set *pflag.FlagSet, arg string) bool {
	if name, long := strings.CutPrefix(arg, "--"); long {
		return set.Lookup(name) != nil && set.Lookup(name).NoOptDefVal == ""
	}
	for i := 1; i < len(arg) && arg[0] == '-'; i++ {
		if flag := set.ShorthandLookup(arg[i : i+1]); flag == nil || flag.NoOptDefVal == "" {
			return flag != nil && i == len(arg)-1
		}
	}
	return false
}

// checkStray returns an error for a word that is no flag, if it looks like a forgotten flag's file or value.
func checkStray(words []string) error {
	target := false
	for _, word := range words {
		operator := redirection.FindStringSubmatch(word)
		_, notPolicy := policies.Parse(word)
		_, notFile := os.Stat(word)
		if !target && operator == nil && (likeASetting.MatchString(word) || notPolicy == nil || notFile == nil) {
			return fmt.Errorf("unexpected argument %q; a config file goes after --config, and a switch takes its value after =", word)
		}
		target = operator != nil && operator[1] == ""
	}
	return nil
}
