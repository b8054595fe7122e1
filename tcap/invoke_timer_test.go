package tcap_test

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/tcap"
)

type patientListener struct {
	*lab
	expired []tcap.InvokeID
}

func (l *patientListener) InvokeExpired(_ tcap.Dialogue, id tcap.InvokeID) {
	l.expired = append(l.expired, id)
}

func TestEachInvokeHasItsTimeout(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := &patientListener{lab: newLab(t, tcap.Config{})}
		invokes := []tcap.Component{ask, ask, ask}
		invokes[1].ID, invokes[2].ID = 2, 3
		l.Do(1, func() {
			d := testtool.Must(l.endpoint.Begin(&toPeer, l, invokes...))
			d.SetInvokeTimeout(1, 9*time.Second)
			d.SetInvokeTimeout(2, time.Second)
			d.SetInvokeTimeout(3, 2*time.Second)
		})
		l.peerSends(testtool.Hex("6510 480177 490400000001 6c05 a203020103"))
		for _, want := range [][]tcap.InvokeID{{2}, {2, 1}} {
			l.Sleep(6 * time.Second)
			l.Do(1, func() {
				if !slices.Equal(l.expired, want) {
					t.Errorf("expired: %v, want %v", l.expired, want)
				}
			})
		}
		l.peerSends(testtool.Hex("6510 480177 490400000001 6c05 a203020101"))
		l.wantCount("tcap_components_rejected", 1)
		l.wantEnds(1)
	})
}
