package main

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/portlab-ss7/portlab/internal/httpguard"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/m3ua/transport"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/npdbsvc/query"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

func init() { npdbCommands = append(npdbCommands, newNPDBServe) }

type serveFlags struct {
	queryEndFlags
	db                      dbFlags
	dip                     dipFlags
	enumSIPHost             string
	data, enum, http, token string
	pc, role, connect       string
	listen                  []string
	clients, contexts       []string
	versions                map[string]string
	segmentResults          bool
	ssns                    map[string]int
	variant                 mtp3.Variant
	plmns                   map[string]string
	networks                query.Networks
	tls                     tlsFlags
	maxRate, minDigits      int
	delay, ttl              time.Duration
}

func newNPDBServe() *cobra.Command {
	var f serveFlags
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Answer queries over SIGTRAN, ENUM, SIP and HTTP, until stopped",
		Long: `Serve answers each protocol over TCAP from any point code, ITU or ANSI, on
each --listen address; ENUM on --enum; the SIP dip on --sip; and reads and
writes on --http. With none of these it listens for SIGTRAN on loopback. Once
it is ready it prints the addresses that it has bound, so a port may be 0.` + protocolHelp(),
		Example: `  portlab npdb serve --db npdb --listen sctp://0.0.0.0:2905 --enum :5353 --http :8080
  portlab npdb serve --data ported.csv --listen sctp+udp://127.0.0.1:9899 --format rn
  portlab npdb serve --db npdb --connect sctp://stp:2905 --routing-context 7 --clients 1,2,3`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	f.register(cmd)
	f.db.register(cmd)
	f.dip.register(cmd)
	flags := cmd.Flags()
	flags.StringVar(&f.data, "data", "", "serve this `file` of records from memory, with no folder")
	flags.StringArrayVar(&f.listen, "listen", nil, "M3UA `address` to listen on, such as sctp://0.0.0.0:2905 (repeats)")
	flags.StringVar(&f.connect, "connect", "", "M3UA `address` of an STP to connect to")
	flags.StringSliceVar(&f.clients, "clients", nil, "point `codes` that ask through --connect")
	flags.StringVar(&f.enum, "enum", "", "`host:port` for ENUM, over UDP and TCP")
	flags.StringVar(&f.http, "http", "", "`host:port` for the HTTP API")
	flags.StringVar(&f.token, "token", "", "bearer `token` for HTTP writes, which need one off loopback (or set "+tokenVariable+")")
	f.tls.register(cmd)
	flags.StringToStringVar(&f.plmns, "plmn", nil, "networks' PLMNs, as `RN=MCC-MNC`,...; a key such as 01098* is a range, for numbers that have not ported")
	hideDefault(cmd, "plmn")
	flags.StringVar(&f.pc, "opc", "10", "the database's own point `code`")
	flags.TextVar(&f.variant, "variant", mtp3.ITU, "`variant` in which point codes are written: itu or ansi")
	flags.StringVar(&f.role, "role", "", "M3UA `role` (default ipsp-server, or asp for --connect)")
	flags.StringToIntVar(&f.ssns, "ssn", nil, "subsystems, as `PROTOCOL=SSN`,... (default: as listed above)")
	hideDefault(cmd, "ssn")
	flags.StringToStringVar(&f.versions, "versions", nil, "versions to serve, as `PROTOCOL=RANGE`,... such as sri=1-2,cap=3 (default: all)")
	hideDefault(cmd, "versions")
	flags.BoolVar(&f.segmentResults, "segment-results", false, "send SendRoutingInfo's result in two segments")
	flags.Int32Var(&f.serviceKey, "service-key", 0, "the only INAP and CAP service `key` to accept (default any)")
	flags.StringSliceVar(&f.contexts, "inap-context", nil, "further application contexts to take as INAP, as dotted `OIDs`")
	flags.Uint8Var(&f.nature, "nature", 0, "`nature` of address of a routing number (default: to suit --format)")
	flags.IntVar(&f.maxRate, "max-rate", 0, "`queries` a second past which it refuses, for each of SIGTRAN, ENUM and SIP (default no limit)")
	flags.DurationVar(&f.delay, "delay", 0, "hold back each SIGTRAN answer for this long")
	flags.IntVar(&f.minDigits, "enum-min-digits", 6, "fewest `digits` after the country code in a whole number")
	flags.StringVar(&f.enumSIPHost, "enum-sip-host", "", "also offer E2U+sip, with URIs at this `host`")
	flags.DurationVar(&f.ttl, "enum-ttl", 0, "time for which ENUM answers may be cached")
	return cmd
}

// serving is what serve prints when it is ready, and has to stop.
type serving struct {
	Records int      `json:"records"`
	Listen  []string `json:"listen,omitempty"`
	Connect string   `json:"connect,omitempty"`
	ENUM    string   `json:"enum,omitempty"`
	SIP     string   `json:"sip,omitempty"`
	HTTP    string   `json:"http,omitempty"`

	log   *slog.Logger
	stops []func()
}

func (s *serving) stop() {
	for _, stop := range slices.Backward(s.stops) {
		stop()
	}
}

func (f *serveFlags) run(cmd *cobra.Command) (err error) {
	if err := f.tls.check(f.http); err != nil {
		return err
	}
	switch {
	case isAmong(f.data, f.pcap):
		return fmt.Errorf("%s is the file to read, so it cannot be written too", f.data)
	case f.maxRate < 0 || f.minDigits < 1 || f.ttl < 0:
		return errors.New("--max-rate and --enum-ttl cannot be negative, nor --enum-min-digits below 1")
	case (f.connect == "") != (len(f.clients) == 0):
		return errors.New("--connect and --clients go together: answers need a route to each point code that asks")
	case len(f.listen) == 0 && f.connect+f.enum+f.dip.address+f.http == "":
		f.listen = []string{transport.Auto.Resolve().String() + "://127.0.0.1"}
	}
	db, err := f.openDB(cmd)
	if err != nil {
		return err
	}
	defer db.Close()
	f.networks, err = networksOf(f.plmns, db.Plan())
	if err != nil {
		return err
	}
	f.tap.serves = true
	if err := f.tap.open(f.pcap); err != nil {
		return err
	}
	defer func() { err = cmp.Or(err, f.tap.close()) }()
	s := &serving{Records: db.Len(), log: newLogger(cmd, slog.LevelInfo)}
	defer s.stop()
	for _, start := range []func(*cobra.Command, *npdbsvc.DB, *serving) error{f.startSIGTRAN, f.startENUM, f.startSIP, f.startHTTP} {
		if err := start(cmd, db, s); err != nil {
			return err
		}
	}
	if s.Records == 0 {
		s.log.Warn("the database is empty, so no number is ported")
	}
	if err := s.print(cmd); err != nil {
		return err
	}
	<-cmd.Context().Done()
	return nil
}

func (f *serveFlags) openDB(cmd *cobra.Command) (*npdbsvc.DB, error) {
	if (f.data == "") == (f.db.dir == "") {
		return nil, errors.New("name either a database folder with --db, or a file with --data")
	}
	if f.data == "" {
		return f.db.open(cmd, npdbsvc.OpenOptions{Create: true})
	}
	plan, err := f.db.plan(cmd)
	if err != nil {
		return nil, err
	}
	db := npdbsvc.NewDB(plan)
	bar := newImportProgress(cmd, db, 0)
	defer bar.finish()
	_, err = db.ImportFile(cmd.Context(), f.data, npdbsvc.ImportOptions{})
	return db, dbError(withoutImportFlags(err))
}

func (s *serving) print(cmd *cobra.Command) error {
	if wantsJSON(cmd) {
		return printJSON(cmd, s)
	}
	var text strings.Builder
	line := func(label, address string) {
		if address != "" {
			fmt.Fprintf(&text, "%-8s%s\n", label, address)
		}
	}
	for _, address := range s.Listen {
		line("listen", address)
	}
	line("connect", s.Connect)
	line("enum", s.ENUM)
	line("sip", s.SIP)
	line("http", s.HTTP)
	_, err := fmt.Fprintf(cmd.OutOrStdout(), "%sready; records: %d\n", &text, s.Records)
	return cannotRun(err)
}

// logCounters logs, at the end, the counters with a prefix that are not zero.
func (s *serving) logCounters(prefix string, counters map[string]uint64) {
	var attrs []any
	for _, name := range slices.Sorted(maps.Keys(counters)) {
		if strings.HasPrefix(name, prefix) && counters[name] > 0 {
			attrs = append(attrs, name, counters[name])
		}
	}
	if len(attrs) > 0 {
		s.log.Info("stopped", attrs...)
	}
}

func (f *serveFlags) startSIGTRAN(cmd *cobra.Command, db *npdbsvc.DB, s *serving) error {
	pc, pcErr := mtp3.ParsePointCode(f.pc, f.variant)
	links, linkErr := f.links(cmd)
	cfg, serviceErr := f.service(cmd, db)
	if err := cmp.Or(aboutFlag("opc", pcErr), linkErr, serviceErr); err != nil {
		return err
	}
	point, node, err := f.node(mtp3.Config{Name: "npdb", Code: pc, Variant: f.variant, Logger: s.log}, sccp.Config{BothVariants: true})
	if err != nil {
		return err
	}
	s.stops = append(s.stops, point.Close, func() { point.Do(func() { s.logCounters("npdb_", point.Counters()) }) })
	if _, err := node.Serve(cfg); err != nil {
		return err
	}
	for i, link := range links {
		link.Tap = f.tap.onLink(i, f.variant)
		opened, err := m3ua.Open(point, link)
		if err != nil {
			return cannotRun(err)
		}
		s.stops = append(s.stops, opened.Close)
		if link.Listen {
			s.Listen = append(s.Listen, opened.Address().String())
		} else {
			s.Connect = opened.Address().String()
		}
	}
	return nil
}

func (f *serveFlags) service(cmd *cobra.Command, db *npdbsvc.DB) (query.ServiceConfig, error) {
	cfg := query.ServiceConfig{
		Source: db, Plan: db.Plan(), Networks: f.networks, SSNs: map[query.Protocol]sccp.SSN{}, MaxRate: f.maxRate, Delay: f.delay,
		Format: f.format, Nature: isup.Nature(f.nature), OmitTrunkPrefix: f.omitTrunkPrefix,
	}
	if cmd.Flags().Changed("service-key") {
		cfg.ServiceKey = &f.serviceKey
	}
	for name, ssn := range f.ssns {
		p, err := query.ParseProtocol(name)
		if err == nil && (p.Transport() != query.TCAP || ssn < 2 || ssn > 255) {
			err = fmt.Errorf("%s=%d: want a protocol over TCAP, and a number from 2 to 255", name, ssn)
		}
		if err != nil {
			return cfg, aboutFlag("ssn", err)
		}
		cfg.SSNs[p] = sccp.SSN(ssn)
	}
	cfg.Versions, cfg.SegmentResults = map[query.Protocol]query.Versions{}, f.segmentResults
	for name, text := range f.versions {
		var versions query.Versions
		p, nameErr := query.ParseProtocol(name)
		textErr := versions.UnmarshalText([]byte(text))
		if err := cmp.Or(nameErr, textErr, p.CheckVersions(versions)); err != nil {
			return cfg, aboutFlag("versions", err)
		}
		cfg.Versions[p] = versions
	}
	for _, text := range f.contexts {
		context, err := tcap.ParseOID(text)
		if err != nil {
			return cfg, aboutFlag("inap-context", err)
		}
		cfg.INAPContexts = append(cfg.INAPContexts, context)
	}
	return cfg, nil
}

func (f *serveFlags) links(cmd *cobra.Command) (links []m3ua.Config, err error) {
	for _, address := range f.listen {
		link, err := f.linkAt(cmd, "listen", address, m3ua.IPSPServer)
		link.Listen, link.AnyClient = true, true
		err = cmp.Or(err, link.Check())
		if err != nil {
			return nil, err
		}
		links = append(links, link)
	}
	if f.connect == "" {
		return links, nil
	}
	link, err := f.linkAt(cmd, "connect", f.connect, m3ua.ASP)
	for _, text := range f.clients {
		pc, pcErr := mtp3.ParsePointCode(text, f.variant)
		link.Destinations, err = append(link.Destinations, pc), cmp.Or(err, aboutFlag("clients", pcErr))
	}
	return append(links, link), cmp.Or(err, link.Check())
}

func (f *serveFlags) linkAt(cmd *cobra.Command, flag, address string, role m3ua.Role) (m3ua.Config, error) {
	link, err := f.link(cmd, role)
	link.Name = address
	err = cmp.Or(err, readText("role", f.role, &link.Role), aboutFlag(flag, link.Address.UnmarshalText([]byte(address))))
	return link, err
}

func (f *serveFlags) startENUM(_ *cobra.Command, db *npdbsvc.DB, s *serving) error {
	if f.enum == "" {
		return nil
	}
	server, err := npdbsvc.ListenENUM(f.enum, npdbsvc.ENUMConfig{
		Source: db, Plan: db.Plan(), Suffix: f.suffix, Format: f.format, MinDigits: f.minDigits, TTL: f.ttl, MaxRate: f.maxRate,
		SIPHost: f.enumSIPHost, Tap: f.tap.onDNS(),
	})
	if errors.Is(err, npdbsvc.ErrENUMListen) {
		return cannotRun(err)
	} else if err != nil {
		return err
	}
	s.ENUM, s.stops = server.Addr().String(), append(s.stops, func() { s.logCounters("enum_", server.Counters()) }, server.Close)
	return nil
}

func (f *serveFlags) startHTTP(_ *cobra.Command, db *npdbsvc.DB, s *serving) error {
	if f.http == "" {
		return nil
	}
	token := tokenOf(f.token)
	options := httpguard.Options{Token: token, OpenReads: true, MaxBody: npdbsvc.MaxBody, TLS: f.tls.config, Logger: s.log}
	server, err := httpguard.Listen(f.http, db.HandlerWith(f.networks), options)
	if _, binding := errors.AsType[*net.OpError](err); binding {
		return cannotRun(aboutFlag("http", err))
	} else if err != nil {
		return aboutFlag("http", err)
	}
	s.HTTP, s.stops = server.URL(), append(s.stops, func() { _ = server.Close() }) // each write was on disk when it was acknowledged
	return nil
}
