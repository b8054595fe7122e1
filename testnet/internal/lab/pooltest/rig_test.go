// Package pooltest tests translation servers in whole labs.
package pooltest

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// Layouts over the servers of labText.
const (
	oneStage  = "servers: [a, b, c], spares: [x, y]"
	twoStages = "servers: [{first: a, second: [a1, a2]}, {first: b, second: [b1, b2]}], spares: [x, y]"
	caches    = ", first_stage_cache: {size: 1000}, exchange_cache: {size: 20}"
)

// labText returns a lab with a pool, whose exchanges have direct links to its servers.
// The exchange "origin" hashes, and "plain" asks server a about every number.
func labText(pool string) string {
	var b strings.Builder
	fmt.Fprintf(&b, `version: 1
country_code: 82
trunk_prefix: 0
transport: pipe
scheme: acq
translation: {name: pool, %s}
networks:
  - {name: donor, rn: 1402, ranges: [01098]}
  - {name: recipient, rn: 1403, ranges: [01097]}
nodes:
  - {name: origin, type: exchange, point_code: 1, network: donor, npdb: pool, query: {timeout: 1m}}
  - {name: plain, type: exchange, point_code: 2, network: recipient, npdb: a, query: {timeout: 1m}}
`, pool)
	servers := []string{"a", "b", "c", "x", "y"}
	if strings.Contains(pool, "second") {
		servers = []string{"a", "b", "a1", "a2", "b1", "b2", "x", "y"}
	}
	for i, s := range servers {
		fmt.Fprintf(&b, "  - {name: %s, type: npdb, point_code: %d}\n", s, 11+i)
	}
	b.WriteString("links:\n")
	for i, s := range servers {
		for _, from := range append([]string{"origin", "plain"}, servers[:i]...) {
			fmt.Fprintf(&b, "  - {from: %s, to: %s}\n", from, s)
		}
	}
	return b.String()
}

func start(t *testing.T, text string, o labfile.Overrides, opts lab.Options) *lab.Lab {
	t.Helper()
	spec, err := labfile.Parse("lab.yaml", []byte(text), o)
	if err != nil {
		t.Fatal(err)
	}
	l, err := lab.Start(t.Context(), spec, opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(l.Close)
	if opts.Only == nil {
		waitReady(t, l)
	}
	return l
}

func waitReady(t *testing.T, labs ...*lab.Lab) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	for _, l := range labs {
		if err := l.WaitReady(ctx); err != nil {
			t.Fatal(err)
		}
	}
}

func nthDN(i int) number.Digits { return number.MustParse(fmt.Sprintf("01098%06d", i)) }

func ported(i, rn int) npdbsvc.Change {
	return npdbsvc.Change{Record: npdbsvc.Record{DN: nthDN(i), Recipient: number.MustParse(fmt.Sprint(rn))}}
}

func write(t *testing.T, l *lab.Lab, changes ...npdbsvc.Change) {
	t.Helper()
	if err := l.WritePool(l.Pools[0], changes); err != nil {
		t.Error(err)
	}
}

// ask queries from an exchange, and waits for the answer.
func ask(l *lab.Lab, exchange string, dn number.Digits) (a npdbsvc.Answer, err error) {
	n, done := testtool.Must(l.Node(exchange)), make(chan struct{})
	n.Point.Do(func() {
		n.NPDB.Resolve(npdbsvc.Query{DN: dn}, npdbsvc.AnswerFunc(func(answer npdbsvc.Answer, failure error) {
			a, err = answer, failure
			close(done)
		}))
	})
	<-done
	return a, err
}

// expect checks the RN that an exchange is given for a number, which is "" if it has not ported.
func expect(t *testing.T, l *lab.Lab, exchange string, dn number.Digits, rn string) {
	t.Helper()
	if a, err := ask(l, exchange, dn); err != nil || a.RN.String() != rn {
		t.Errorf("%s was told %+v, %v about %s; want RN %q", exchange, a, err, dn, rn)
	}
}

// cutOff takes a node's links down, in virtual time.
func cutOff(l *lab.Lab, node string) {
	for _, link := range testtool.Must(l.Node(node)).Links {
		link.Disable()
	}
	synctest.Wait()
}

func counter(l *lab.Lab, node, name string) (count uint64) {
	n := testtool.Must(l.Node(node))
	n.Point.Do(func() { count = n.Point.Counters()[name] })
	return count
}
