package flows

import (
	"iter"
	"slices"

	"github.com/mcastd/mcastd/openflow"
)

// A loose flow is one that the caller builds, and that belongs to neither a tree nor the Base.
// It has the layout's cookie, and is in another table than the layout's, or below its priority.

// PutLoose wants a loose flow, in place of any with the same table, priority and match.
func (t *Table) PutLoose(f openflow.FlowMod) error {
	key, body, err := encodeFlow(f)
	if err == nil {
		t.flows.want(key, body)
	}
	return err
}

// RemoveLoose no longer wants the loose flow with f's table, priority and match.
func (t *Table) RemoveLoose(f openflow.FlowMod) {
	if key, err := flowKey(f); err == nil {
		t.flows.want(key, "")
	}
}

// RenewLoose has a loose flow sent again, since the switch has timed it out.
func (t *Table) RenewLoose(f openflow.FlowMod) {
	if key, err := flowKey(f); err == nil {
		t.flows.retry(key, unknown)
	}
}

// LooseRefusal returns why the switch would not take one of the loose flows, if it would not.
func (t *Table) LooseRefusal() error {
	return t.firstRefusal(func(key openflow.Encoded) bool {
		m, _ := key.Decode()
		f, ok := m.(openflow.FlowMod)
		return ok && (f.Table != t.layout.Table || f.Priority < t.layout.Priority)
	})
}

// Flows yields our flows, as the messages that would add them.
func (c *Contents) Flows() iter.Seq[openflow.FlowMod] { return slices.Values(c.flowMods) }
