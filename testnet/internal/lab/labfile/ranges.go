package labfile

import (
	"cmp"
	"errors"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/portlab-ss7/portlab/internal/numberlist"
	"github.com/portlab-ss7/portlab/internal/textenc"
	"github.com/portlab-ss7/portlab/internal/yamlfile"
	"github.com/portlab-ss7/portlab/number"
)

// Limits on a lab's ranges. One written from and to counts as the prefixes that cover it.
const (
	maxPrefixes = 500_000
	maxRoutes   = 4_000_000 // prefixes times exchanges
)

// rangeKeys is an item of a network's ranges: a prefix, a range from and to, or a file of them.
type rangeKeys struct {
	yamlfile.Source
	From written `yaml:"from"`
	To   written `yaml:"to"`
	File string  `yaml:"file"`
	// Holders are what the file calls the network, if it names holders.
	Holders []string `yaml:"holder"`

	alone written
}

// UnmarshalNode also takes a single value.
func (r *rangeKeys) UnmarshalNode(n *yamlfile.Node) error {
	if n.Kind != yamlfile.Map {
		return r.alone.UnmarshalNode(n)
	}
	type keys rangeKeys
	return yamlfile.Decode(n, (*keys)(r))
}

// heldRange is a range and the network that holds it.
type heldRange struct {
	number.Range
	network *Network
	at      yamlfile.Pos
	// low and high are its first and last numbers of the greatest length.
	low, high number.Digits
}

func (r heldRange) String() string {
	if r.First == r.Last {
		return r.First.String()
	}
	return r.First.String() + ".." + r.Last.String()
}

// rangeReader gathers the ranges of all networks.
type rangeReader struct {
	lab      *Lab
	all      []heldRange
	prefixes int
	// files holds each file's rows by their holder, so that it is read once. rows counts them all.
	files map[string]map[string][]numberlist.Range
	rows  int
}

// resolveRanges settles who holds each number: the network with the narrowest range around it.
func (l *Lab) resolveRanges() error {
	r := rangeReader{lab: l, files: map[string]map[string][]numberlist.Range{}}
	for _, net := range l.Networks {
		net.holders = &l.holders
		for i := range net.RangeKeys {
			if err := r.read(net, &net.RangeKeys[i]); err != nil {
				return err
			}
		}
	}
	if err := l.checkRouteCount(r.prefixes); err != nil {
		return err
	}
	nested := slices.Clone(r.all)
	slices.SortFunc(nested, func(a, b heldRange) int { return cmp.Or(a.low.Compare(b.low), b.high.Compare(a.high)) })
	if err := checkNesting(nested); err != nil {
		return err
	}
	for _, held := range nested { // the wider first, so that the narrower replaces it
		for prefix := range held.Prefixes() {
			l.holders.Set(prefix, held.network)
		}
	}
	l.sharePrefixes(r.all)
	return l.checkRoaming(r.all)
}

func (l *Lab) checkRouteCount(prefixes int) error {
	exchanges := 0
	for _, n := range l.Nodes {
		if n.Switches() && !n.AtEdge() {
			exchanges++
		}
	}
	if prefixes*exchanges > maxRoutes {
		return l.At("networks").Errorf("%d prefixes at each of %d exchanges are more than %d routes", prefixes, exchanges, maxRoutes)
	}
	return nil
}

func (r *rangeReader) read(net *Network, keys *rangeKeys) error {
	given := strings.Join(slices.Sorted(slices.Values(keys.Keys())), " ")
	switch {
	case keys.alone.Pos != yamlfile.Pos{}:
		span, err := r.lab.parseRange(keys.alone)
		if err != nil {
			return err
		}
		return r.add(net, span, keys.alone.Pos)
	case given == "from to":
		span, err := numberlist.ParseEnds(keys.From.Text, keys.To.Text, r.lab.Plan)
		if err != nil {
			return keys.Pos().Errorf("%w", err)
		}
		return r.add(net, span, keys.Pos())
	case given == "file" || given == "file holder":
		return r.readFile(net, keys)
	}
	return keys.Pos().Errorf("a range is a prefix, {from: …, to: …}, or {file: …} with or without a holder")
}

// parseRange reads a prefix, or a range of them in one value.
func (l *Lab) parseRange(w written) (number.Range, error) {
	span, err := numberlist.ParseRange(w.Text, l.Plan)
	if l.Version == 1 && (err != nil || span.First != span.Last) {
		// Version 1 had only prefixes, in which a hyphen was a separator.
		prefix, prefixErr := l.Plan.ParsePrefix(strings.TrimSuffix(w.Text, "*"))
		if prefixErr == nil && (errors.Is(err, numberlist.ErrDoubtfulRange) || l.listsNumberIn(prefix)) {
			return number.Range{First: prefix, Last: prefix}, nil
		}
	}
	if err != nil {
		return span, w.Pos.Errorf("%w", err)
	}
	return span, nil
}

func (r *rangeReader) add(net *Network, span number.Range, at yamlfile.Pos) error {
	for range span.Prefixes() {
		r.prefixes++
	}
	if r.prefixes > maxPrefixes {
		return errTooManyPrefixes(at)
	}
	r.all = append(r.all, heldRange{span, net, at, filled(span.First, 0), filled(span.Last, 9)})
	return nil
}

func errTooManyPrefixes(at yamlfile.Pos) error {
	return at.Errorf("a lab's ranges come to at most %d prefixes", maxPrefixes)
}

func filled(d number.Digits, digit byte) number.Digits {
	for d.Len() < number.MaxNumber {
		d, _ = d.Push(digit)
	}
	return d
}

// readFile gives a network a file's rows: those that name it or one of its holders, or all if none names any.
func (r *rangeReader) readFile(net *Network, keys *rangeKeys) error {
	path := r.lab.Path(keys.File)
	byHolder, err := r.file(path)
	if err != nil {
		return err
	}
	holders := keys.Holders
	unnamed, anyUnnamed := byHolder[""]
	switch {
	case anyUnnamed && len(byHolder) > 1:
		return yamlfile.Pos{File: path, Line: unnamed[0].Line}.Errorf("this range names no holder, and others do")
	case len(holders) > 0:
	case anyUnnamed:
		holders = []string{""}
	default:
		holders = []string{net.Name}
	}
	for _, holder := range holders {
		rows := rowsOf(byHolder, holder)
		if len(rows) == 0 {
			return keys.At("holder").Errorf("no range in %s is held by %q: give the key holder the name that the file uses", keys.File, holder)
		}
		for _, row := range rows {
			if err := r.add(net, row.Range, yamlfile.Pos{File: path, Line: row.Line}); err != nil {
				return err
			}
		}
	}
	return nil
}

// rowsOf also finds a holder whose name the file has in a common code page.
func rowsOf(byHolder map[string][]numberlist.Range, holder string) []numberlist.Range {
	if rows, ok := byHolder[strings.ToLower(holder)]; ok {
		return rows
	}
	for name, rows := range byHolder {
		for reading := range textenc.Readings(rows[0].Holder) {
			if name != "" && strings.EqualFold(reading, holder) {
				return rows
			}
		}
	}
	return nil
}

func (r *rangeReader) file(path string) (map[string][]numberlist.Range, error) {
	const longestHolder = 500
	if r.files[path] != nil {
		return r.files[path], nil
	}
	byHolder := map[string][]numberlist.Range{}
	r.files[path] = byHolder
	return byHolder, numberlist.ReadRanges(path, r.lab.Plan, func(row numberlist.Range) error {
		at := yamlfile.Pos{File: path, Line: row.Line}
		r.rows++
		switch {
		case r.rows > maxPrefixes:
			return errTooManyPrefixes(at)
		case len(row.Holder) > longestHolder:
			return at.Errorf("a holder's name has at most %d bytes", longestHolder)
		}
		row.Holder = strings.Clone(row.Holder) // or else it keeps its whole line
		key := row.Holder
		if utf8.ValidString(key) {
			key = strings.ToLower(key)
		}
		byHolder[key] = append(byHolder[key], row)
		return nil
	})
}

// checkNesting refuses ranges that overlap, unless one lies inside the other. They come by their start, the wider first.
func checkNesting(sorted []heldRange) error {
	var around []heldRange
	for _, r := range sorted {
		for len(around) > 0 && around[len(around)-1].high.Compare(r.low) < 0 {
			around = around[:len(around)-1]
		}
		if len(around) > 0 {
			outer := around[len(around)-1]
			same := outer.low == r.low && outer.high == r.high
			if same && outer.network != r.network || outer.high.Compare(r.high) < 0 {
				return errOverlap("range", r, "range", outer, ", and neither lies inside the other")
			}
		}
		around = append(around, r)
	}
	return nil
}

// errOverlap is at the later of the two.
func errOverlap(kindA string, a heldRange, kindB string, b heldRange, why string) error {
	if a.at.File == b.at.File && a.at.Line < b.at.Line {
		return errOverlap(kindB, b, kindA, a, why)
	}
	other := b.at.String()
	if a.at.File == b.at.File {
		other = "line " + strconv.Itoa(b.at.Line)
	}
	return a.at.Errorf("%s %s of network %s overlaps %s %s of network %s (%s)%s", kindA, a, a.network.Name, kindB, b, b.network.Name, other, why)
}

// sharePrefixes fills each network's Ranges and Holes, in the order of the file.
func (l *Lab) sharePrefixes(all []heldRange) {
	shared := make(map[number.Digits]bool, len(all))
	for _, held := range all {
		net := held.network
		for prefix := range held.Prefixes() {
			around := l.Holder(prefix.Head(prefix.Len() - 1))
			if shared[prefix] || l.Holder(prefix) != net || around == net {
				continue
			}
			shared[prefix] = true
			net.Ranges = append(net.Ranges, Number{written: written{Pos: held.at}, Digits: prefix})
			if around != nil {
				around.Holes = append(around.Holes, prefix)
			}
		}
	}
}

// checkRoaming refuses a roaming prefix that overlaps a range, or another.
func (l *Lab) checkRoaming(all []heldRange) error {
	const kind = "roaming prefix"
	var earlier []heldRange
	for _, net := range l.Networks {
		prefix := net.Roaming
		if prefix.IsZero() {
			continue
		}
		r := heldRange{number.Range{First: prefix, Last: prefix}, net, net.At("roaming"), filled(prefix, 0), filled(prefix, 9)}
		overlaps := func(o heldRange) bool { return o.low.Compare(r.high) <= 0 && r.low.Compare(o.high) <= 0 }
		if i := slices.IndexFunc(all, overlaps); i >= 0 {
			return errOverlap(kind, r, "range", all[i], "")
		}
		if i := slices.IndexFunc(earlier, overlaps); i >= 0 {
			return errOverlap(kind, r, kind, earlier[i], "")
		}
		earlier = append(earlier, r)
	}
	return nil
}

// Holder returns the network that holds dn's range, or nil.
func (l *Lab) Holder(dn number.Digits) *Network {
	net, _ := l.holders.Match(dn)
	return net
}

// Holds reports whether dn is in one of the network's ranges, and in no narrower one of another's.
func (n *Network) Holds(dn number.Digits) bool {
	holder, _ := n.holders.Match(dn)
	return holder == n
}
