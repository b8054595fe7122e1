package dissect

import (
	"fmt"

	"github.com/portlab-ss7/portlab/internal/ber"
	"github.com/portlab-ss7/portlab/isup"
)

const opEventReportBCSM int32 = 24

var detectionPoints = names{
	2: "collectedInfo", 3: "analysedInformation", 4: "routeSelectFailure", 5: "oCalledPartyBusy", 6: "oNoAnswer", 7: "oAnswer",
	9: "oDisconnect", 10: "oAbandon", 12: "termAttemptAuthorized", 13: "tBusy", 14: "tNoAnswer", 15: "tAnswer", 17: "tDisconnect", 18: "tAbandon",
}

// eventReport picks the event, cause and destination out of an EventReportBCSM. The
// lab never sends one, so there is no codec, and the argument is kept as it is.
func (m *Message) eventReport(b []byte) ([]byte, error) {
	const tagEvent, tagInformation = 0x80, 0xa2
	_, contents, _, err := ber.Split(b)
	r := ber.NewReader(contents)
	for err == nil && r.Next() {
		switch {
		case r.Tag == tagEvent && len(r.Contents) == 1:
			m.put(Trigger, listed(r.Contents[0], detectionPoints))
		case r.Tag == tagInformation:
			err = m.eventInformation(r.Contents)
		}
	}
	if err == nil {
		err = r.Err()
	}
	if err != nil {
		return nil, fmt.Errorf("%s: EventReportBCSM: %w", m.Protocol, err)
	}
	return b, nil
}

func (m *Message) eventInformation(b []byte) error {
	const (
		routeFailure, oBusy, oAnswer, oDisconnect = 0xa2, 0xa3, 0xa5, 0xa7
		tBusy, tAnswer, tDisconnect               = 0xa8, 0xaa, 0xac
		tagCause, tagDestination                  = 0x80, 0x9f32
	)
	event, contents, _, err := ber.Split(b)
	if err != nil {
		return err
	}
	failed := event == routeFailure || event == oBusy || event == oDisconnect || event == tBusy || event == tDisconnect
	r := ber.NewReader(contents)
	for r.Next() {
		switch {
		case failed && r.Tag == tagCause:
			return m.isupParameter(isup.Param{Code: isup.ParamCause, Value: r.Contents})
		case (event == oAnswer || event == tAnswer) && r.Tag == tagDestination:
			return m.isupParameter(isup.Param{Code: isup.ParamCalledNumber, Value: r.Contents})
		}
	}
	return r.Err()
}
