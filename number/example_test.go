package number_test

import (
	"fmt"

	"github.com/portlab-ss7/portlab/number"
)

func Example() {
	korea := number.Plan{CountryCode: number.MustParse("82"), TrunkPrefix: number.MustParse("0")}
	for _, cell := range []string{"010-9800-0002", "+82 (0)10 9800 0002", "1,098,000,002", "1.098E+09"} {
		text, err := number.Unformat(cell)
		if err != nil {
			fmt.Println(err)
			continue
		}
		dn, err := korea.ParseDN(text)
		fmt.Println(dn, korea.International(dn), err)
	}
	// Output:
	// 01098000002 821098000002 <nil>
	// 01098000002 821098000002 <nil>
	// 01098000002 821098000002 <nil>
	// a spreadsheet has rounded the number to 1.098E+09
}
