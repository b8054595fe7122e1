package lab

import "github.com/portlab-ss7/portlab/gmsc"

// buildSTP has an STP do the work of portability, if the lab file asks for that.
func (l *Lab) buildSTP(n *Node) (err error) {
	spec, keys := n.Spec, n.Spec.Portability()
	if keys == nil {
		return nil
	}
	n.NPDB, err = l.npdbResolver(n)
	if err != nil {
		return err
	}
	cfg := gmsc.STPConfig{
		Action: keys.Action, Profile: spec.Profile, Plan: l.Spec.Plan, NumberLength: int(l.Spec.NumberLength), MayGrow: l.mayGrow,
		NPDB: n.NPDB, OnNPDBFailure: spec.Exchange.OnNPDBFailure, From: keys.Served(),
		OnOutcome: func(o gmsc.Outcome) { l.outcomes.notify(outcome{o, spec}) },
	}
	for _, net := range l.Spec.Networks {
		known := gmsc.STPNetwork{RN: net.RN}
		for _, r := range net.Ranges {
			known.Ranges = append(known.Ranges, r.Digits)
		}
		for _, o := range l.Spec.Nodes {
			if o.Network == net && o.Switches() {
				known.Exchanges = append(known.Exchanges, o.Code)
			}
		}
		cfg.Networks = append(cfg.Networks, known)
	}
	var stp *gmsc.STP
	n.Point.Do(func() { stp, err = gmsc.NewSTP(n.Point, cfg) })
	if err != nil {
		return keys.Pos().Errorf("%w", err)
	}
	n.gauges["stp_held_circuits"] = func() (held float64) {
		n.Point.Do(func() { held = float64(stp.Held()) })
		return held
	}
	return nil
}
