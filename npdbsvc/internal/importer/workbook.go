package importer

import (
	"archive/zip"
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/xuri/excelize/v2"

	"github.com/portlab-ss7/portlab/number"
)

// A full sheet of four columns is about 30 MB, and 250 MB unpacked.
const (
	maxWorkbookBytes = 128 << 20
	maxUnpackedBytes = 1 << 30
)

// sheetTable reads one sheet twice over: as stored, since a number format may
// round a DN or respell a date, and as shown, since one may supply leading zeros.
type sheetTable struct {
	file          *excelize.File
	stored, shown *excelize.Rows
	line          int
}

func openWorkbook(a *archive, sheet string) (_ table, err error) {
	if a.size > maxWorkbookBytes {
		return nil, fmt.Errorf("the workbook is larger than %d MiB: save it as CSV", maxWorkbookBytes>>20)
	}
	if err := checkWorkbook(a); err != nil {
		return nil, err
	}
	t := new(sheetTable)
	defer func() {
		if err != nil {
			t.close()
		}
	}()
	defer catchPanic(&err)
	t.file, err = excelize.OpenReader(io.NewSectionReader(a.file, 0, a.size), excelize.Options{UnzipSizeLimit: maxUnpackedBytes})
	if err != nil {
		return nil, damagedWorkbook(err)
	}
	sheet, err = t.chooseSheet(sheet)
	if err != nil {
		return nil, err
	}
	return t, t.start(sheet)
}

// catchPanic is for excelize, which trusts the indexes inside a workbook.
func catchPanic(err *error) {
	if fault := recover(); fault != nil {
		*err = damagedWorkbook(fmt.Errorf("%v", fault))
	}
}

func damagedWorkbook(err error) error { return fmt.Errorf("the workbook is damaged: %w", err) }

// checkWorkbook reads every part once, because excelize takes a damaged sheet for one that ends early.
func checkWorkbook(archive *archive) error {
	var unpacked int64 // archive/zip holds each part to its stated size
	for _, part := range archive.File {
		unpacked += int64(min(part.UncompressedSize64, maxUnpackedBytes+1))
		if unpacked > maxUnpackedBytes || exceedsPackRatio(archive.size, unpacked) {
			return fmt.Errorf("the workbook unpacks to more than %d MiB or %d times its size: save it as CSV", maxUnpackedBytes>>20, maxPackRatio)
		}
	}
	for _, part := range archive.File {
		if strings.HasPrefix(part.Name, "xl/") && path.Ext(part.Name) == ".xml" {
			if err := checkXML(part); err != nil {
				return damagedWorkbook(fmt.Errorf("%s: %w", part.Name, err))
			}
		}
	}
	return nil
}

func checkXML(part *zip.File) error {
	r, err := part.Open()
	if err != nil {
		return err
	}
	defer r.Close()
	decoder := xml.NewDecoder(r)
	decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	for depth := 0; depth <= maxXMLDepth; {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		switch token.(type) {
		case xml.StartElement:
			depth++
		case xml.EndElement:
			depth--
		}
	}
	return errors.New("it is nested too deeply")
}

// chooseSheet finds the named sheet, or the only visible one that holds records.
func (t *sheetTable) chooseSheet(name string) (string, error) {
	sheets := t.file.GetSheetList()
	if name != "" || len(sheets) == 1 {
		if name != "" && !slices.ContainsFunc(sheets, func(s string) bool { return strings.EqualFold(s, name) }) {
			return "", fmt.Errorf("--sheet %q: the workbook has only %q", name, sheets)
		}
		return cmp.Or(name, sheets[0]), nil
	}
	var candidates []string
	for _, sheet := range sheets {
		if visible, _ := t.file.GetSheetVisible(sheet); !visible || t.start(sheet) != nil {
			continue
		}
		head, err := readHead(t)
		if err != nil {
			return "", err
		}
		if slices.ContainsFunc(head, func(r row) bool { return r.filled() > 1 && r.numericCells() > 0 }) {
			candidates = append(candidates, sheet)
		}
	}
	if len(candidates) != 1 {
		return "", fmt.Errorf("%d of the sheets %q hold numbers: choose one with --sheet", len(candidates), sheets)
	}
	return candidates[0], nil
}

func (t *sheetTable) start(sheet string) (err error) {
	t.closeRows()
	t.line = 0
	t.stored, err = t.file.Rows(sheet)
	if err == nil {
		t.shown, err = t.file.Rows(sheet)
	}
	return err
}

// javaDouble matches a value as Apache POI stores it, with every digit but the last zeros.
// What a spreadsheet has rounded for display has a sign in its exponent.
var javaDouble = regexp.MustCompile(`^\d\.\d+E(\d|1[0-4])$`)

func (t *sheetTable) next() (_ row, err error) {
	defer catchPanic(&err)
	if !t.stored.Next() || !t.shown.Next() {
		if err := t.stored.Error(); err != nil {
			return row{}, damagedWorkbook(err)
		}
		return row{}, io.EOF
	}
	t.line++
	cells, err := t.stored.Columns(excelize.Options{RawCellValue: true})
	shown, errShown := t.shown.Columns()
	if err := cmp.Or(err, errShown); err != nil {
		return row{}, atLine(t.line, damagedWorkbook(err))
	}
	for i, cell := range cells {
		if i < len(shown) && cell != "" && strings.TrimLeft(shown[i], "0") == cell {
			cell = shown[i]
		}
		if strings.Contains(cell, "E") && javaDouble.MatchString(cell) {
			if plain, err := number.Unformat(cell); err == nil || errors.Is(err, number.ErrRounded) {
				cell = plain
			}
		}
		cells[i] = tidy(cell)
	}
	return row{line: t.line, cells: cells, ragged: true}, nil
}

func (t *sheetTable) datesSince1904() bool {
	props, err := t.file.GetWorkbookProps()
	return err == nil && props.Date1904 != nil && *props.Date1904
}

func (t *sheetTable) closeRows() {
	for _, rows := range []*excelize.Rows{t.stored, t.shown} {
		if rows != nil {
			rows.Close()
		}
	}
}

func (t *sheetTable) close() {
	t.closeRows()
	if t.file != nil {
		t.file.Close()
	}
}
