package control

import (
	"maps"
	"net/http"
	"slices"

	"github.com/portlab-ss7/portlab/testnet/internal/lab"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// Patterns returns those of the API's routes.
func Patterns() []string {
	a := api{lab: &lab.Lab{Spec: new(labfile.Lab)}}
	return slices.Collect(maps.Keys(a.routes(http.NotFoundHandler())))
}

// Bodies has a value of each body, by the name of its schema.
var Bodies = map[string]any{
	"Health": health{}, "Lab": overview{}, "Network": overviewNetwork{}, "Node": overviewNode{}, "Link": overviewLink{},
	"CallList": callList{}, "PortList": portList{}, "PortRequest": portRequest{}, "PortAnswer": portAnswer{},
	"FaultList": faultList{}, "Fault": faultStatus{}, "FaultKind": faultKind{}, "NumberPlace": numberPlace{},
	"NodeStatus": lab.NodeStatus{}, "LinkStatus": lab.LinkStatus{}, "TrunkStatus": lab.TrunkStatus{}, "Edge": lab.EdgeStatus{},
	"Synchronisation": synchronisation{}, "Registration": registration{}, "CallRecord": lab.CallRecord{}, "CallDetail": callDetail{},
}
