package main

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/portlab-ss7/portlab/npdbsvc/query"
	"github.com/portlab-ss7/portlab/number"
)

// networksOf reads --plmn, whose keys are RNs, or ranges with a * at the end.
func networksOf(plmns map[string]string, plan number.Plan) (query.Networks, error) {
	byRN := map[number.Digits]*query.Network{}
	var byRange number.PrefixMap[*query.Network]
	for _, key := range slices.Sorted(maps.Keys(plmns)) {
		plmn, err := number.ParsePLMN(plmns[key])
		if err != nil {
			return nil, aboutFlag("plmn", err)
		}
		net := &query.Network{PLMN: plmn}
		text, isRange := strings.CutSuffix(key, "*")
		var digits number.Digits
		if isRange {
			digits, err = plan.ParsePrefix(text)
			byRange.Set(digits, net)
		} else {
			digits, err = number.Parse(text)
			byRN[digits] = net
		}
		if err != nil || digits.IsZero() {
			return nil, fmt.Errorf("--plmn: %q is neither an RN nor a range such as 01098*", key)
		}
	}
	return func(dn, rn number.Digits) *query.Network {
		if !rn.IsZero() {
			return byRN[rn]
		}
		net, _ := byRange.Match(dn)
		return net
	}, nil
}
