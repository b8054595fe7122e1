package importer

import (
	"archive/zip"
	"bytes"
	"fmt"
	"io/fs"
	"strings"
	"testing"
	"time"

	"github.com/xuri/excelize/v2"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

// workbook has the clean records as a spreadsheet keeps them: away from the
// corner, with numbers for DNs, and dates as formatted counts of days.
func workbook(t *testing.T, since1904 bool, sheets ...string) string {
	f := excelize.NewFile()
	defer f.Close()
	testtool.Check(t, f.SetWorkbookProps(&excelize.WorkbookPropsOptions{Date1904: &since1904}), f.SetCellStr("Sheet1", "A1", "Read me"))
	scientific, err1 := f.NewStyle(&excelize.Style{NumFmt: 11})
	padded, err2 := f.NewStyle(&excelize.Style{CustomNumFmt: new("00000")})
	testtool.Check(t, err1, err2)
	for _, sheet := range sheets {
		_, err := f.NewSheet(sheet)
		testtool.Check(t, err,
			f.SetCellStr(sheet, "A1", "Ported numbers"),
			f.SetSheetRow(sheet, "B3", &[]any{"DN", "Donor RN", "Recipient RN", "Ported at"}),
			f.SetSheetRow(sheet, "B4", &[]any{"0109812*", 1402, "1401", "31 Jan 2022"}),
			f.SetSheetRow(sheet, "B5", &[]any{1098000002, 1402, 1403, time.Date(2024, 3, 4, 0, 0, 0, 0, time.UTC)}),
			f.SetSheetRow(sheet, "B7", &[]any{"010-9800-0003", 1402, "D012", "2023-11-25"}),
			f.SetSheetRow(sheet, "B8", &[]any{1098000004, 1402, 123}),
			f.SetCellStyle(sheet, "B5", "B5", scientific), f.SetCellStyle(sheet, "D8", "D8", padded))
	}
	out, err := f.WriteToBuffer()
	testtool.Check(t, err)
	return out.String()
}

// withSheet rewrites the XML of the first sheet of records.
func withSheet(t *testing.T, file string, edit func(string) string) string {
	in, err := zip.NewReader(strings.NewReader(file), int64(len(file)))
	testtool.Check(t, err)
	var out bytes.Buffer
	archive := zip.NewWriter(&out)
	for _, part := range in.File {
		content, err := fs.ReadFile(in, part.Name)
		if part.Name == "xl/worksheets/sheet2.xml" {
			content = []byte(edit(string(content)))
		}
		w, errCreate := archive.Create(part.Name)
		testtool.Check(t, err, errCreate)
		_, err = w.Write(content)
		testtool.Check(t, err)
	}
	testtool.Check(t, archive.Close())
	return out.String()
}

func TestWorkbook(t *testing.T) {
	for name, s := range map[string]sample{
		"one sheet of records": {file: workbook(t, false, "May")},
		"dates from 1904":      {file: workbook(t, true, "May")},
		"a named sheet":        {workbook(t, false, "May", "June"), Options{Sheet: "june"}},
	} {
		if got, err := imported(t, s.file, s.opts); err != nil || got != rows+"01098000004,1402,00123,\n" {
			t.Errorf("%s: %v\n%s", name, err, got)
		}
	}
}

func TestWorkbookValuesAreExactInAnyNotation(t *testing.T) {
	file := withSheet(t, workbook(t, false, "May"), func(s string) string { return strings.Replace(s, ">1098000004<", ">1.09800001E9<", 1) })
	if got, err := imported(t, zipped("list.xlsx", file), Options{}); err != nil || got != rows+"01098000010,1402,00123,\n" {
		t.Errorf("%v\n%s", err, got)
	}
}

func TestWorkbookRefusals(t *testing.T) {
	good := workbook(t, false, "May")
	for want, s := range map[string]sample{
		"choose one with --sheet": {file: workbook(t, false, "May", "June")},
		`--sheet "July"`:          {good, Options{Sheet: "July"}},
		"damaged: zip":            {file: good[:len(good)/2]},
		"damaged: xl/worksheets":  {file: withSheet(t, good, func(s string) string { return strings.Split(s, `<row r="7"`)[0] })},
		"line 8: recipient":       {file: withSheet(t, good, func(s string) string { return strings.Replace(s, ">123<", ">1.5<", 1) })},
		"times its size":          {file: withSheet(t, good, func(s string) string { return s + strings.Repeat(" ", 24<<20) })},
		"nested too deeply":       {file: withSheet(t, good, func(string) string { return strings.Repeat("<a>", 1000) })},
	} {
		if got, err := imported(t, s.file, s.opts); got != "" || !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("want %s; got %v\n%s", want, err, got)
		}
	}
}
