package topology

import "strconv"

// looksLikeDPID reports whether a name is one that another switch may have to go by.
func looksLikeDPID(name string) bool {
	_, err := strconv.ParseUint(name, 16, 64)
	return len(name) == 16 && err == nil
}

// names gives every switch a name of its own. A configured name wins; of two
// switches that call themselves the same, the one that has the name keeps it,
// so that a newcomer cannot draw a stream away. The other goes by its dpid.
func (t *Tracker) names(settings Settings) map[*node]string {
	names := make(map[*node]string, len(t.order))
	taken := make(map[string]bool, len(t.order))
	for dpid, name := range settings.Names {
		taken[name] = true
		if n := t.nodes[dpid]; n != nil {
			names[n] = name
		}
	}
	for _, holder := range []bool{true, false} {
		for _, n := range t.order {
			if names[n] == "" && n.reportedName != "" && !taken[n.reportedName] && (n.name == n.reportedName) == holder {
				names[n], taken[n.reportedName] = n.reportedName, true
			}
		}
	}
	for _, n := range t.order {
		if names[n] == "" {
			names[n] = n.dpid.String()
		}
	}
	return names
}

// nameNew names one switch, without a pass over all of them in the usual case.
func (t *Tracker) nameNew(n *node) {
	if n.name == "" && n.reportedName != "" && len(t.settings.Names) == 0 && t.byName[n.reportedName] == nil {
		n.name, t.byName[n.reportedName] = n.reportedName, n
		return
	}
	if t.rename() {
		t.reweighAll()
	}
}

// rename brings all names up to date, and reports whether a switch lost the one it had.
func (t *Tracker) rename() (changed bool) {
	names := t.names(t.settings)
	clear(t.byName)
	for _, n := range t.order {
		t.byName[names[n]] = n
		if n.name == names[n] {
			continue
		}
		if n.name != "" {
			changed = true
			t.report(Change{Kind: SwitchRenamed, At: Endpoint{Switch: n.dpid}})
		}
		n.name, t.dir = names[n], nil
		t.touch(n)
	}
	return changed
}
