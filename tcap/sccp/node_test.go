package sccp_test

import (
	"bytes"
	"errors"
	"slices"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/tcap/internal/mesh"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

const ssn = 8

// inbox is a subsystem that keeps what it is given.
type inbox struct {
	*sccp.Subsystem
	net     *mesh.Mesh
	got     []sccp.Unitdata
	notices []sccp.ReturnCause
	news    []sccp.Status
	// relayTo, if set, is where it passes messages on, and relayErr the last result.
	relayTo  *sccp.Address
	relayErr error
}

func (in *inbox) Unitdata(u *sccp.Unitdata) {
	in.got = append(in.got, *u)
	in.got[len(in.got)-1].Data = slices.Clone(u.Data)
	if in.relayTo != nil {
		in.relayErr = in.Relay(u, *in.relayTo)
	}
}
func (in *inbox) Notice(_ *sccp.Unitdata, c sccp.ReturnCause) { in.notices = append(in.notices, c) }
func (in *inbox) Status(s sccp.Status)                        { in.news = append(in.news, s) }

func (in *inbox) send(to sccp.Address, data []byte) (err error) {
	in.net.Do(in.Address().PC, func() { _, err = in.Send(&sccp.Unitdata{Called: to, Data: data, ReturnOnError: true}) })
	return err
}

func addNode(t testing.TB, net *mesh.Mesh, pc mtp3.PointCode, cfg sccp.Config) *sccp.Node {
	t.Helper()
	n, err := sccp.NewNode(net.Add(pc), cfg)
	if err != nil {
		t.Fatal(err)
	}
	return n
}

func addInbox(t testing.TB, net *mesh.Mesh, pc mtp3.PointCode, cfg sccp.Config) *inbox {
	t.Helper()
	in := &inbox{net: net}
	var err error
	in.Subsystem, err = addNode(t, net, pc, cfg).Bind(ssn, in)
	if err != nil {
		t.Fatal(err)
	}
	return in
}

// wantSent checks that the points have sent just these messages, all to one destination.
func wantSent(t *testing.T, net *mesh.Mesh, to mtp3.PointCode, wires ...string) {
	t.Helper()
	sent := net.Take()
	if !slices.EqualFunc(sent, wires, func(m mtp3.Message, wire string) bool { return m.DPC == to && bytes.Equal(m.Data, hex(wire)) }) {
		t.Fatalf("sent %x, want %q to %d", sent, wires, to)
	}
}

var (
	hello  = []byte{0xaa}
	viaSTP = sccp.Config{DefaultHop: new(mtp3.PointCode(5))}
)

func TestTranslation(t *testing.T) {
	net := mesh.New(t, mtp3.ITU)
	addNode(t, net, 5, sccp.Config{Translations: []sccp.Translation{
		{Prefix: num("01"), Plan: new(sccp.PlanE164), PC: 2},
		{Prefix: num("0109"), Plan: new(sccp.PlanE164), PC: 3, SSN: 6, RouteOnSSN: true},
		{Prefix: num("0109"), Plan: new(sccp.PlanE164), Type: new(sccp.TranslationType(7)), PC: 4},
		{Prefix: num("01097"), Nature: new(sccp.NatureInternational), PC: 6},
		{Prefix: num("D0"), Plan: new(sccp.PlanE164), PC: 7, Strip: 2, Prepend: num("9")},
	}})
	typed, international := title("01098"), title("01097")
	typed.Type, international.Nature = 7, sccp.NatureInternational
	final := func(gt sccp.GlobalTitle) sccp.Address { return sccp.Address{Title: gt, SSN: 6, RouteOnSSN: true} }
	for _, c := range []struct {
		title sccp.GlobalTitle
		to    mtp3.PointCode
		want  sccp.Address
	}{
		{title("010"), 2, sccp.Titled(title("010"), ssn)},
		{title("01098"), 3, final(title("01098"))},
		{title("01097"), 3, final(title("01097"))},
		{typed, 4, sccp.Titled(typed, ssn)},
		{international, 6, sccp.Titled(international, ssn)},
		{title("D012"), 7, sccp.Titled(title("912"), ssn)},
	} {
		m := sccp.Message{Type: sccp.XUDT, Hops: 9, Called: sccp.Titled(c.title, ssn), Calling: sccp.Address{SSN: ssn, RouteOnSSN: true}, Data: hello}
		net.Inject(1, 5, encode(t, m, mtp3.ITU))
		sent := net.Take()[0]
		if got := decode(t, sent.Data, mtp3.ITU); sent.DPC != c.to || sent.SLS != 5 || got.Called != c.want || got.Calling != sccp.At(1, ssn) || got.Hops != 8 {
			t.Errorf("%s went to %d as %+v", c.title.Digits, sent.DPC, got)
		}
	}
}

func TestBackupTranslation(t *testing.T) {
	net := mesh.New(t, mtp3.ITU)
	a := addInbox(t, net, 1, sccp.Config{Translations: []sccp.Translation{{PC: 2, RouteOnSSN: true}, {PC: 3, RouteOnSSN: true}}})
	to := sccp.Titled(title("1"), ssn)
	for _, want := range []mtp3.PointCode{2, 3} {
		testtool.Check(t, a.send(to, hello))
		if got := net.Take()[0].DPC; got != want {
			t.Errorf("went to %d, want %d", got, want)
		}
		net.Indicate(1, mtp3.Status{Kind: mtp3.Paused, Destination: want})
	}
	if err := a.send(to, hello); !errors.Is(err, sccp.MTPFailure) {
		t.Errorf("with both out of reach: %v", err)
	}
}

func TestReturnCauses(t *testing.T) {
	otherPlan := title("1")
	otherPlan.Plan = sccp.PlanE212
	for _, c := range []struct {
		name string
		to   sccp.Address
		cfg  sccp.Config
		want sccp.ReturnCause
	}{
		{"unknown plan", sccp.Titled(otherPlan, ssn), viaSTP, sccp.NoTranslationForNature},
		{"unknown digits", sccp.Titled(title("9"), ssn), viaSTP, sccp.NoTranslationForAddress},
		{"no such subsystem", sccp.At(5, 99), viaSTP, sccp.UnequippedUser},
		{"no route", sccp.Titled(title("1"), ssn), viaSTP, sccp.MTPFailure},
		{"UDT loop", sccp.Titled(title("2"), ssn), viaSTP, sccp.NoTranslationForAddress},
		{"XUDT loop", sccp.Titled(title("2"), ssn), sccp.Config{DefaultHop: viaSTP.DefaultHop, Extended: true}, sccp.HopCounterViolation},
	} {
		net := mesh.New(t, mtp3.ITU)
		a := addInbox(t, net, 1, c.cfg)
		plan := new(sccp.PlanE164)
		addNode(t, net, 5, sccp.Config{Translations: []sccp.Translation{{Prefix: num("1"), Plan: plan, PC: 99}, {Prefix: num("2"), Plan: plan, PC: 6}}})
		addNode(t, net, 6, viaSTP)
		testtool.Check(t, a.send(c.to, hello))
		if !slices.Equal(a.notices, []sccp.ReturnCause{c.want}) {
			t.Errorf("%s: notices %q, want %q", c.name, a.notices, c.want)
		}
	}
}

func TestReturnOnTheWire(t *testing.T) {
	net := mesh.New(t, mtp3.ITU)
	addInbox(t, net, 2, sccp.Config{})
	net.Inject(1, 2, hex("09 80 030507 024263 024208 01aa"))
	wantSent(t, net, 1, "0a 04 030709 0443010008 024263 01aa")
	net.Inject(1, 2, hex("11 81 03 04060800 024263 024208 01aa"))
	wantSent(t, net, 1, "12 04 0f 04080a00 0443010008 024263 01aa")

	net.Inject(1, 2, hex("09 00 030507 024263 024208 01aa")) // it does not ask
	net.Inject(1, 2, hex("0a 04 030507 024263 024208 01aa")) // it is itself returned
	net.Inject(1, 2, hex("09 80 03"))
	net.Inject(1, 2, hex("01 000001 02"))
	wantSent(t, net, 1)
	for name, want := range map[string]uint64{"sccp_undeliverable": 4, "sccp_returned": 2, "sccp_malformed": 1, "sccp_unsupported": 1} {
		if got := net.Count(2, name); got != want {
			t.Errorf("%s = %d, want %d", name, got, want)
		}
	}
}

func TestSendFailsAtOnce(t *testing.T) {
	net := mesh.New(t, mtp3.ITU)
	a := addInbox(t, net, 1, sccp.Config{})
	net.Congest()
	for want, to := range map[error]sccp.Address{
		mtp3.ErrUnreachable:         sccp.At(99, ssn),
		mtp3.ErrCongested:           sccp.At(2, ssn),
		sccp.UnequippedUser:         sccp.At(1, 99),
		sccp.NoTranslationForNature: sccp.Titled(title("1"), ssn),
	} {
		if err := a.send(to, hello); !errors.Is(err, want) {
			t.Errorf("to %s: %v, want %v", to, err, want)
		}
	}
}

func TestLocalDelivery(t *testing.T) {
	net := mesh.New(t, mtp3.ITU)
	a := addInbox(t, net, 1, sccp.Config{})
	a.relayTo = new(a.Address())
	testtool.Check(t, a.send(a.Address(), hello))
	if len(a.got) != 1+sccp.MaxHops || !errors.Is(a.relayErr, sccp.HopCounterViolation) {
		t.Errorf("a relay to itself ran %d times and ended with %v", len(a.got), a.relayErr)
	}
	wantSent(t, net, 0)
}

func TestRelayKeepsTheCallingAddress(t *testing.T) {
	net := mesh.New(t, mtp3.ITU)
	addInbox(t, net, 2, sccp.Config{}).relayTo = new(sccp.At(3, 6))
	net.Inject(1, 2, hex("09 81 030507 024208 024209 01aa"))
	wantSent(t, net, 3, "11 81 0f 04080c00 0443030006 0443010009 01aa")
}

func TestBadConfiguration(t *testing.T) {
	for _, cfg := range []sccp.Config{
		{Hops: 16}, {TestInterval: -1}, {DefaultHop: new(mtp3.PointCode(1))},
		{Translations: []sccp.Translation{{PC: 1 << 14}}}, {Translations: []sccp.Translation{{Strip: -1}}},
	} {
		if _, err := sccp.NewNode(mtp3.NewPoint(mtp3.Config{Code: 1}), cfg); err == nil {
			t.Errorf("%+v is accepted", cfg)
		}
	}
	n := addNode(t, mesh.New(t, mtp3.ITU), 1, sccp.Config{})
	for i, number := range []sccp.SSN{ssn, ssn, 0, 1} {
		if _, err := n.Bind(number, &inbox{}); (err == nil) != (i == 0) {
			t.Errorf("Bind(%d): %v", number, err)
		}
	}
}

func TestBothVariants(t *testing.T) {
	net := mesh.New(t, mtp3.ITU)
	addInbox(t, net, 2, sccp.Config{BothVariants: true})
	net.Inject(1, 2, hex("09 80 03080d 05c363020000 05c308010000 01aa"))
	wantSent(t, net, 1, "0a 04 03080d 05c308010000 05c363020000 01aa")
	net.Inject(1, 2, hex("09 00 030507 02c101 02c101 06 030802000000"))
	wantSent(t, net, 1, "09 00 03080d 05c301010000 05c301020000 06 010802000000")
	net.Inject(1, 2, hex("09 80 030507 024263 024208 01aa"))
	wantSent(t, net, 1, "0a 04 030709 0443010008 024263 01aa")
}

// FuzzNode feeds a node two messages, each twice, and reads all that it sends.
func FuzzNode(f *testing.F) {
	first := hex("11810f 04060809 024208 024208 0100 1004c1010203 00")
	f.Add(first, hex("11010f 04060809 024208 024208 0100 100440010203 00"), false)
	f.Add(hex("0900 030507 024201 024201 05 0208030000"), hex("0980 030a0c 0712080011032101 024208 01aa"), false)
	f.Add(hex("0900 030507 02c101 02c101 06 030802000000"), first, true)
	f.Fuzz(func(t *testing.T, a, b []byte, ansi bool) {
		v := variantIf(ansi)
		net := mesh.New(t, v)
		in := addInbox(t, net, 2, sccp.Config{Translations: []sccp.Translation{
			{Prefix: num("1"), PC: 3, RouteOnSSN: true}, {Prefix: num("2"), PC: 2, SSN: ssn}, {Prefix: num("3"), PC: 4, Prepend: num("99")},
		}})
		in.relayTo = new(sccp.At(3, ssn))
		for _, wire := range [][]byte{a, b, b, a} {
			net.Inject(1, 2, wire)
		}
		for _, m := range net.Take() {
			decode(t, m.Data, v)
		}
	})
}
