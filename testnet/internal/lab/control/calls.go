package control

import (
	"bytes"
	"fmt"
	"net/http"
	"strconv"

	"github.com/portlab-ss7/portlab/internal/httpguard"
	"github.com/portlab-ss7/portlab/internal/trace/capture"
	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
	"github.com/portlab-ss7/portlab/testnet/internal/page"
)

// callList is the calls that the journal has.
type callList struct {
	// Sampling says that calls have lately passed unseen, since there were too many.
	Sampling bool              `json:"sampling"`
	Calls    []*lab.CallRecord `json:"calls"`
}

// callDetail is a call with its ladder.
type callDetail struct {
	*lab.CallRecord
	Messages []page.Message  `json:"messages"`
	Fields   []dissect.Field `json:"fields"`
}

func (a api) listCalls(w http.ResponseWriter, _ *http.Request) {
	calls, sampling := a.journal.Calls()
	httpguard.JSON(w, http.StatusOK, callList{sampling, append([]*lab.CallRecord{}, calls...)})
}

func (a api) withCall(serve func(http.ResponseWriter, *lab.CallRecord)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		id, _ := strconv.ParseUint(r.PathValue("id"), 10, 64) // no call has 0
		call := a.journal.Call(lab.CallID(id))
		if call == nil {
			httpguard.Error(w, http.StatusNotFound, fmt.Errorf("call %.20q is not among those that are kept: /v1/calls lists them", r.PathValue("id")))
			return
		}
		serve(w, call)
	}
}

func (a api) showCall(w http.ResponseWriter, call *lab.CallRecord) {
	var fields page.Fields
	detail := callDetail{CallRecord: call, Messages: []page.Message{}}
	for _, p := range call.Packets {
		from, to := p.Names()
		detail.Messages = append(detail.Messages, fields.Describe(from, to, p.Time, p.Dissect(a.lab.Spec.Variant())))
	}
	detail.Fields = fields.List()
	httpguard.JSON(w, http.StatusOK, detail)
}

func sendCapture(w http.ResponseWriter, call *lab.CallRecord) {
	var file bytes.Buffer
	pcap := capture.NewWriter(&file)
	for _, p := range call.Packets {
		_ = pcap.Write(p.Frame) // Close reports the first error
	}
	if err := pcap.Close(); err != nil {
		httpguard.Error(w, http.StatusInternalServerError, err)
		return
	}
	w.Header().Set("Content-Type", "application/vnd.tcpdump.pcap")
	w.Header().Set("Content-Disposition", fmt.Sprintf(`attachment; filename="call-%d.pcap"`, call.ID))
	_, _ = file.WriteTo(w) // fails only if the client has gone
}
