package main

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/portlab-ss7/portlab/internal/numberlist"
	"github.com/portlab-ss7/portlab/npdbsvc"
)

const (
	maxSpreadServers = 250
	// maxShownServers is the most whose shares fit on a line.
	maxShownServers = 8
)

func init() { npdbCommands = append(npdbCommands, newNPDBSpread) }

type spreadFlags struct {
	db      dbFlags
	servers int
	numbers string
}

// spreadReport is the result of npdb spread.
type spreadReport struct {
	Numbers uint64           `json:"numbers"`
	Blocks  int              `json:"blocks"`
	Hashes  []npdbsvc.Spread `json:"hashes"`
}

func newNPDBSpread() *cobra.Command {
	var f spreadFlags
	cmd := &cobra.Command{
		Use:   "spread [FILE]",
		Short: "Show how each hash spreads your numbers over translation servers",
		Long: `Spread counts the numbers that each hash gives to each translation server. The
imbalance is the fullest server's count over the mean: 1 is even.

It reads a database folder, or a FILE of records as import does. Or it reads a list
of --numbers as load does, such as the called numbers of a day; there repeats
count. Either file may be '-' for standard input.`,
		Example: `  portlab npdb spread --servers 4 ported.csv
  portlab npdb spread --db npdb
  seq 1098000000 10 1098099990 | portlab npdb spread --numbers - --servers 2`,
		Args: cobra.MaximumNArgs(1),
		RunE: f.run,
	}
	f.db.register(cmd)
	cmd.Flags().IntVar(&f.servers, "servers", 3, "`count` of servers")
	cmd.Flags().StringVar(&f.numbers, "numbers", "", "spread the numbers in this text or CSV `file`")
	return cmd
}

func (f *spreadFlags) run(cmd *cobra.Command, args []string) error {
	if f.numbers != "" {
		args = append(args, f.numbers)
	}
	switch {
	case f.servers < 2 || f.servers > maxSpreadServers:
		return fmt.Errorf("--servers %d: want 2 to %d", f.servers, maxSpreadServers)
	case len(args) > 1 || (len(args) == 0) == (f.db.dir == ""):
		return errors.New("give one of a FILE of records, a list with --numbers, and a database's folder with --db")
	}
	var report spreadReport
	var err error
	report.Hashes = npdbsvc.Spreads(func(yield func(npdbsvc.Digits) bool) {
		err = f.read(cmd, args, func(key npdbsvc.Key) {
			if key.Block {
				report.Blocks++
				return
			}
			report.Numbers++
			yield(key.DN) // Spreads takes them all
		})
	}, f.servers)
	switch {
	case err != nil:
		return err
	case report.Numbers == 0:
		return cannotRun(errors.New("there are no single numbers to spread"))
	case wantsJSON(cmd):
		return printJSON(cmd, report)
	}
	return report.print(cmd.OutOrStdout(), f.servers)
}

func (f *spreadFlags) read(cmd *cobra.Command, args []string, take func(npdbsvc.Key)) error {
	if len(args) == 0 {
		db, err := f.db.open(cmd, npdbsvc.OpenOptions{ReadOnly: true})
		if err == nil {
			takeKeys(db, take)
		}
		return err
	}
	plan, err := f.db.plan(cmd)
	if err != nil {
		return err
	}
	input, _, err := openImportInput(cmd, args[0])
	if err != nil {
		return err
	}
	defer input.Close()
	if f.numbers != "" {
		return readNumberList(input, args[0], plan, take)
	}
	db := npdbsvc.NewDB(plan)
	if _, err := db.Import(cmd.Context(), input, npdbsvc.ImportOptions{}); err != nil {
		return fmt.Errorf("%s: %w\nfor a plain list of numbers use --numbers", args[0], withoutImportFlags(err))
	}
	takeKeys(db, take)
	return nil
}

func takeKeys(db *npdbsvc.DB, take func(npdbsvc.Key)) {
	for r := range db.View().All() {
		take(r.Key())
	}
}

func readNumberList(input io.Reader, name string, plan npdbsvc.Plan, take func(npdbsvc.Key)) error {
	return numberlist.Read(input, name, plan, func(dn npdbsvc.Digits, _ int) error {
		take(npdbsvc.Key{DN: dn})
		return nil
	})
}

func (r spreadReport) print(out io.Writer, servers int) error {
	fmt.Fprintf(out, "%d numbers over %d servers\n", r.Numbers, servers)
	if r.Blocks > 0 {
		fmt.Fprintf(out, "blocks are left out, since every server holds them all: %d\n", r.Blocks)
	}
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprint(w, "\nhash\timbalance\tfewest\tmost")
	if servers <= maxShownServers {
		fmt.Fprint(w, "\tshares")
	}
	for _, s := range r.Hashes {
		fmt.Fprintf(w, "\n%s\t%.2f\t%d\t%d", s.Hash, s.Imbalance, slices.Min(s.Counts), slices.Max(s.Counts))
		if servers <= maxShownServers {
			fmt.Fprintf(w, "\t%s", r.shares(s))
		}
	}
	fmt.Fprintln(w)
	return cannotRun(w.Flush())
}

func (r spreadReport) shares(s npdbsvc.Spread) string {
	shares := make([]string, len(s.Counts))
	for i, count := range s.Counts {
		shares[i] = fmt.Sprintf("%5.1f%%", 100*float64(count)/float64(r.Numbers))
	}
	return strings.Join(shares, " ")
}
