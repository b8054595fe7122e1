package filter

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/internal/trace/capture"
	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

const forward, back = "02400000", "01800000"

// messages are a minute apart, from 23:57.
var messages = []string{
	"85" + forward + "0100 01 00 2001 0a 00 02 00 08 8310 109008000002", // IAM for 01098000002
	"85" + back + "0100 0c 02 00 02 848e",
	"83" + forward + "0900 03070b 04430200f1 04430100f1 21 621f 480401020304 6c17 a115 020101 020100 300d 800101 8208 8310109008000002",
	"83" + back + "0900 03070b 04430100f1 04430200f1 08 6406 490401020304",
	"83" + back + "0900 03070b 04430100f1 04430200f1 08 6406 490401020305",
	"85" + forward + "0100 01 00 2001 0a 00 02 00 08 8310 109008000003",
	"85" + back + "0100 0c 02 00 02 8490",
	"85 0b400000 0500 17 01 01 03", // GRS of 5 to 8
}

func taken(f *Filter) string {
	picker, got := f.Messages(), ""
	for i, message := range messages {
		at := time.Date(2026, 3, 1, 23, 57+i, 0, 0, time.UTC)
		m := dissect.Decode(dissect.MTP3, mtp3.ITU, testtool.Hex(message))
		if picker.Takes(dissect.Found{Message: m, Record: capture.Record{Frame: capture.Frame{Time: at}}}) {
			got += fmt.Sprint(i)
		}
	}
	return got
}

func TestMessages(t *testing.T) {
	for o, want := range map[Options]string{
		{}:                                   "01234567",
		{Number: "01098000002"}:              "0123",
		{Number: "+82 10-9800-0002"}:         "0123",
		{Number: "01098000003, 0101234567"}:  "56",
		{Number: "01198000002"}:              "",
		{Number: "2"}:                        "",
		{Number: "01098000002", CIC: "1"}:    "01",
		{CIC: "7-9"}:                         "7",
		{PointCode: "0-1-3"}:                 "7",
		{Since: "2m", Until: "3m"}:           "23",
		{Since: "23:58", Until: "00:01"}:     "1234",
		{Since: "23:00"}:                     "01234567",
		{Until: "23:00"}:                     "",
		{Since: "09:03:00+09:00"}:            "67",
		{Until: "2026-03-02T08:58:00+09:00"}: "01",
		{Number: "01098000002", Since: "1m"}: "123",
	} {
		if got := taken(testtool.Must(New(o))); got != want {
			t.Errorf("%+v takes %q, want %q", o, got, want)
		}
	}
}

func TestBadOptions(t *testing.T) {
	for o, want := range map[Options]string{
		{Number: "zero"}: "--number", {Number: "1,"}: "--number", {CIC: "9-1"}: "--cic", {PointCode: "1-2"}: "--point-code",
		{Since: "noon"}: "--since", {Since: "2m", Until: "1m"}: "--until: 1m is before",
	} {
		if err := o.Validate(); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%+v: %v", o, err)
		}
	}
}

func FuzzOptions(f *testing.F) {
	f.Add("+82 10-9800-0002", "1-3,5", "0-0-1", "23:58", "90s")
	f.Fuzz(func(t *testing.T, number, cic, pointCode, since, until string) {
		filter, err := New(Options{number, cic, pointCode, since, until})
		if (err == nil) == (filter == nil) {
			t.Fatal(filter, err)
		}
		if err == nil {
			taken(filter)
		}
	})
}
