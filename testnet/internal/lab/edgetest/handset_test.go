package edgetest

import (
	"fmt"
	"net/url"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/testnet"
)

func TestHandsetByEachAccess(t *testing.T) {
	l := start(t, example(t, "handset.yaml", "success: 0.2}", "success: 0}", "success: 0.95", "success: 1", "success: 0.3", "success: 1", "threshold: 0.5", "period: 24h"))
	const byMobile = "handset>origin(B14B1403B01098000002) origin>recipient; 0 queries; 16 recipient"
	l.want("", "01098000002", "handset>cafe(*14*1403*01098000002) "+byMobile)
	l.want("", "01098000002", byMobile)

	testtool.Check(t, l.Arrive(t.Context(), "handset", "office"))
	l.want("", "01098000003", "handset>office(*14*1402*01098000003) office>origin(*14*1402*01098000003) origin>donor origin>recipient; 1 queries; 16 recipient")
	l.want("", "01098000009", "handset>office office>origin origin>donor; 1 queries; 1") // no fault of the WLAN's
	testtool.Check(t, l.Leave(t.Context(), "handset", "cafe"))
	s := testtool.Must(l.Edge("handset"))
	var learnt string
	for _, w := range s.Learnt {
		learnt += fmt.Sprintf("%s %s %d/%d; ", w.WLAN, w.From, w.Successes, w.Attempts)
	}
	if s.At != "office" || learnt != "cafe 00:00 0/1; office 00:00 2/2; " {
		t.Errorf("at %q, it has learnt %s", s.At, learnt)
	}
	testtool.Check(t, l.Leave(t.Context(), "handset", "office"))
	l.want("", "01098000002", byMobile)
}

func TestAWLANOfAMobilePBX(t *testing.T) {
	l := start(t, example(t, "mobile-pbx.yaml", "  - {name: works,",
		"  - {name: phone, type: handset, exchange: origin, at: floor}\n  - {name: floor, type: wlan, exchange: hq}\n  - {name: works,"))
	l.want("phone", atBranch, "phone>floor floor>hq hq>branch; 0 queries; 16 branch")
	l.want("phone", away, "phone>floor floor>hq hq>branch hq>origin(*14*1403*01098000002) origin>recipient; 0 queries; 16 recipient")
}

func TestTheAddressBookTakesOnlyWhatChangedSinceItsStamp(t *testing.T) {
	o := example(t, "handset.yaml", "at: cafe", "at: away")
	o.HTTP = "127.0.0.1:0"
	l := start(t, o)
	l.wantHTTP("POST", "/v1/nodes/handset/sync", "200", `"entries": [{"dn": "01098000003", "rn": "1403"}]`)
	l.wantHTTP("POST", "/v1/nodes/handset/sync", "200", `"entries": []`)
	stamp := testtool.Must(l.Edge("handset")).Stamp

	testtool.Check(t, l.Port("01098000001", "origin"))
	testtool.Check(t, l.Port("01098000004", "origin")) // which is not in its profile
	const change = `"entries": [{"dn": "01098000001", "rn": "1401"}]`
	l.wantHTTP("GET", "/v1/nodes/handset/profile?since="+url.QueryEscape(stamp.Format(time.RFC3339Nano)), "200", change)
	l.wantHTTP("GET", "/v1/nodes/handset/profile", "200", `{"dn": "01098000001", "rn": "1401"}, {"dn": "01098000002", "rn": "1403"}`)
	l.wantHTTP("GET", "/v1/nodes/handset/profile?since=yesterday", "400", "is not a stamp")
	l.want("", "01098000001", "handset>origin(B14B1402B01098000001) origin>donor; 1 queries; 16 origin")

	l.wantHTTP("POST", "/v1/nodes/handset/sync", "200", change)
	l.want("", "01098000001", "handset>origin(B14B1401B01098000001); 0 queries; 16 origin")
	if now := testtool.Must(l.Edge("handset")).Stamp; !now.After(stamp) {
		t.Errorf("the stamp went from %s to %s", stamp, now)
	}
}

func TestTheAddressBookIsSynchronisedOnItsClock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := start(t, testnet.Options{Text: meshLab([2]string{"handset", "type: handset, sync_every: 1h, contacts: 01092000001"})})
		for _, move := range [][3]string{{"c", "1402", "1403"}, {"b", "1403", "1402"}} {
			testtool.Check(t, l.Port("01092000001", move[0]))
			time.Sleep(50 * time.Minute)
			before := entryOf(l, "handset", "01092000001")
			time.Sleep(11 * time.Minute)
			if after := entryOf(l, "handset", "01092000001"); before != move[1] || after != move[2] {
				t.Errorf("after a port to %s the entry is %s, and then %s", move[0], before, after)
			}
		}
	})
}

func TestAHandsetIsNotPushedToButPullsFromTheCentre(t *testing.T) {
	const number = "01098000001"
	o := example(t, "handset.yaml", "at: cafe", "at: away")
	o.Centre = true
	l := start(t, o)
	centre, placed := order(l, number)
	testtool.Must(centre.Follow(t.Context(), placed.ID, nil))
	testtool.Check(t, l.SyncLocals(t.Context()))
	l.want("", number, "handset>origin(B14B1402B01098000001) origin>donor origin>recipient; 1 queries; 16 recipient")
	testtool.Must(l.SyncList(t.Context(), "handset"))
	l.want("", number, "handset>origin(B14B1403B01098000001) origin>recipient; 0 queries; 16 recipient")
}

func TestTheLearnedChoiceMakesFewerFailedAttemptsThanAlwaysTrying(t *testing.T) {
	const visits, callsAVisit = 10, 20
	failed, carried := map[string]int{}, map[string]int{}
	for _, choice := range []string{"wlan", "learned"} {
		// The hour of the test run is to make no difference.
		l := start(t, example(t, "handset.yaml", "choice: learned", "period: 24h, choice: "+choice, "success: 0.3", "success: 0.95"))
		for visit := range visits {
			testtool.Check(t, l.Arrive(t.Context(), "handset", []string{"cafe", "office"}[visit%2]))
			for range callsAVisit {
				c := l.call("handset", "01098000002")
				if c.ServedBy != "recipient" || c.Result != testnet.Answered {
					t.Fatal(c.Ladder())
				}
				if len(c.Find("503 Service Unavailable")) > 0 {
					failed[choice]++
				} else if len(c.Find("INVITE")) > 0 {
					carried[choice]++
				}
			}
		}
		if counted := l.counter("handset", "edge_wlan_failures"); counted != failed[choice] {
			t.Errorf("%s: the handset counts %d failures, and the wire has %d", choice, counted, failed[choice])
		}
	}
	t.Logf("of %d calls, WLAN attempts failed: %v; calls carried by WLAN: %v", visits*callsAVisit, failed, carried)
	// Never trying would fail least of all, so the good WLAN must still be used.
	if failed["learned"] > failed["wlan"]/3 || carried["learned"] < visits*callsAVisit/2*8/10 {
		t.Error("the handset has not learnt enough")
	}
}
