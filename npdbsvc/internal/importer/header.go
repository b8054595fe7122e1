package importer

import (
	"regexp"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/portlab-ss7/portlab/internal/textenc"
)

// role is what a column holds.
type role int

const (
	roleDN role = iota
	roleDonor
	roleRecipient
	roleDate
	// The roles from here on change what a row means.
	roleEnd
	roleSize
	roleCountry
	roleArea
	roleAction
	roleStatus
	roleValidFrom
	roleValidUntil
	roleCount
)

var roleNames = [roleCount]string{
	"dn", "donor_rn", "recipient_rn", "ported_at", "dn_to", "range_size", "country_code", "area_code", "action", "status", "valid_from", "valid_until",
}

// shape is what the name of the DN's column says of its cells.
type shape int

const (
	shapeAny    shape = iota
	shapePrefix       // one that is too short for a number is a block
	shapeRange        // a dash in it comes between two ends
	shapeNumber       // a dash in it that may only group digits does that
)

// heading is what a column's name says. Of two columns for one role the higher rank is taken.
type heading struct {
	role  role
	rank  int
	shape shape
}

const (
	// rankByValue is of a start or an end, whose values tell whether it is of a range, a period or a port.
	rankByValue = iota
	rankCarrier // it holds names or ids, which --carriers must turn into RNs
	rankVague
	rankExact
	// rankPart is of a DN's last digits, and rankCarrier in all but name.
	rankPart = rankCarrier
)

// headings has each name in lower case, with only its letters and digits.
var headings = func() map[string]heading {
	all := make(map[string]heading)
	add := func(h heading, names string) {
		for name := range strings.FieldsSeq(names) {
			all[name] = h
		}
	}
	is := func(role role, rank int, names string) { add(heading{role: role, rank: rank}, names) }
	is(roleDN, rankExact, `dn msisdn mdn tn directorynumber phonenumber telephonenumber mobilenumber portednumber
		subscribernumber phoneno 전화번호 가입자번호 이동번호 휴대폰번호 電話番号 電話號碼 电话号码 rufnummer bdn 시작번호`)
	is(roleDN, rankVague, `number phone telephone tel mobile e164 did 번호 nummer numero número numéro номер`)
	is(roleDN, rankPart, `line xxxx sn subscriber localnumber`)
	add(heading{roleDN, rankVague, shapePrefix}, `prefix numberprefix`)
	add(heading{roleDN, rankPart, shapePrefix}, `block numberblock`)
	add(heading{roleDN, rankPart, shapeRange}, `range numberrange dnrange tnrange msisdnrange`)
	is(roleDonor, rankExact, `donorrn rndonor donorlrn donornrn donorroutingnumber oldrn fromrn oldroute 원사업자rn 변경전rn 이동전rn`)
	is(roleDonor, rankVague, `donor donornetwork donoroperator donorcarrier donorid dno oldoperator oldcarrier rangeholder
		원사업자 변경전사업자 이동전사업자 이전사업자`)
	is(roleRecipient, rankExact, `recipientrn rnrecipient recipientlrn recipientnrn recipientroutingnumber newrn torn newroute
		rn lrn nrn routingnumber routingprefix routingcode 라우팅번호 변경후rn 이동후rn`)
	is(roleRecipient, rankVague, `recipient recipientnetwork recipientoperator recipientcarrier recipientid rno newoperator newcarrier
		변경후사업자 이동후사업자 이동사업자 신규사업자`)
	is(roleRecipient, rankCarrier, `carrier carrierid operator operatorid network 사업자 통신사 оператор`)
	is(roleDate, rankExact, `portedat portedon porteddate portdate portingdate dateported dateofporting porttime
		이동일 이동일자 이동일시 번호이동일 번호이동일자`)
	is(roleDate, rankVague, `date datetime time timestamp effectivedate activationdate 날짜 일자 日付 日期 datum fecha`)
	is(roleDN, rankByValue, `from start begin first low von desde от 시작`)
	is(roleEnd, rankByValue, `to end stop last high until till bis hasta до 끝`)
	is(roleEnd, rankExact, `edn 끝번호 종료번호`)
	for noun := range strings.FieldsSeq(`dn tn msisdn number num nr no phone phonenumber range numberrange block nummer rufnummer numero número`) {
		for word := range strings.FieldsSeq(`from start begin first low min von inicial`) {
			is(roleDN, rankExact, noun+word+" "+word+noun)
		}
		for word := range strings.FieldsSeq(`to end stop last high max bis final`) {
			is(roleEnd, rankExact, noun+word+" "+word+noun)
		}
	}
	is(roleSize, rankExact, `rangesize rangelength blocksize numbercount`)
	is(roleCountry, rankExact, `countrycode cc`)
	is(roleArea, rankExact, `areacode area ddd npa nxx npanxx ndc def abcdef авсdef onkz vorwahl stdcode nir lada 지역번호 국번`)
	is(roleAction, rankExact, `action operation op command cmd actiontype actioncode changetype aktion accion acción 작업`)
	is(roleStatus, rankExact, `status state portstatus portingstatus orderstatus portstate orderstate estado statut stato статус 상태`)
	is(roleValidFrom, rankExact, `validfrom validsince effectivefrom activefrom gültigab`)
	is(roleValidUntil, rankExact, `validuntil validto validtill validthrough effectiveto effectiveuntil activeuntil enddate dateto todate
		expires expiresat expiry expirydate expiration expirationdate gültigbis`)
	// A start date is a date of porting, unless the row has that too.
	is(roleValidFrom, rankVague, `startdate datefrom fromdate`)
	return all
}()

var remark = regexp.MustCompile(`\(.*\)|\[.*\]`)

const longestName = 100

// headingOf reads a column's name, in whichever code page makes it a known one.
func headingOf(cell string) (heading, bool) {
	if len(cell) > longestName || numeric(cell) {
		return heading{}, false
	}
	for text := range textenc.Readings(cell) {
		text = norm.NFKC.String(text)
		for _, name := range []string{text, remark.ReplaceAllString(text, "")} {
			if h, ok := headings[strings.Map(lowerLetter, name)]; ok {
				return h, true
			}
		}
	}
	return heading{}, false
}

// nameKey makes Number_To equal to "number to".
func nameKey(name string) string { return strings.Map(lowerLetter, norm.NFKC.String(name)) }

func lowerLetter(r rune) rune {
	if unicode.IsLetter(r) || unicode.IsDigit(r) {
		return unicode.ToLower(r)
	}
	return -1
}

// readHeader reads a row as a header. It leaves out the columns that only their values explain.
func readHeader(r row) mapping {
	m := mapping{header: r, width: len(r.cells), start: -1, end: -1}
	var rivals [roleCount]string
	for i, cell := range r.cells {
		switch h, known := headingOf(cell); {
		case !known:
		case h.rank == rankByValue && h.role == roleDN:
			m.start = i
		case h.rank == rankByValue:
			m.end = i
		case h.role == roleArea || h.role == roleAction || h.role == roleStatus:
			m.add(i, h)
		case h.rank > m.ranks[h.role]:
			m.columns[h.role], rivals[h.role] = nil, ""
			m.add(i, h)
		case h.rank == m.ranks[h.role]:
			rivals[h.role] = cell
		}
	}
	for role, rival := range rivals {
		if rival != "" {
			m.doubt = ambiguous("both %q and %q could be the column %s: %s", r.cells[m.columns[role][0]], rival, roleNames[role], useColumns)
		}
	}
	return m
}

// isHeader reports whether a row names the numbers, and where they went or what to do with them.
func isHeader(r row) bool {
	m := readHeader(r)
	told := m.has(roleRecipient) || m.has(roleAction)
	return m.has(roleDN) && (told || m.end >= 0) || m.start >= 0 && m.end >= 0 && told
}
