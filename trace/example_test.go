package trace_test

import (
	"fmt"
	"log"
	"strings"

	"github.com/portlab-ss7/portlab/trace"
)

// The input is a line of hex here. An open pcap or pcapng file is read in the same way.
func ExampleDecode() {
	in := strings.NewReader("01 00 0c 02 00 02 84 8e\n")
	totals, err := trace.Decode(in, trace.Options{Layer: "isup"}, func(m trace.Message) error {
		fmt.Println(m)
		fmt.Println("released at location", m.Field("cause_location"))
		return nil
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(totals.Messages, "read,", totals.Faulty, "faulty")
	// Output:
	// line 1  REL  CIC 1, cause 14 (QoR: ported number)
	// released at location 4
	// 1 read, 0 faulty
}
