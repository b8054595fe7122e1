package dissect

import "github.com/portlab-ss7/portlab/isup"

// ISUP's numbers and causes, which the IN protocols borrow.

var (
	natures = names{
		1: "subscriber number", 2: "unknown", 3: "national number", 4: "international number", 5: "network-specific number",
		6: "routing number, national format", 7: "routing number, network-specific format", 8: "routing number, then directory number",
	}
	routingNatures = names{1: "national format", 2: "network-specific format"}
	plans          = names{1: "E.164", 3: "data", 4: "telex", 5: "private"}
	presentations  = names{0: "allowed", 1: "restricted", 2: "address not available"}
	screenings     = names{0: "user provided, not verified", 1: "user provided, verified", 2: "user provided, failed", 3: "network provided"}
	qualifiers     = names{1: "additional called number", 5: "additional connected number", 6: "additional calling number", int(isup.QualifierPorted): "ported number"}
	codings        = names{0: "ITU", 1: "ISO/IEC", 2: "national (ANSI)", 3: "specific to the location"}
	locations      = names{
		0: "user", 1: "local private network", 2: "local public network", 3: "transit network", 4: "remote public network",
		5: "remote private network", 7: "international network", 10: "beyond an interworking point",
	}
)

// numberFields are the parameters that hold digits and have a field of their own.
var numberFields = map[isup.Code]fieldName{
	isup.ParamCalledNumber:          fCalled,
	isup.ParamCallingNumber:         fCalling,
	isup.ParamCalledDirectoryNumber: fDirectory,
	isup.ParamNetworkRoutingNumber:  fRouting,
	isup.ParamRedirectionNumber:     fRedirection,
	isup.ParamRedirectingNumber:     fRedirecting,
	isup.ParamOriginalCalledNumber:  fOriginalCalled,
	isup.ParamConnectedNumber:       fConnected,
	isup.ParamLocationNumber:        fLocationNumber,
	isup.ParamSubsequentNumber:      fSubsequent,
	isup.ParamGenericNumber:         fGeneric,
	isup.ParamJurisdiction:          fJurisdiction,
	isup.ParamChargeNumber:          fChargeNumber,
}

// number adds the fields of one of the numberFields.
func (m *Message) number(code isup.Code, n isup.Number) {
	m.add(numberFields[code], n.Digits.String(), "")
	switch code {
	case isup.ParamCalledNumber:
		addListed(m, fCalledNoA, n.Nature, natures)
		addListed(m, fCalledPlan, n.Plan, plans)
		m.addFlag(fCalledINN, n.INN)
		m.routingByNature(n)
	case isup.ParamRedirectionNumber:
		addListed(m, fRedirectionNoA, n.Nature, natures)
		m.routingByNature(n)
	case isup.ParamCallingNumber:
		addListed(m, fCallingNoA, n.Nature, natures)
		addListed(m, fPresentation, n.Presentation, presentations)
		addListed(m, fScreening, n.Screening, screenings)
	case isup.ParamCalledDirectoryNumber:
		addListed(m, fDirectoryNoA, n.Nature, natures)
	case isup.ParamNetworkRoutingNumber:
		addListed(m, fRoutingNoA, n.Nature, routingNatures)
	case isup.ParamGenericNumber:
		addListed(m, fGenericType, n.Qualifier, qualifiers)
	}
}

func (m *Message) routingByNature(n isup.Number) {
	if n.Nature == isup.NatureRNNational || n.Nature == isup.NatureRNNetwork {
		rn, _ := n.CutStop()
		m.addDigits(fRouting, rn)
	}
}

func (m *Message) cause(c isup.Cause) {
	addNumber(m, fCause, c.Value, c.Name())
	addListed(m, fCauseLocation, c.Location, locations)
	addListed(m, fCauseCoding, c.Coding, codings)
	m.addOctets(fDiagnostic, []byte(c.Diagnostic))
}
