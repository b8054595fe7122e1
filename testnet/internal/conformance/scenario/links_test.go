package scenario

import (
	"slices"
	"testing"

	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/m2pa"
	"github.com/portlab-ss7/portlab/m3ua"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/m3ua/transport"
	"github.com/portlab-ss7/portlab/testnet/internal/conformance/report"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

func caseNamed(t *testing.T, name string) []*Case {
	return slices.DeleteFunc(builtinCases(t, name), func(c *Case) bool { return c.Name != name })
}

func TestLinkSuitesPassOnOwnNodes(t *testing.T) {
	wantClean(t, play(t, Options{}, builtinCases(t, "m3ua")), 140)
	for _, profile := range []string{"korea", "ansi"} {
		wantClean(t, play(t, Options{Overrides: labfile.Overrides{Profile: profile}}, builtinCases(t, "m2pa")), 50)
	}
	for _, node := range []string{"first", "stp"} {
		wantClean(t, device{node: node, file: "spare_m2pa.yaml"}.play(t, Options{}, builtinCases(t, "m2pa")), 40)
	}
}

// onM2PA makes a quirk that changes the messages of one name, from the device or to it.
func onM2PA(fromDevice bool, name string, change func(*passing, *m2pa.Message)) quirk {
	return func(p *passing) {
		var m m2pa.Message
		if p.fromDevice == fromDevice && m.Decode(p.Raw) == nil && dissect.Decode(dissect.M2PA, mtp3.ITU, p.Raw).Is(name) {
			change(p, &m)
			p.Raw = m.Append(nil)
		}
	}
}

func TestM2PACasesFailABrokenDevice(t *testing.T) {
	const sends, takes = true, false
	const afterHeading = 6 // in an ITU message
	drop := func(p *passing, _ *m2pa.Message) { p.dropped = true }
	flip := func(_ *passing, m *m2pa.Message) { m.Data[afterHeading] ^= 1 }
	for name, broken := range map[string]quirk{
		"alignment/starts-out-of-service":       onM2PA(sends, "Out of Service", drop),
		"alignment/emergency":                   onM2PA(sends, "Ready", func(p *passing, _ *m2pa.Message) { p.stream = 1 }),
		"alignment/waits-for-ready":             onM2PA(takes, "Proving Emergency", func(_ *passing, m *m2pa.Message) { m.Indication = m2pa.Ready }),
		"alignment/out-of-service":              onM2PA(takes, "Out of Service", drop),
		"link-test/answers":                     onM2PA(sends, "SLTA", func(_ *passing, m *m2pa.Message) { m.Data[len(m.Data)-1] ^= 1 }),
		"sequence/numbers-run-on":               onM2PA(sends, "SLTA", func(_ *passing, m *m2pa.Message) { m.FSN++ }),
		"sequence/acknowledges-with-data":       onM2PA(sends, "SLTA", func(_ *passing, m *m2pa.Message) { m.BSN-- }),
		"sequence/gap":                          onM2PA(takes, "SLTM", takeSkippedNumber),
		"sequence/no-acknowledgement":           onM2PA(sends, "Out of Service", drop),
		"outage/recovers":                       onM2PA(takes, "Processor Recovered", drop),
		"busy/holds-traffic":                    onM2PA(takes, "Busy", drop),
		"changeover/orders":                     onM2PA(sends, "XCO", flip),
		"changeover/is-ordered":                 onM2PA(sends, "XCA", flip),
		"changeover/retrieves":                  onM2PA(takes, "XCA", func(_ *passing, m *m2pa.Message) { m.Data[afterHeading]++ }),
		"changeover/does-not-double":            onM2PA(takes, "XCA", func(_ *passing, m *m2pa.Message) { m.Data[afterHeading]-- }),
		"changeover/changeback-is-acknowledged": onM2PA(sends, "CBA", flip),
		"routes/prohibited":                     onM2PA(takes, "TFP", flip),
	} {
		t.Run(name, func(t *testing.T) {
			d := device{node: "first", file: "spare_m2pa.yaml", quirk: func(*passing) {}}
			o := Options{Once: true, Set: map[string]string{"m2pa_t7": "10s"}}
			wantClean(t, d.play(t, o, caseNamed(t, "m2pa/"+name)), 1)
			d.quirk = broken
			wantResult(t, d.play(t, o, caseNamed(t, "m2pa/"+name))[0], report.Fail, "MUST")
		})
	}
}

func takeSkippedNumber(_ *passing, m *m2pa.Message) {
	if m.Data[len(m.Data)-1] == 0xd0 { // the pattern of a test that is out of order
		m.FSN--
	}
}

// onM3UA makes a quirk that changes the device's messages of one name.
func onM3UA(name string, change func(*passing, *m3ua.Message)) quirk {
	return func(p *passing) {
		if p.from(name) {
			change(p, p.M3UA)
			p.Raw, _ = p.M3UA.Append(nil)
		}
	}
}

// m3uaDevice is a node of a lab with an STP, with a quirk.
func m3uaDevice(node string, q quirk) device {
	return device{node: node, file: "testdata/stp.yaml", quirk: q}
}

func TestM3UACasesPassWhatTheRFCAllows(t *testing.T) {
	once := func(name string) quirk {
		seen := map[transport.Conn]bool{} // for each association
		return onM3UA(name, func(p *passing, _ *m3ua.Message) { p.dropped, seen[p.tester] = seen[p.tester], true })
	}
	refuse := func(_ *passing, m *m3ua.Message) {
		*m = m3ua.Message{Type: m3ua.ERR, Error: m3ua.Some[m3ua.ErrorCode](20), Affected: m.Affected, Contexts: m.Contexts}
	}
	audited := func(q quirk) quirk {
		var asked bool
		return func(p *passing) {
			asked = asked || p.to("DAUD")
			if asked {
				q(p)
			}
		}
	}
	for _, row := range []struct {
		name   string
		device device
	}{
		{"asp/repeats-aspup", m3uaDevice("first", once("ASPUP"))},
		{"asp/repeats-aspac", m3uaDevice("first", once("ASPAC"))},
		{"asp/aspac-names-context", m3uaDevice("first", onM3UA("ASPAC", func(_ *passing, m *m3ua.Message) { m.Contexts = nil }))},
		{"asp/withdraws", m3uaDevice("first", onM3UA("ASPIA", func(p *passing, _ *m3ua.Message) { _ = p.tester.Close() }))},
		{"gateway/audit-available", m3uaDevice("stp", audited(onM3UA("DAVA", func(_ *passing, m *m3ua.Message) { m.Type = m3ua.DRST })))},
		{"gateway/audit-available", m3uaDevice("stp", audited(onM3UA("DAVA", refuse)))},
		{"gateway/audit-unknown", m3uaDevice("stp", audited(onM3UA("DUNA", refuse)))},
	} {
		t.Run(row.name, func(t *testing.T) {
			wantClean(t, row.device.play(t, Options{Strict: true}, caseNamed(t, "m3ua/"+row.name)), 1)
		})
	}
}

func TestM3UACasesFailABrokenDevice(t *testing.T) {
	var active bool
	staysActive := func(p *passing) { // it answers as it should, and does nothing
		active = active || p.from("ASPAC ACK") && slices.Contains(p.M3UA.Contexts, 1)
		if active && p.to("ASPUP") && p.M3UA.ASP.Value == 1 {
			p.dropped = true
			for _, m := range []m3ua.Message{{Type: m3ua.ASPUPAck}, {Type: m3ua.ERR, Error: m3ua.Some(m3ua.UnexpectedMessage)}} {
				data, _ := m.Append(nil)
				p.write(p.tester, data)
			}
		}
	}
	for name, row := range map[string]struct {
		broken quirk
		says   string
	}{
		"aspia-notifies": {onM3UA("NTFY", func(_ *passing, m *m3ua.Message) {
			if m.Status.Value == m3ua.ASPending {
				m.Status.Value = m3ua.ASInactive
			}
		}), "status_info: 2"},
		"unknown-class":        {onM3UA("ERR", func(_ *passing, m *m3ua.Message) { m.Diagnostic = nil }), "diagnostic: absent"},
		"data-unknown-context": {onM3UA("ERR", func(_ *passing, m *m3ua.Message) { m.Contexts = nil }), "routing_context: absent"},
		"aspup-when-active":    {staysActive, "UBA"},
	} {
		t.Run(name, func(t *testing.T) {
			results := m3uaDevice("stp", row.broken).play(t, Options{Once: true}, caseNamed(t, "m3ua/gateway/"+name))
			wantResult(t, results[0], report.Fail, "MUST RFC 4666", row.says)
		})
	}
}
