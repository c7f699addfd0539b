package kinds

import (
	"fmt"
	"hash/maphash"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
)

func letters(random *rand.Rand, n int) string {
	word := make([]byte, n)
	for i := range word {
		word[i] = 'a' + byte(random.IntN(26))
	}
	return string(word)
}

// learn shows a tree so many keys of each pattern, in which %x is an id and %s a random word.
func learn(n *Names, count int, change func(string) string, patterns ...string) (kinds []Kind) {
	random := rand.New(rand.NewPCG(1, uint64(count)))
	key := func(pattern string) []byte {
		return []byte(change(fmt.Sprintf(pattern+"%.0[2]s", fmt.Sprintf("%016x", random.Uint64()), letters(random, 7), random.IntN(1e6))))
	}
	for range count {
		for _, pattern := range patterns {
			n.Learn(key(pattern), random.Uint64(), 100)
		}
	}
	for _, pattern := range patterns {
		kinds = append(kinds, n.Of(key(pattern)))
	}
	return kinds
}

func same(key string) string { return key }

var applications = map[string]string{
	"wiki:pcache:idhash:%[3]d-0!canonical":            "wiki:pcache:idhash",
	"wiki:pcache:idoptions:%[3]d":                     "wiki:pcache:idoptions",
	"wiki%%3AMWSession%%3A%[1]s":                      "wiki:MWSession",
	":1:django.contrib.sessions.cache%[1]s":           "django.contrib.sessions",
	":1:views.decorators.cache.cache_page..GET.%[1]s": "views.decorators.cache.cache_page.GET",
	"articles/%[3]d-2024/sidebar":                     "articles/*/sidebar",
	"articles/%[3]d-2024/body":                        "articles/*/body",
	"user:%[2]s:profile":                              "user:*:profile",
	"sess_0%[1]s":                                     "sess",
	"item%[3]d":                                       "item",
	"a1b2c3posts:%[3]d":                               "posts",
	"blog:0a1b2c3tag:%[3]d":                           "blog:*tag",
	"blog:0a1b2c3user:%[3]d":                          "blog:*user",
	"b2bOrders:%[3]d":                                 "b2bOrders",
	"site:%[1]s%[1]slock":                             "site:*lock",
	"site:%[1]s%[1]scart":                             "site:*cart",
	"20240607options:%[3]d":                           "options",
	"files:s3:%[1]s":                                  "files:s3",
	"files:list:%[3]d":                                "files:list",
	`{"op":"cart","n":%[3]d}`:                         "op:cart:n",
	"keys:ab2s%[2]s%[1]s%.3[2]s":                      "keys:ab2s",
	"keys:list:%[3]d":                                 "keys:list",
	"ec2:%[3]d":                                       "ec2",
	"v2:%[3]d":                                        "",
	"a1b2c3:%[3]d":                                    "",
	"u%[3]d:%[1]s":                                    "",
	"%[1]s":                                           "",
}

func TestKindsAreFoundInTheKeysOfApplications(t *testing.T) {
	var n Names
	patterns := slices.Sorted(maps.Keys(applications))
	for i, k := range learn(&n, 20_000, same, patterns...) {
		if want := applications[patterns[i]]; n.Name(k) != want {
			t.Errorf("%s is of the kind %q, want %q", patterns[i], n.Name(k), want)
		}
	}
}

func TestAFloodOfOddKeysCrowdsNoKindOut(t *testing.T) {
	var n Names
	before := learn(&n, 100, same, "cart:%[3]d", "page:%[3]d")
	learn(&n, 200_000, same, "%[2]s:%[3]d", "cart:%[2]s:%[3]d", "%[1]s")
	if after := learn(&n, 1, same, "cart:%[3]d", "page:%[3]d"); !slices.Equal(before, after) || n.Name(after[1]) != "page" {
		t.Errorf("the kinds were %v, and are %v", before, after)
	}
	if late := learn(&n, 5000, same, "late:%[3]d", "%[2]s:%[3]d"); n.Name(late[0]) != "late" {
		t.Errorf("a kind that comes during the flood is called %q", n.Name(late[0]))
	}
}

func TestTheIDsOfBatchesAreNoKinds(t *testing.T) {
	var n Names
	random := rand.New(rand.NewPCG(1, 1))
	for batch := range 40 {
		id := strconv.FormatUint(random.Uint64()|1<<63, 36)
		learn(&n, 1000, same, "g5"+id+":%[3]d", fmt.Sprintf("%c%d:%%[3]d", 'g'+batch/10, batch%10), "c1"+letters(random, 2)+"%[1]s%[2]s1")
		if named := slices.IndexFunc(n.nodes[:], func(p node) bool { return p.name != "" }); named >= 0 && batch >= mostStarts {
			t.Fatalf("after %d batches a kind is called %q", batch, n.Name(Kind(named)))
		}
	}
}

func TestDisguisedKeysKeepTheirKindsApart(t *testing.T) {
	var n Names
	secret := maphash.MakeSeed()
	hash := func(text []byte) uint64 { return maphash.Bytes(secret, text) }
	disguise := func(key string) string {
		return fmt.Sprintf("%s%016x", Disguise(nil, []byte(key), hash), hash([]byte(key)))
	}
	found := learn(&n, 1000, disguise, "wiki:pcache:idhash:%[3]d", "wiki:pcache:idoptions:%[3]d", "wiki:session:%[1]s", "ec2:%[3]d", "s3:%[3]d")
	if len(slices.Compact(slices.Sorted(slices.Values(found)))) != 5 || strings.Contains(n.Name(found[0]), "wiki") {
		t.Errorf("the kinds are %v, and the first is called %q", found, n.Name(found[0]))
	}
}

func TestLabels(t *testing.T) {
	want := map[string]string{"": "(other)", "site": "site:(other)", "site:page": "site:page", "site:page|*|v": "site:page|*|v", "site:pages": "site:pages"}
	if got := Labels(slices.Collect(maps.Keys(want))); !maps.Equal(got, want) {
		t.Error(got)
	}
}

func TestLocalesTakeNoKindsPlace(t *testing.T) {
	locales := strings.Fields("de fr en-us pt_BR es it nl sv da fi pl cs ja ko zh-Hant tr")
	for form, want := range map[string]string{"shop:KIND:%[3]d:LOCALE": "shop:KIND", "shop:LOCALE:KIND:%[3]d": "shop:*:KIND", "LOCALE:KIND:%[3]d": "KIND"} {
		var patterns, names []string
		for _, kind := range strings.Fields("page menu price stock review banner") {
			for _, locale := range locales {
				patterns = append(patterns, strings.NewReplacer("KIND", kind, "LOCALE", locale).Replace(form))
				names = append(names, strings.Replace(want, "KIND", kind, 1))
			}
		}
		var n Names
		for i, k := range learn(&n, 200, same, patterns...) {
			if n.Name(k) != names[i] || n.Merged(k) {
				t.Errorf("%s is of the kind %q, want %q; merged: %t", patterns[i], n.Name(k), names[i], n.Merged(k))
			}
		}
	}
}

func TestAFewAbbreviationsThatLookLikeLocalesAreKinds(t *testing.T) {
	var n Names
	patterns := []string{"es:%[3]d", "fr:%[3]d", "id:%[3]d", "db:%[3]d", "qq:%[3]d"}
	for _, word := range strings.Fields("hr_user hr_dept hr_role hr_page es_ab es_cd es_gh") {
		patterns = append(patterns, word+":%[3]d")
	}
	for i, k := range learn(&n, 200, same, patterns...) {
		if n.Name(k)+":%[3]d" != patterns[i] {
			t.Errorf("%s is of the kind %q", patterns[i], n.Name(k))
		}
	}
}

func TestKindsKeepTheirNamesUnderSeveralTenants(t *testing.T) {
	var n Names
	var patterns []string
	for _, tenant := range []string{"blog", "shop"} {
		for kind := range 20 {
			patterns = append(patterns, fmt.Sprintf("%s:kind%c:%%[3]d", tenant, 'g'+kind))
		}
	}
	for i, k := range learn(&n, 1000, same, patterns...) {
		if n.Name(k)+":%[3]d" != patterns[i] {
			t.Errorf("%s is of the kind %q", patterns[i], n.Name(k))
		}
	}
}

func TestTheLabelsOfShardsAreNoKinds(t *testing.T) {
	for _, labels := range [][2]string{{"s1", "s2"}, {"eu1", "us2"}, {"e1a", "e1b"}} {
		var n Names
		for _, k := range learn(&n, 1000, same, "sess:"+labels[0]+":%[3]d", "sess:"+labels[1]+":%[3]d") {
			if n.Name(k) != "sess" {
				t.Errorf("with the labels %v a kind is called %q", labels, n.Name(k))
			}
		}
	}
}

func TestNumberedShardsAreNoKindsWhateverTheirValues(t *testing.T) {
	var n Names
	for i := range uint64(2000) {
		n.Learn(fmt.Appendf(nil, "s%d:%d", i%2, i), rand.NewPCG(i, 1).Uint64(), 100<<(4*(i%2)))
	}
	if k := n.Of([]byte("s1:1")); k != 0 {
		t.Errorf("a shard is called %q", n.Name(k))
	}
}

func TestAbbreviationsWhoseValuesDifferAreKinds(t *testing.T) {
	var n Names
	sizes := map[string]int64{"app:2fa": 100, "app:s3": 1000, "app:ec2": 10_000}
	for i := range uint64(1000) {
		for name, size := range sizes {
			n.Learn(fmt.Appendf(nil, "%s:%d", name, i), rand.NewPCG(i, uint64(size)).Uint64(), size)
		}
	}
	for name := range sizes {
		if got := n.Name(n.Of([]byte(name + ":1"))); got != name {
			t.Errorf("%s is called %q", name, got)
		}
	}
}

func TestOneAbbreviationCanNameManyKinds(t *testing.T) {
	var n Names
	for kind := range 2 * mostStarts {
		name := fmt.Sprintf("kind%c:s3", 'g'+kind)
		if found := learn(&n, 1000, same, name+":%[3]d"); n.Name(found[0]) != name {
			t.Errorf("%s is called %q", name, n.Name(found[0]))
		}
	}
}

func TestTheKindsOfANewSaltTakeTheNamesOfTheOld(t *testing.T) {
	var n Names
	random := rand.New(rand.NewPCG(1, 1))
	for deploy := range 8 {
		salt := letters(random, 6)
		var patterns []string
		for kind := range 20 {
			patterns = append(patterns, fmt.Sprintf("app:%s:kind%c:%%[3]d", salt, 'g'+kind))
		}
		found := learn(&n, 1500+deploy, same, patterns...)
		if named := len(slices.Compact(slices.Sorted(slices.Values(found)))); named != len(patterns) {
			t.Errorf("deploy %d has %d kinds", deploy, named)
		}
	}
}
