package npdbsvc

import (
	"cmp"
	"fmt"
	"iter"
	"math"
	"strconv"
	"time"

	"github.com/portlab-ss7/portlab/number"
)

// GenerateOptions describe made-up records.
type GenerateOptions struct {
	Count int64
	// Seed selects the records. The same options always give the same ones.
	Seed uint64
	// Prefix starts every DN. It defaults to the plan's trunk prefix and a 1.
	Prefix Digits
	// Length is the digits in a DN. It defaults to 11, or to as many more as
	// leave nine numbers in ten unused.
	Length int
	// Operators is the number of networks, with RNs from 1401 up. It defaults to 20.
	Operators int
}

// Generated dates are spread over the twenty years from 2004.
var generatedEpoch = time.Date(2004, 1, 1, 0, 0, 0, 0, time.UTC)

const generatedDays = 7305

// Generate yields ported numbers, all different and in no order, in constant
// memory. Each range of 10,000 numbers has one donor.
func Generate(plan Plan, opts GenerateOptions) (iter.Seq[Record], error) {
	const firstRN, maxOperators, rangeSize = 1401, 100_000, 10_000
	prefix, free, err := opts.numbering(plan)
	if err != nil {
		return nil, err
	}
	operators := uint64(cmp.Or(opts.Operators, 20))
	if operators < 2 || operators > maxOperators {
		return nil, fmt.Errorf("the number of operators must be from 2 to %d", maxOperators)
	}
	rns := make([]Digits, operators)
	for i := range rns {
		rns[i] = number.MustParse(strconv.Itoa(firstRN + i))
	}
	seed := mix(opts.Seed)
	numbers := shuffle{left: uint64(math.Pow10(free / 2)), right: uint64(math.Pow10(free - free/2)), seed: seed}
	return func(yield func(Record) bool) {
		for i := range uint64(opts.Count) {
			number := numbers.at(i)
			random := mix(number ^ seed)
			donor := mix(number/rangeSize+seed) % operators
			recipient := (donor + 1 + (random>>32)%(operators-1)) % operators
			date := generatedEpoch.Add(time.Duration(uint32(random)%generatedDays) * 24 * time.Hour)
			if !yield(Record{DN: withDigits(prefix, number, free), Donor: rns[donor], Recipient: rns[recipient], PortedAt: date}) {
				return
			}
		}
	}, nil
}

// numbering returns the DNs' prefix, and how many digits follow it.
func (o GenerateOptions) numbering(plan Plan) (prefix Digits, free int, err error) {
	prefix = plan.FromPrefix(o.Prefix)
	if prefix.IsZero() {
		prefix, _ = plan.TrunkPrefix.Push(1)
	}
	length := o.Length
	if length == 0 {
		length = max(11, prefix.Len())
		for length < number.MaxNumber && math.Pow10(length-prefix.Len()-1) < float64(o.Count) {
			length++
		}
	}
	free = length - prefix.Len()
	switch {
	case o.Count < 0:
		err = fmt.Errorf("the count %d is negative", o.Count)
	case !prefix.Decimal() || free < 0 || length > number.MaxNumber:
		err = fmt.Errorf("no DN of %d digits starts with %s: a DN has up to %d decimal digits", length, prefix, number.MaxNumber)
	case float64(o.Count) > math.Pow10(free):
		err = fmt.Errorf("only %.0f numbers of %d digits start with %s, not %d", math.Pow10(free), length, prefix, o.Count)
	}
	return prefix, free, err
}

// withDigits appends value to prefix as count decimal digits.
func withDigits(prefix Digits, value uint64, count int) Digits {
	var buf [number.MaxNumber]byte
	text, _ := prefix.AppendText(buf[:0])
	text = text[:len(text)+count]
	for i := len(text) - 1; i >= prefix.Len(); i-- {
		text[i] = '0' + byte(value%10)
		value /= 10
	}
	dn, _ := number.Parse(text)
	return dn
}

// shuffle is a permutation of the integers below left*right: a Feistel network,
// each of whose steps can be undone, so that no two inputs meet.
type shuffle struct{ left, right, seed uint64 }

func (s shuffle) at(i uint64) uint64 {
	a, b := i/s.right, i%s.right
	for round := range uint64(2) {
		a = (a + mix(s.seed+b<<2+2*round)>>1) % s.left
		b = (b + mix(s.seed+a<<2+2*round+1)>>1) % s.right
	}
	return a*s.right + b
}

// mix is the output function of the SplitMix64 generator.
func mix(x uint64) uint64 {
	x += 0x9e3779b97f4a7c15
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}
