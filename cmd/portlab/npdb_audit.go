package main

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/portlab-ss7/portlab/npdbsvc"
)

func init() { npdbCommands = append(npdbCommands, newNPDBAudit) }

type auditFlags struct {
	centre  centreFlags
	db      dbFlags
	request npdbsvc.AuditRequest
}

func newNPDBAudit() *cobra.Command {
	var f auditFlags
	cmd := &cobra.Command{
		Use:   "audit",
		Short: "Compare local databases with a centre's master, and repair them",
		Long: `Has each running local compare itself with the master of a running porting centre,
or compares the folder --db, which nothing may be serving. Only hashes of ranges
and the records that differ are sent. A local's key "audit" makes it periodic.

Exit codes: 0 each local equals the master; 1 a difference is left, or a local is
stale (past its max_age); 3 a local could not be audited.`,
		Example: `  portlab npdb audit --lab examples/porting.yaml
  portlab npdb audit --lab examples/porting.yaml --node donor-npdb --repair
  portlab npdb audit --db npdb --centre 127.0.0.1:8440 --token admin-token`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return f.centre.use(cmd, func(c *npdbsvc.CentreClient) error { return f.run(cmd, c) })
		},
	}
	f.centre.register(cmd)
	f.centre.registerOperator(cmd, "the administrator's, which audits every local")
	f.db.registerFolder(cmd)
	cmd.Flags().StringVar(&f.request.Local, "node", "", "audit only this local `node`")
	cmd.Flags().BoolVar(&f.request.Repair, "repair", false, "write the master's records in place of those that differ")
	cmd.MarkFlagsMutuallyExclusive("db", "node")
	return cmd
}

func (f *auditFlags) run(cmd *cobra.Command, c *npdbsvc.CentreClient) error {
	locals, err := f.audit(cmd, c)
	if err != nil {
		return err
	}
	if len(locals) == 0 {
		return errors.New("the centre knows of no local that this token may audit")
	}
	for _, l := range locals {
		if l.Audit == nil {
			return fmt.Errorf("the centre gave no report on %s", l.Name)
		} else if !wantsJSON(cmd) {
			printAudit(cmd.OutOrStdout(), l.Name, l.Audit)
		} else if err := printJSON(cmd, l); err != nil {
			return err
		}
	}
	switch {
	case slices.ContainsFunc(locals, func(l npdbsvc.LocalReport) bool { return l.Audit.Differences > l.Audit.Repaired || l.Audit.Stale }):
		return errFailed
	case slices.ContainsFunc(locals, func(l npdbsvc.LocalReport) bool { return !l.Audit.Clean() }):
		return errors.New("not every audit could be finished")
	}
	return nil
}

func (f *auditFlags) audit(cmd *cobra.Command, c *npdbsvc.CentreClient) ([]npdbsvc.LocalReport, error) {
	if f.db.dir == "" {
		return c.Audit(cmd.Context(), f.request)
	}
	db, err := f.db.open(cmd, npdbsvc.OpenOptions{ReadOnly: !f.request.Repair})
	if err != nil {
		return nil, withCode(err, codeOf(err))
	}
	defer db.Close()
	if _, err := c.Info(cmd.Context()); err != nil { // so that a wrong token has its own exit code
		return nil, err
	}
	report := db.Audit(cmd.Context(), c, f.request.Repair)
	return []npdbsvc.LocalReport{{LocalName: npdbsvc.LocalName{Name: f.db.dir}, Lag: report.Behind, Audit: &report}}, nil
}

func printAudit(w io.Writer, name string, r *npdbsvc.AuditReport) {
	if r.Stale {
		fmt.Fprintf(w, "%s: stale: not known to be up to date for %s\n", name, r.Age.Round(100*time.Millisecond))
	}
	if r.Error != "" && r.Differences == 0 {
		fmt.Fprintf(w, "%s: not audited: %s\n", name, r.Error)
		return
	}
	verdict := fmt.Sprintf("%d different, %d repaired", r.Differences, r.Repaired)
	switch {
	case r.Differences == 0 && r.Stale:
		verdict = "no difference found"
	case r.Differences == 0:
		verdict = "clean"
	case r.More:
		verdict = fmt.Sprintf("more than %d different", r.Differences)
		if r.Repaired > 0 {
			verdict += ", repaired by a snapshot"
		}
	}
	fmt.Fprintf(w, "%s: %s (master records: %d, events behind: %d, bytes exchanged: %d)\n", name, verdict, r.Records, r.Behind, r.Bytes)
	for _, d := range r.Examples {
		fmt.Fprintf(w, "  %s: master has %s; local has %s\n", d.Repair().Record.Key(), describeSide(d.Master), describeSide(d.Local))
	}
	if r.Error != "" {
		fmt.Fprintf(w, "  not finished: %s\n", r.Error)
	}
}

func describeSide(r *npdbsvc.Record) string {
	if r == nil {
		return "no record"
	}
	text := "RN " + r.Recipient.String()
	if !r.Donor.IsZero() {
		text += " from " + r.Donor.String()
	}
	if !r.PortedAt.IsZero() {
		text += " on " + string(r.AppendDate(nil))
	}
	return text
}
