package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/spf13/cobra"

	"github.com/portlab-ss7/portlab/internal/suggest"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/npdbsvc/query"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

func init() { commands = append(commands, newQuery) }

type queryFlags struct {
	queryEndFlags
	plans                        planFlags
	protocol                     query.Protocol
	role                         m3ua.Role
	to, opc, dpc, calledTitle    string
	calling, appContext, variant string
	versions                     query.Versions
	emptyBegin, ludt             bool
	expect, junit                string
	parallel                     int
	ssn, ownSSN                  uint8
	timeout                      time.Duration
}

func newQuery() *cobra.Command {
	var f queryFlags
	cmd := &cobra.Command{
		Use:   "query NUMBER --to ADDRESS",
		Short: "Ask any NPDB where a number is served",
		Long: `Query brings up a link to a portability database, ours or a vendor's, asks it
about one number and prints the answer: with -v, every field of it. With
--expect it asks about each number in a file, and exits 1 if an RN differs.

It exits 0 for any answer, ported or not; 1 if the database refuses, stays
silent or answers wrongly; and 3 if it cannot be reached.` + protocolHelp(),
		Example: `  portlab query 01098000002 --to sctp+udp://127.0.0.1:9899
  portlab query 01098000002 --to sctp://10.0.0.5:2905 --query ati --opc 2-10-1 --dpc 2-10-7 --routing-context 7
  portlab query 01098000002 --to 127.0.0.1:5353 --query enum
  portlab query 01098000002 --to tcp://127.0.0.1:5060 --query sip
  portlab query --expect ported.csv --to sctp://10.0.0.5:2905 --junit load.xml`,
		Args: cobra.MaximumNArgs(1),
		RunE: f.run,
	}
	f.register(cmd)
	f.plans.register(cmd)
	flags := cmd.Flags()
	flags.StringVar(&f.to, "to", "", "the database's `address`, such as sctp://host:2905, or host:port for enum and sip")
	flags.TextVar(&f.protocol, "query", query.INAP, "`protocol`: "+suggest.Or(query.Protocols()))
	flags.TextVar(&f.role, "role", m3ua.IPSPClient, "M3UA `role`: asp, gateway, ipsp-client, ipsp-server or ipsp-double")
	flags.StringVar(&f.variant, "variant", "", "`variant` of SCCP and point codes: itu or ansi (default: that of the protocol's TCAP)")
	flags.StringVar(&f.opc, "opc", "1", "this end's point `code`")
	flags.StringVar(&f.dpc, "dpc", "10", "point `code` of the database, or of the point that translates --gt")
	flags.Uint8Var(&f.ssn, "ssn", 0, "the database's `subsystem` (default: the protocol's)")
	flags.Uint8Var(&f.ownSSN, "own-ssn", 0, "this end's `subsystem` (default: the protocol's)")
	flags.StringVar(&f.calledTitle, "gt", "", "route on this global title: `digits`, or 'number' for the number itself")
	flags.Int32Var(&f.serviceKey, "service-key", 1, "INAP and CAP service `key`")
	flags.StringVar(&f.appContext, "context", "", "application context, as a dotted `OID` (default: the protocol's)")
	flags.TextVar(&f.versions, "versions", query.Versions{}, "`versions` to ask in, such as 2 or 1-3, from the highest down (default: 1-2 for cap, 1-3 for sri and srism)")
	flags.BoolVar(&f.emptyBegin, "empty-begin", false, "have the context accepted first, and then send the query")
	flags.BoolVar(&f.ludt, "ludt", false, "send SCCP's long unitdata")
	flags.Uint8Var(&f.nature, "nature", uint8(isup.NatureNational), "`nature` of address of the number: 3 national, 4 international")
	flags.StringVar(&f.calling, "calling", "", "the caller's `number`")
	flags.StringVar(&f.expect, "expect", "", "in place of one number, check this `file` of numbers and their expected RNs")
	flags.StringVar(&f.junit, "junit", "", "with --expect, write a JUnit report to this `file`")
	flags.IntVar(&f.parallel, "parallel", 8, "with --expect, how many `queries` are open at once")
	flags.DurationVar(&f.timeout, "timeout", 5*time.Second, "how long to wait for the link, and then for the answer")
	return cmd
}

// queryResult is the JSON of an answer.
type queryResult struct {
	Number      number.Digits  `json:"number"`
	Query       query.Protocol `json:"query"`
	Ported      bool           `json:"ported"`
	RN          number.Digits  `json:"rn"`
	Unknown     bool           `json:"unknown,omitzero"`
	Absent      bool           `json:"absent,omitzero"`
	Roaming     number.Digits  `json:"roaming,omitzero"`
	ServingNode number.Digits  `json:"serving_node,omitzero"`
	IMSI        number.Digits  `json:"imsi,omitzero"`
	Replies     []reply        `json:"replies,omitempty"`
}

func (r queryResult) String() string {
	switch {
	case r.Ported:
		return "ported to " + r.RN.String()
	case r.Unknown:
		return "unknown to the database"
	case r.Absent:
		return "absent subscriber"
	case !r.Roaming.IsZero():
		return fmt.Sprintf("roaming number %s, IMSI %s", r.Roaming, r.IMSI)
	case !r.ServingNode.IsZero():
		return fmt.Sprintf("serving node %s, IMSI %s", r.ServingNode, r.IMSI)
	}
	return "not ported"
}

// asker asks its questions of a database that has been reached.
type asker func(*mtp3.Point, query.Resolver) error

func (f *queryFlags) run(cmd *cobra.Command, args []string) error {
	plan, err := f.plans.plan(cmd)
	if err != nil {
		return err
	}
	q, err := f.query(plan, args)
	if err != nil {
		return err
	}
	verbose, _ := cmd.Flags().GetCount("verbose")
	f.tap.keepsReplies = verbose > 0 && f.expect == ""
	if err := f.tap.open(f.pcap); err != nil {
		return err
	}
	reach := f.overTCAP
	switch f.protocol.Transport() {
	case query.DNS:
		reach = f.overENUM
	case query.Redirect:
		reach = f.overSIP
	}
	if f.expect != "" {
		err = reach(cmd, plan, func(p *mtp3.Point, r query.Resolver) error { return f.checkFile(cmd, plan, p, r) })
		return cmp.Or(err, f.tap.close())
	}
	var a query.Answer
	err = reach(cmd, plan, func(p *mtp3.Point, r query.Resolver) (err error) {
		a, err = awaitAnswer(cmd.Context(), p, r, q)
		return err
	})
	return cmp.Or(f.print(cmd, q, a, err), f.tap.close())
}

// queryFailure is the JSON of a query that got no answer.
type queryFailure struct {
	Error   string         `json:"error"`
	Number  number.Digits  `json:"number"`
	Query   query.Protocol `json:"query"`
	Replies []reply        `json:"replies,omitempty"`
}

// print returns the query's own error, if it has one.
func (f *queryFlags) print(cmd *cobra.Command, q query.Query, a query.Answer, failure error) (err error) {
	replies := f.tap.received()
	result := queryResult{q.DN, f.protocol, a.Ported, a.RN, a.Unknown, a.Absent, a.Roaming, a.ServingNode, a.IMSI, replies}
	switch {
	case failure != nil && codeOf(failure) == exitBadInput:
	case failure != nil && wantsJSON(cmd):
		err = printJSON(cmd, queryFailure{failure.Error(), q.DN, f.protocol, replies})
	case wantsJSON(cmd):
		err = printJSON(cmd, result)
	case failure != nil:
		printReplies(cmd.OutOrStdout(), replies)
	default:
		_, err = fmt.Fprintf(cmd.OutOrStdout(), "%s: %s\n", q.DN, result)
		printReplies(cmd.OutOrStdout(), replies)
	}
	return cmp.Or(failure, cannotRun(err))
}

func (f *queryFlags) query(plan number.Plan, args []string) (q query.Query, err error) {
	if len(args) > 0 {
		q.DN, err = plan.ParseDN(args[0])
	}
	switch {
	case err != nil:
	case (len(args) == 0) == (f.expect == ""):
		err = errors.New("give either one NUMBER, or a file of them with --expect")
	case f.junit != "" && f.expect == "":
		err = errors.New("--junit goes with --expect")
	case f.calling != "" && f.expect != "":
		err = errors.New("--calling goes with one NUMBER")
	case f.expect != "" && isAmong(f.expect, f.junit, f.pcap):
		err = fmt.Errorf("%s is the file to read, so it cannot be written too", f.expect)
	case f.parallel < 1 || f.parallel > maxParallel:
		err = fmt.Errorf("--parallel %d: want 1 to %d", f.parallel, maxParallel)
	case f.to == "":
		err = errors.New("name the database's address with --to")
	case f.timeout <= 0:
		err = fmt.Errorf("--timeout %s: want a time above zero", f.timeout)
	case f.protocol.CheckVersions(f.versions) != nil:
		err = aboutFlag("versions", f.protocol.CheckVersions(f.versions))
	case f.calling != "":
		q.Calling, err = plan.ParseNumber(f.calling)
		err = aboutFlag("calling", err)
	}
	return q, err
}

func (f *queryFlags) overTCAP(cmd *cobra.Command, plan number.Plan, ask asker) error {
	variant, _ := f.protocol.Variant()
	if err := readText("variant", f.variant, &variant); err != nil {
		return err
	}
	opc, opcErr := mtp3.ParsePointCode(f.opc, variant)
	dpc, dpcErr := mtp3.ParsePointCode(f.dpc, variant)
	link, linkErr := f.link(cmd, f.role)
	if err := cmp.Or(aboutFlag("opc", opcErr), aboutFlag("dpc", dpcErr), linkErr, readText("to", f.to, &link.Address)); err != nil {
		return err
	}
	if opc == dpc {
		return fmt.Errorf("--opc and --dpc are both %s", opc)
	}
	link.Name, link.Destinations, link.Tap = f.to, []mtp3.PointCode{dpc}, f.tap.onLink(0, variant)
	cfg, err := f.client(cmd, plan, dpc, variant)
	err = cmp.Or(err, link.Check())
	if err != nil {
		return err
	}
	point, node, err := f.node(mtp3.Config{Name: "query", Code: opc, Variant: variant, Logger: newLogger(cmd, slog.LevelError)}, sccp.Config{DefaultHop: &dpc})
	if err != nil {
		return err
	}
	defer point.Close()
	client, err := node.NewClient(cfg)
	if err != nil {
		return err
	}
	opened, err := m3ua.Open(point, link)
	if err != nil {
		return cannotRun(err)
	}
	defer opened.Close()
	opened.Learn() // behind an STP or a relay, a dialogue goes on with another point than --dpc
	ctx, cancel := context.WithTimeout(cmd.Context(), f.timeout)
	defer cancel()
	if err := opened.WaitActive(ctx); err != nil {
		return cannotRun(fmt.Errorf("%w: %w", query.ErrUnreachable, err))
	}
	err = ask(point, client)
	if errors.Is(err, query.ErrTimeout) {
		err = fmt.Errorf("%w; the link is up, so check --dpc, and that the far end has a route to --opc %s", err, f.opc)
	}
	return err
}

func (f *queryFlags) client(cmd *cobra.Command, plan number.Plan, dpc mtp3.PointCode, v mtp3.Variant) (query.ClientConfig, error) {
	ssn := sccp.SSN(f.ssn)
	if !cmd.Flags().Changed("ssn") {
		ssn = f.protocol.SSN()
	}
	cfg := query.ClientConfig{
		Protocol: f.protocol, Plan: plan, To: sccp.At(dpc, ssn), SSN: sccp.SSN(f.ownSSN), ServiceKey: &f.serviceKey,
		Nature: isup.Nature(f.nature), OmitTrunkPrefix: f.omitTrunkPrefix, Format: f.format, Timeout: f.timeout,
		Versions: f.versions, EmptyBegin: f.emptyBegin, LUDT: f.ludt,
	}
	var title number.Digits
	var titleErr error
	if f.calledTitle != "number" {
		titleErr = readText("gt", f.calledTitle, &title)
	}
	if f.calledTitle != "" {
		cfg.To = sccp.Titled(f.title(title, v), ssn)
	} else if ssn <= sccp.SSNManagement {
		return cfg, fmt.Errorf("--ssn %d: want 2 to 255, or 0 with --gt", ssn)
	}
	err := cmp.Or(titleErr, readText("context", f.appContext, &cfg.Context), readText("own-gt", f.ownTitle, &cfg.Number))
	return cfg, err
}

// awaitAnswer asks once. Its errors carry their exit codes.
func awaitAnswer(ctx context.Context, point *mtp3.Point, r query.Resolver, q query.Query) (query.Answer, error) {
	type outcome struct {
		answer query.Answer
		err    error
	}
	done := make(chan outcome, 1)
	point.Do(func() {
		r.Resolve(q, query.AnswerFunc(func(a query.Answer, err error) { done <- outcome{a, err} }))
	})
	select {
	case o := <-done:
		if errors.Is(o.err, query.ErrUnreachable) {
			return o.answer, cannotRun(o.err)
		}
		return o.answer, failed(o.err)
	case <-ctx.Done():
		return query.Answer{}, cannotRun(errors.New("interrupted"))
	}
}
