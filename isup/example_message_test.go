package isup_test

import (
	"fmt"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

func ExampleMessage() {
	rn, _ := isup.ParseDigits("1403")
	var iam isup.Message
	iam.Init(isup.IAM, mtp3.ITU).CIC = 1
	iam.SetNumber(isup.ParamCalledNumber, isup.Number{Digits: rn, Nature: isup.NatureRNNational, Plan: isup.PlanE164})
	isup.NPFI.Set(&iam, isup.NPPorted)

	wire, err := iam.Append(nil, mtp3.ITU)
	fmt.Printf("% x %v\n", wire, err)
	// Output: 01 00 01 00 20 01 0a 00 02 06 04 06 10 41 30 8d 01 83 00 <nil>
}
