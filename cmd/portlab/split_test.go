package main

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

const splitLabFile = `version: 1
country_code: 82
trunk_prefix: 0
transport: tcp
base_port: %d
networks: [{name: donor, rn: 1402, ranges: [01098]}]
translation: {name: pool, servers: [old], spares: [new], shares: shares, data: ported.csv}
nodes:
  - {name: donor, type: exchange, point_code: 1, network: donor, npdb: pool}
  - {name: old, type: npdb, point_code: 11, http: %q}
  - {name: new, type: npdb, point_code: 12, http: %q}
links: [{from: donor, to: old}, {from: donor, to: new}, {from: old, to: new}]
`

// TestKillDuringASplit kills one of two processes once the old server's layout shows the hand-over, or a little after.
func TestKillDuringASplit(t *testing.T) {
	testtool.Long(t)
	for victim := range 2 {
		killDuringASplit(t, victim)
	}
}

func killDuringASplit(t *testing.T, victim int) {
	l := &chaosLab{t: t, dir: t.TempDir()}
	file, data := filepath.Join(l.dir, "lab.yaml"), []byte("dn,recipient_rn\n")
	for i := range 20000 {
		data = fmt.Appendf(data, "010985%05d,1403\n", i)
	}
	testtool.Check(t, os.WriteFile(filepath.Join(l.dir, "ported.csv"), data, 0o600),
		os.WriteFile(file, fmt.Appendf(nil, splitLabFile, testtool.FreePorts(10), testtool.FreeAddress(), testtool.FreeAddress()), 0o600))
	old := l.addServer("old", "run", "--lab", file, "--node", "old", "--node", "donor")
	spare := l.addServer("new", "run", "--lab", file, "--node", "new")
	type place struct {
		Holder string `json:"holder"`
		Record struct {
			RN string `json:"recipient_rn"`
		} `json:"record"`
	}
	number := func(m *mortal, method, dn string) (place, int) {
		return ask[place](method, m.url+"/v1/translation/pool/numbers/"+dn, `{"recipient_rn": "1404"}`)
	}
	until := func(what string, holds func() bool) {
		for end := time.Now().Add(time.Minute); !holds(); time.Sleep(200 * time.Microsecond) {
			if time.Now().After(end) {
				t.Fatal("never: ", what)
			}
		}
	}
	mend := func() {
		l.mend()
		for _, m := range l.all {
			until(m.name+" is ready", func() bool {
				_, status := ask[struct{}](http.MethodGet, m.url+"/health", "")
				return status == http.StatusOK
			})
		}
	}
	split := func() { ask[struct{}](http.MethodPost, old.url+"/v1/translation/pool/splits", `{"server": "old"}`) }

	mend()
	var acknowledged []string
	var running sync.WaitGroup
	stop := make(chan struct{})
	running.Go(func() {
		for i := 0; ; i++ {
			dn := fmt.Sprintf("010981%05d", i)
			if _, status := number(l.all[i%2], http.MethodPut, dn); status == http.StatusOK {
				acknowledged = append(acknowledged, dn)
			}
			select {
			case <-stop:
				return
			case <-time.After(2 * time.Millisecond):
			}
		}
	})
	running.Go(split)
	layout := func() string { return string(testtool.Must(os.ReadFile(filepath.Join(l.dir, "shares/old/layout")))) }
	until("the hand-over starts", func() bool { return strings.Contains(layout(), `"to":"new"`) })
	time.Sleep(rand.N(2 * time.Millisecond))
	l.all[victim].kill()
	t.Logf("%s was killed at %s", l.all[victim].name, layout())
	mend()
	until("the split is made", func() bool {
		split()
		return strings.HasSuffix(layout(), `"splits":[{"server":"old","to":"new"}]}`+"\n")
	})
	close(stop)
	running.Wait()

	old.kill()
	spare.kill()
	mend()
	for _, dn := range acknowledged {
		got, _ := number(old, http.MethodGet, dn)
		if got.Holder == "new" {
			got, _ = number(spare, http.MethodGet, dn)
		}
		if got.Record.RN != "1404" {
			t.Errorf("the write of %s is lost: %+v", dn, got)
		}
	}
	records := 0
	for _, m := range l.all {
		pools, _ := ask[[]struct{ Servers []struct{ Records int } }](http.MethodGet, m.url+"/v1/translation", "")
		records += pools[0].Servers[0].Records + pools[0].Servers[1].Records
	}
	if len(acknowledged) == 0 || records < 20000+len(acknowledged) {
		t.Errorf("%d records after %d writes", records, len(acknowledged))
	}
}
