package importer

import (
	"archive/zip"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
	"github.com/portlab-ss7/portlab/number"
)

// zipped takes names and contents in turn.
func zipped(members ...string) string {
	var out bytes.Buffer
	archive := zip.NewWriter(&out)
	for i := 0; i < len(members); i += 2 {
		w, _ := archive.Create(members[i])
		_, _ = io.WriteString(w, members[i+1])
	}
	archive.Close()
	return out.String()
}

func planOf(code string) number.Plan {
	plan, _ := number.PlanOf(d(cmp.Or(code, "82")))
	return plan
}

func inputs(files ...string) (all []Input) {
	for _, file := range files {
		all = append(all, Input{Reader: strings.NewReader(file)})
	}
	return all
}

func carriers(name, rn string) map[string]number.Digits { return map[string]number.Digits{name: d(rn)} }

const (
	hundred  = "010970002??,,1403,\n"
	defHead  = "АВС/ DEF;От;До;Емкость;Оператор;Регион\n"
	defRow   = "812;0010000;0019999;10000;ООО \"Связь\";Город\n"
	abdRange = "<NumberRange><NumberFrom>%s</NumberFrom><NumberTo>%s</NumberTo><isMPP>N</isMPP></NumberRange>"
)

// kinds has, for each file, the records that it gives or the parts of its refusal, and parts of its report.
var kinds = map[string]struct {
	country, stored, file string
	opts                  Options
	want, refusal, says   string
}{
	"range by heading":    {file: "number,number_to,rn\n01097000200,01097000299,1403", want: hundred, says: `column 2 "number_to": dn_to…line 2: store 01097000200..01097000299,,1403,`},
	"start and end":       {file: "Start Number;End Number;RN\n010-9700-0200;+82 10 9700 0299;1403", want: hundred},
	"from and to numbers": {file: "from,to,rn\n1097000200,1097000299,1403", want: hundred},
	"number and to":       {file: "number,to,rn\n01097000200,01097000299,1403", want: hundred},
	"from and to RNs":     {file: "number,from,to\n01097000200,1402,1403", want: "01097000200,1402,1403,\n"},
	"from and to dates":   {file: "number,rn,from,to\n01097000200,1403,2020-01-01,2021-01-01\n01097000201,1403,2020-01-01,", want: "01097000201,,1403,2020-01-01\n"},
	"prefix, from and to": {file: "prefix,from,to,rn\n010,97000200,97000299,1403", want: hundred},
	"range, no header":    {file: "01097000200,01097000299,1403\n01097000400,,1401\n", want: "01097000400,,1401,\n" + hundred, says: "no header…column 2: dn_to"},
	"last digits":         {file: "first,last,rn\n01097000200,299,1403", want: hundred},
	"range size":          {file: "number,range size,rn\n01097000200,100,1403", want: hundred},
	"one cell":            {file: "dn,rn\n01097000200-299,1403", want: hundred},
	"one cell, short":     {file: "dn,rn\n010-9700-0200-99,1403", want: hundred},
	"one cell, whole":     {file: "dn,rn\n010-9700-0200 - 010-9700-0299,1403", want: hundred},
	"one cell, dots":      {file: "01097000200..01097000299,1403", want: hundred},
	"one cell, tilde":     {file: "dn,rn\n010-9700-0200~0299,1403", want: hundred},
	"one cell, words":     {file: "01097000200 to 01097000299,1403", want: hundred},
	"sized block":         {file: "+82 10 9700 02??,1403", want: hundred},
	"ragged range":        {file: "dn,rn\n01097000199-300,1403", want: "01097000199,,1403,\n01097000300,,1403,\n" + hundred},
	"grouped digits":      {file: "dn,rn\n010-9700-0299,1403\n0109700-0399,1403", want: "01097000299,,1403,\n01097000399,,1403,\n"},
	"extension":           {country: "49", file: "dn,rn\n0301234567-12,D001", want: "030123456712,,D001,\n"},
	"slash, a pair":       {file: "dn,rn\n01097000202/3,1403", want: "01097000202,,1403,\n01097000203,,1403,\n"},
	"slash, round":        {file: "dn,rn\n01097000200/99,1403", want: hundred},
	"slash, and or to":    {file: "dn,rn\n01097000202/01097000207,1403", refusal: "line 2…two numbers or a range"},
	"slash, one or two":   {file: "dn,rn\n025550302/3,1403", refusal: "line 2…one number or two"},
	"slash in a number":   {country: "49", file: "dn,rn\n030/1234568,D001\n0301234567/12,D001", want: "0301234568,,D001,\n030123456712,,D001,\n"},
	"extension or range":  {country: "49", file: "dn,rn\n0301234500-99,D001", refusal: "line 2…one number or a range"},
	"said to be a range":  {country: "49", file: "range,rn\n0301234500-99,D001", want: "03012345??,,D001,\n"},
	"backward range":      {file: "dn,rn\n01097000200-100,1403", refusal: "line 2…ends before it starts"},
	"two lengths":         {file: "dn,dn_to,rn\n01097000200,0109700029,1403", refusal: "line 2…different lengths"},
	"largest range":       {file: "dn,dn_to,rn\n01000000000,01099999999,1403", want: "010????????,,1403,\n"},
	"too large a range":   {file: "dn,dn_to,rn\n01000000000,01100000000,1403", refusal: "line 2…more than 100000000 numbers"},
	"exception in range":  {file: "dn,rn\n01097000205,1401\n01097000200-299,1403", want: "01097000205,,1401,\n" + hundred},
	"crossing ranges":     {file: "dn,rn\n01097000200-299,1403\n01097000250-399,1401", refusal: "line 3…01097000250…line 2…--on-conflict"},
	"range over a number": {stored: "01097000205,1401", file: "dn,rn\n01097000200-299,1403", want: hundred},
	"unnamed end":         {file: "dn,donor,rn,x\n01097000200,1402,1403,01097000299", refusal: `"x" may hold the end…--ignore-column 4`},
	"ends and no RN":      {file: "01097000200,01097000299,\n", refusal: "line 1…range's end"},
	"LRN or end":          {country: "1", file: "2125550100,2125559999,1234\n", refusal: "line 1…range's end, the donor or the recipient…--columns"},
	"two LRNs":            {country: "1", file: "2125550100,2125550000,2125559999\n", want: "2125550100,2125550000,2125559999,\n"},

	"area code":        {country: "55", file: "ddd;number;rn\n55;900000007;55320", want: "055900000007,,55320,\n"},
	"formatted parts":  {file: "ndc,from,to,rn\n010,9.7000200E+07,\"97,000,299\",1403\nTotal,,,", opts: Options{SkipBad: func(error) {}}, want: hundred},
	"three parts":      {country: "1", file: "NPA,NXX,Line,LRN\n212,555,0100,2125559999", want: "2125550100,,2125559999,\n"},
	"part lost a zero": {country: "1", file: "NPA,NXX,Line,LRN\n212,555,100,2125559999", want: "212555100,,2125559999,\n", says: "warning: line 2…leading zeros"},
	"area said twice":  {country: "1", file: "NPA,TN,LRN\n212,2125550100,2125559999", want: "2125550100,,2125559999,\n"},
	"country column":   {file: "cc,number,rn\n82,1097000200,1403", want: "01097000200,,1403,\n"},
	"area in words":    {file: "area,number,rn\nSeoul,01097000200,1403", refusal: `line 2…"Seoul"…--ignore-column 1`},
	"area dismissed":   {file: "area,number,rn\nSeoul,01097000200,1403", opts: Options{IgnoreColumns: []string{"Area"}}, want: "01097000200,,1403,\n", says: `ignored: column 1 "area"`},
	"unnamed area":     {country: "7", file: "kod,number,rn\n901,0000007,D7701", refusal: `"kod" may hold an area code`},
	"joined by a flag": {country: "7", file: "kod,number,rn\n901,0000007,D7701", opts: Options{Columns: []string{"dn", "dn", "rn"}}, want: "89010000007,,D7701,\n"},

	"actions": {
		stored: "01097000201,1401", want: "01097000202,,1403,2024-01-01\n", says: "line 3: delete 01097000200",
		file: "action,dn,rn,date\nADD,01097000200,1403,2024-01-01\nDELETE,01097000200,,\nD,01097000201,,\nD,01097000202,,2024-01-01\nA,01097000202,1403,2024-01-01",
	},
	"older deletion":      {stored: "01097000200,1402,1401,2024-02-01", file: "op,dn,date\ndelete,01097000200,2024-01-01", want: "01097000200,1402,1401,2024-02-01\n"},
	"hole in a range":     {stored: "01097000200-03,1403\n0109700021?,1403", file: "action,dn\ndelete,01097000201-218", want: "01097000200,,1403,\n01097000219,,1403,\n"},
	"hole in a block":     {stored: "0109700*,1402,1403", file: "action,dn\ndelete,01097000201", want: "0109700*,1402,1403,\n01097000201,1402,1402,\n"},
	"block, no donor":     {stored: "0109700*,1403", file: "action,dn\ndelete,01097000201", refusal: "line 2…0109700*…no donor"},
	"list to delete":      {stored: rows, file: "msisdn\n01098000002\n01098000003\n0109812*", opts: Options{Delete: true}, want: ""},
	"statuses":            {file: "dn,rn,Status\n01097000200,1403,Completed\n01097000201,1403,Rejected\n01097000202,1403,In progress", want: "01097000200,,1403,\n", says: "line 3: left out"},
	"unknown status":      {file: "dn,rn,Status\n01097000200,1403,Frozen", opts: Options{SkipBad: func(error) {}}, refusal: `line 2…"Frozen"…--values…--ignore-column 3`},
	"total among actions": {file: "op,dn,rn\nadd,01097000200,1403\nTotal,,1", opts: Options{SkipBad: func(error) {}}, want: "01097000200,,1403,\n"},
	"mapped status":       {file: "dn,rn,Status\n01097000200,1403,7\n01097000201,1403,8", opts: Options{Values: map[string]string{"7": "port", "8": "skip"}}, want: "01097000200,,1403,\n"},
	"unnamed action":      {file: "x,dn,rn\nadd,01097000200,1403\nremove,01097000201,1403", refusal: `"x" may hold an action`},
	"action like an RN":   {file: "01097000200,1403,ADD\n01097000201,1403,D", refusal: "column 3 may hold an action"},
	"only additions seen": {file: "x,dn,rn\nadd,01097000200,1403", refusal: `"x" may hold an action`},
	"flag of porting":     {file: "dn,rn,Ported\n01097000200,1403,N", refusal: `"Ported" may hold something`},
	"end of service":      {file: "dn,rn,date,termination_date\n01097000200,1403,2020-01-01,2021-01-01", refusal: `"termination_date" may hold something`},
	"signs":               {file: "dn,rn,type\n01097000200,1403,+\n01097000201,1403,-", refusal: `"type" may hold an action`},
	"unnamed last digits": {file: "dn,last_digits,rn\n01097000200,99,1403", refusal: `"last_digits" may hold something`},
	"snapback":            {file: "dn,rn,type\n01097000200,1403,SNAPBACK", refusal: `"type" may hold an action`},
	"late deletion":       {file: "dn,rn,note\n" + strings.Repeat("01097000200,1403,\n", 300) + "01097000201,1403,DELETE", refusal: `line 302…"DELETE"…--ignore-column 3`},
	"flag of deletion":    {file: "dn,rn,is_deleted\n01097000200,1403,1", refusal: `"is_deleted" may hold something`},
	"validity": {
		stored: "01097000203,1401", opts: Options{AsOf: time.Date(2024, 6, 13, 12, 0, 0, 0, time.UTC)},
		file: "dn,rn,valid from,valid until\n01097000200,1401,01/01/2020,01/02/2021\n01097000200,1403,01/02/2021,13/06/2024\n" +
			"01097000201,1403,14/06/2024,\n01097000203,1401,,12/06/2024",
		want: "01097000200,,1403,2021-02-01\n", says: "line 4: left out since it is not yet valid",
	},
	"unreadable end":   {file: "dn,rn,expires\n01097000200,1403,soon", opts: Options{SkipBad: func(error) {}}, refusal: `line 2…"soon"…--ignore-column`},
	"emptying":         {stored: rows, file: header, opts: Options{Replace: true}, refusal: "empty…--allow-empty"},
	"emptying allowed": {stored: rows, file: header, opts: Options{Replace: true, AllowEmpty: true}, says: "replacing 3 records"},

	"prefixes":          {file: "# prefix|carrier\n821097|Blue\n", opts: Options{Carriers: carriers("blue", "1403")}, want: "01097*,,1403,\n"},
	"short numbers":     {file: "01097,1403\n", want: "01097,,1403,\n", says: "warning: line 1…--block-below"},
	"foreign":           {file: "dn,rn\n447700900123,1403\n", want: "0447700900123,,1403,\n", says: "plan: country code 82 (KR)…warning: line 2…44 (GB)…--country-code"},
	"St Petersburg":     {country: "7", file: "dn,rn\n8125550001,D7801", want: "88125550001,,D7801,\n"},
	"block of a length": {country: "7", file: "dn,rn\n812555xxxx,D7801\n8900555xxxx,D7701", want: "8812555*,,D7801,\n8900555*,,D7701,\n"},
	"block from an 8":   {country: "7", file: "area,prefix,rn\n812,555,D7801", want: "812555*,,D7801,\n", says: "warning: line 2…+712555…+7812555"},
	"no trunk":          {country: "371", file: "dn,rn\n+37120000007,D010", want: "20000007,,D010,\n"},
	"zip":               {file: zipped("2.csv", "01097000200,1403", "1.csv", "01097000200,1401", "__MACOSX/._1.csv", "\x00"), want: "01097000200,,1403,\n"},
	"zip with notes":    {file: zipped("a.csv", clean, "notes.txt", "Hello"), refusal: "notes.txt…--members"},
	"zip member":        {file: zipped("a.csv", clean, "notes.txt", "Hello"), opts: Options{Members: "*.csv"}, want: rows},
	"zip in a zip":      {file: zipped("a.zip", zipped("a.csv", clean)), refusal: "inside another"},
	"damaged zip":       {file: zipped("a.csv", clean)[:80], refusal: "damaged"},

	"XML": {
		file: "<?xml version='1.0'?><a xmlns='urn:x'><made>2024-01-01</made><port><Donor><RN>1402</RN></Donor><Recipient><RN>1403</RN></Recipient>\n" +
			"<numbers><dn>01097000200</dn><dn>01097000201</dn></numbers></port></a>",
		want: "01097000200,1402,1403,\n01097000201,1402,1403,\n",
	},
	"XML attributes": {file: `<a><r from="01097000200" to="01097000299" rn="1403"/></a>`, want: hundred},
	"XML in UTF-16":  {file: encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), `<?xml version="1.0" encoding="UTF-16"?><r dn="01097000200" rn="1"/>`), want: "01097000200,,1,\n"},
	"XML code page": {
		file: encoded(charmap.Windows1251, `<?xml version="1.0" encoding="windows-1251"?><r><dn>01097000200</dn><carrier>Связь</carrier></r>`),
		opts: Options{Carriers: carriers("связь", "1")}, want: "01097000200,,1,\n",
	},
	"XML cut short":       {file: `<a><r dn="01097000200" rn="1"/>`, refusal: "XML is damaged"},
	"XML unknown":         {file: `<a><r x="01097000200" y="1"/></a>`, refusal: "is XML…--layout"},
	"XML other element":   {file: `<a><add dn="01097000200" rn="1"/><drop dn="01097000201"/></a>`, refusal: `"01097000201" is in "drop"`},
	"XML deletions":       {file: `<a><deleted><r dn="01097000200" rn="1"/></deleted></a>`, refusal: `"deleted" may change`},
	"XML action around":   {file: `<a><batch op="D"><r dn="01097000200" rn="1"/></batch></a>`, refusal: `"op" is "D"`},
	"XML status after":    {file: `<a><order><r dn="01097000200" rn="1"/><status>Rejected</status></order></a>`, refusal: `status" is "Rejected"`},
	"XML field dismissed": {file: `<a job="pending"><r dn="01097000200" rn="1"/></a>`, opts: Options{IgnoreColumns: []string{"job"}}, want: "01097000200,,1,\n"},
	"XML empty mark":      {file: `<a><r dn="01097000200" rn="1"><deleted/></r></a>`, refusal: `"deleted" may hold an action`},
	"XML late field":      {file: "<a>" + strings.Repeat(`<r dn="01097000200" rn="1"/>`, 201) + `<r dn="01097000200" rn="1" gone="1"/></a>`, refusal: `"gone"…--ignore-column`},

	"ru-bdpn-all": {
		country: "7", file: zipped("all.csv", "Number,OwnerId,MNC,Route,RegionCode,PortDate,RowCount\n9010000007,mOne,05,D7705,77,2020-01-02T12:00:00+03:00,1"),
		want: "89010000007,,D7705,2020-01-02T09:00:00Z\n", says: `layout ru-bdpn-all…ignored: column 2 "OwnerId"`,
	},
	"ru-bdpn-increment": {
		country: "7", opts: Options{Carriers: carriers("mOne", "D1")}, want: "89010000007,D7706,D7705,2020-01-02\n",
		file: "NPId,Number,RecipientId,DonorId,RangeHolderId,OldRoute,NewRoute,OldMNC,NewMNC,RegionCode,PortDate,RowCount\n5,9010000007,mOne,mTwo,mTwo,D7706,D7705,06,05,77,2020-01-02,1",
	},
	"ru-bdpn-plan":    {country: "7", file: "NumberFrom;NumberTo;OwnerId;MNC;RegionCode;RowCount\n9010000000;9010009999;mOne;05;77;1", want: "8901000????,,D7705,\n"},
	"another country": {file: "NumberFrom,NumberTo,OwnerId,MNC,RegionCode,RowCount\n", refusal: "ru-bdpn-plan…--country-code 7"},
	"ru-def":          {country: "7", file: defHead + defRow, opts: Options{Carriers: carriers(`ООО "Связь`, "D7801")}, want: "8812001????,,D7801,\n"},
	"ru-def in 1251":  {country: "7", file: encoded(charmap.Windows1251, defHead+defRow), refusal: "ru-def…Связь…--carriers"},
	"es-cnmc": {
		country: "34", opts: Options{Carriers: carriers("Señal, S.A.", "725555")}, want: "610*,,725555,2001-02-03\n6112*,,725555,2001-02-03\n",
		file: encoded(charmap.Windows1252, "610###Asignado#SEÑAL, S.A.#03/02/2001\n611#2# #Subasignado 4#SEÑAL, S.A.#03/02/2001\n612###Libre##\n"),
	},
	"es-cnmc by columns": {
		country: "34", opts: Options{Columns: strings.Split("dn,-,-,-,rn,-", ",")}, file: "611#2##Asignado#725555#\n", want: "6112*,,725555,\n",
	},
	"mx-abd": {
		country: "52", want: "55100003??,125,102,2023-01-02T02:00:00Z\n", opts: Options{Columns: strings.Split("-,-,-,dn,-,-,rn,-,donor,-,date", ",")},
		says: `warning: line 1: column 3 "action" is ignored`,
		file: "portId,portType,action,numberFrom,numberTo,isMpp,rida,rcr,dida,dcr,actionDate\n7,1,Port,5510000300,5510000399,N,102,102,125,125,20230102020000",
	},
	"mx-abd as XML": {
		country: "52", want: "5510000500,125,102,\n55100003??,125,102,\n",
		file: "<NPCData><PortData><Action>Port</Action><NumberRanges>" + fmt.Sprintf(abdRange+abdRange, "5510000300", "5510000399", "5510000500", "5510000500") +
			"</NumberRanges><RIDA>102</RIDA><DIDA>125</DIDA></PortData></NPCData>",
	},
	"hu-kra": {
		country: "36", want: "0619000007,900,700002,2015-01-02T20:00:00Z\n",
		file: "<list><list_item><phone_number>19000007</phone_number><equipment>002</equipment><valid_from>2015-01-02 20:00:00</valid_from><valid_until/>" +
			"<actual_provider>700</actual_provider><block_owner>900</block_owner></list_item></list>",
	},
	"eagle-pdbi": {
		country: "44", want: "077009003??,,7202,\n",
		file: "begin_txn(type write)\nent_sub(dn 447700900007, rn 7201)\nent_sub(bdn 447700900300, edn 447700900399, pt 1, rn 7202)\ndlt_sub(dn 447700900007)\nend_txn()",
	},
	"eagle-pdbi aborted": {country: "44", file: "ent_sub(dn 447700900007, rn 7201)\nabort_txn()", refusal: "line 2…abort_txn"},
	"kamailio-pdb":       {country: "49", file: "49171;1\n", opts: Options{Layout: "kamailio-pdb", Carriers: carriers("001", "D001")}, want: "0171*,,D001,\n"},
	"libphonenumber":     {country: "46", file: "# Copyright\n4670|Blue\n", opts: Options{Layout: "libphonenumber", Carriers: carriers("blue", "123")}, want: "070*,,123,\n"},
	"us-lrn":             {country: "1", file: "2125550100,2125559999,567A\n", opts: Options{Layout: "us-lrn"}, want: "2125550100,,2125559999,\n"},
	"unknown layout":     {file: clean, opts: Options{Layout: "us-lnr"}, refusal: `"us-lrn"`},
}

func checkParts(t *testing.T, text, parts string) {
	t.Helper()
	for part := range strings.SplitSeq(parts, "…") {
		if !strings.Contains(text, part) {
			t.Errorf("no %q in:\n%s", part, text)
		}
	}
}

// checkWithoutFlags sees that the cause stays, and every flag goes.
func checkWithoutFlags(t *testing.T, err error) {
	t.Helper()
	const shortestCause = 20
	bare := WithoutFlags(err, "X")
	if strings.Contains(bare.Error(), "--") || len(bare.Error()) < min(shortestCause, len(err.Error())) || !errors.Is(bare, err) {
		t.Errorf("without flags %q\nis %q", err, bare)
	}
}

func TestKindsOfFile(t *testing.T) {
	for name, c := range kinds {
		t.Run(name, func(t *testing.T) {
			db := store.New(planOf(c.country))
			if c.stored != "" {
				testtool.Must(Import(t.Context(), db, inputs(c.stored), Options{}))
			}
			before := dump(db)
			var report strings.Builder
			c.opts.Report = &report
			_, err := Import(t.Context(), db, inputs(c.file), c.opts)
			checkParts(t, report.String(), c.says)
			if c.refusal != "" && err != nil {
				checkParts(t, err.Error(), c.refusal)
				checkWithoutFlags(t, err)
				c.want = before
			}
			if (err != nil) != (c.refusal != "") || dump(db) != c.want {
				t.Errorf("%v\n%s%s", err, &report, dump(db))
			}
			if warned := strings.Contains(report.String(), "warning"); warned != strings.Contains(c.says, "warning") {
				t.Errorf("warnings: %s", &report)
			}
		})
	}
}

func TestEachShippedLayoutIsTried(t *testing.T) {
	for _, l := range Layouts() {
		if _, ok := kinds[l.Name]; !ok || l.Basis == "" {
			t.Errorf("%s has no test, or does not say what it was built from", l.Name)
		}
	}
}

func TestSeveralFilesAreOneTransaction(t *testing.T) {
	db := store.New(korea)
	files := []string{"dn,rn\n01097000200-209,1403", "action,dn,rn\ndelete,01097000201-208,\nadd,01097000209,1401"}
	if _, err := Import(t.Context(), db, inputs(append(files, "dn,rn\nx,1")...), Options{}); err == nil || dump(db) != "" {
		t.Errorf("with a bad last file: %v\n%s", err, dump(db))
	}
	result, err := Import(t.Context(), db, inputs(files...), Options{})
	want := Result{Rows: 3, Stored: 2, Deleted: 1, Ranges: 2, InRanges: 18}
	if err != nil || result != want || dump(db) != "01097000200,,1403,\n01097000209,,1401,\n" {
		t.Errorf("%v %+v\n%s", err, result, dump(db))
	}
}

func TestKamailioNames(t *testing.T) {
	got, err := ReadCarriers(strings.NewReader("D007 One Net AG, Ulm\nD011 Two\nD012 1403\n"), "")
	if err != nil || got["007"] != d("D007") || got["011"] != d("D011") || got["D012"] != d("1403") {
		t.Errorf("%v %v", got, err)
	}
}

const ownLayout = "version: 1\ndelimiter: ':'\ncolumns:\n  Nr: dn\n  Ziel: recipient_rn\n  Art: action\nvalues: {Z: port, L: delete}\n"

func TestOwnLayout(t *testing.T) {
	path := filepath.Join(t.TempDir(), "own.yaml")
	testtool.Check(t, os.WriteFile(path, []byte(ownLayout), 0o600))
	got, err := imported(t, "Art:Nr:Ziel\nZ:01097000200:1403\nZ:01097000201:1403\nL:01097000201:\n", Options{Layout: path})
	if err != nil || got != "01097000200,,1403,\n" {
		t.Errorf("%v\n%s", err, got)
	}
	for text, want := range map[string]string{
		strings.Replace(ownLayout, "version: 1", "version: 2", 1): "own:1…version",
		strings.Replace(ownLayout, "Nr: dn", "Nr: nr", 1):         `own:4…"nr" is unknown`,
		strings.Replace(ownLayout, "Nr: dn", "Nr: date", 1):       "must name dn",
		strings.Replace(ownLayout, "L: delete", "L: drop", 1):     `own:7…"drop"`,
		ownLayout + "match: '('":                                  "own:8…match",
		ownLayout + "colour: red":                                 "own:8…colour",
		ownLayout + strings.Repeat("#", maxLayoutBytes):           "at most",
	} {
		_, err := parseLayout("own", []byte(text))
		checkParts(t, fmt.Sprint(err), want)
	}
}

func FuzzLayout(f *testing.F) {
	f.Add(ownLayout, "Art:Nr:Ziel\nZ:01097000200:1403")
	f.Add("version: 1\nrecord: r\ncolumns: {n: dn, t: rn}", "<a><r n='01097000200'><t>1</t></r></a>")
	f.Add("version: 1\nsyntax: statements\ncolumns: [action, dn, rn]", "add(dn 01097000200, rn 1)")
	f.Fuzz(func(t *testing.T, text, file string) {
		l, err := parseLayout("own", []byte(text))
		if err != nil {
			return
		}
		im := testtool.Must(newImporter(store.New(korea), Options{}))
		defer im.close()
		im.layout = l
		_ = im.read(t.Context(), inputs(file)[0], false)
	})
}

func FuzzRangeCell(f *testing.F) {
	for _, cell := range []string{"01097000200-299", "010-9700-0200 - 010-9700-0299", "+821097000200..99", "0109700??"} {
		f.Add(cell)
	}
	f.Fuzz(func(t *testing.T, cell string) {
		n := testtool.Must(newNumberReader(korea, Options{}))
		n.warn = func(int, string) {}
		got, err := n.readCell(cell)
		if err == nil && !got.last.IsZero() && (got.Block || got.last.Len() != got.DN.Len() || got.last.Compare(got.DN) <= 0) {
			t.Errorf("%q is %+v", cell, got)
		}
	})
}
