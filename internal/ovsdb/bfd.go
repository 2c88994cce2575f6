package ovsdb

import (
	"cmp"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"strconv"
	"strings"
	"time"

	wire "github.com/ovn-kubernetes/libovsdb/ovsdb"

	"github.com/mcastd/mcastd/internal/bfd"
	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
	"github.com/mcastd/mcastd/topology"
)

// Our keys in an interface's external_ids. Later releases must go on reading them.
const (
	markKey = "mcastd-bfd"
	peerKey = "mcastd-bfd-peer"
)

// bfdColumn returns the settings for an interval.
func bfdColumn(interval time.Duration) map[string]string {
	if interval == 0 {
		return nil
	}
	ms := strconv.FormatInt(interval.Milliseconds(), 10)
	return map[string]string{
		"enable": "true", "min_tx": ms, "min_rx": ms,
		// A far end that has no BFD yet drops frames from this address, and so floods none to hosts.
		"bfd_local_src_mac": topology.SourceMAC.String(),
		// BFD's usual address. Without this key it would swallow any stream to UDP port 3784.
		"bfd_remote_dst_mac": "00:23:20:00:00:01",
	}
}

func markColumn(s bfd.Setting) map[string]string {
	if s.Mark == "" {
		return nil
	}
	return map[string]string{markKey: string(s.Mark), peerKey: fmt.Sprintf("%v:%d", s.Peer.Switch, s.Peer.Port)}
}

func bfdOf(port *portRow, row *interfaceRow) bfd.State {
	s := bfd.State{Enabled: strings.EqualFold(row.BFD["enable"], "true"), RSTP: len(port.RSTPStatus) > 0}
	s.Up = s.Enabled && row.BFDStatus["state"] == "up" && row.BFDStatus["forwarding"] == "true"
	if mark := bfd.Mark(row.ExternalIDs[markKey]); mark == bfd.Changing || mark == bfd.Running {
		// A peer that cannot be read is no port at all.
		dpid, no, _ := strings.Cut(row.ExternalIDs[peerKey], ":")
		id, _ := strconv.ParseUint(dpid, 16, 64)
		n, _ := strconv.ParseUint(no, 10, 32)
		s.Mark, s.Peer = mark, topology.Endpoint{Switch: openflow.DPID(id), Port: openflow.PortNo(n)}
		ms, _ := strconv.ParseUint(row.BFD["min_tx"], 10, 32)
		s.Interval = time.Duration(ms) * time.Millisecond
	}
	if !maps.Equal(row.BFD, bfdColumn(s.Interval)) {
		s.Foreign, s.Interval = true, 0
	}
	return s
}

// BFDChange gives an interface, as it was read, a new setting.
type BFDChange struct {
	Interface *Interface
	To        bfd.Setting
}

// operations first check that the interface is as it was read.
func (c BFDChange) operations() []wire.Operation {
	const table = "Interface"
	i := c.Interface
	row := wire.NewCondition("_uuid", wire.ConditionEqual, wire.UUID{GoUUID: i.uuid})
	unchanged := []wire.Condition{row, wire.NewCondition("bfd", wire.ConditionEqual, ovsMap(i.bfdColumn))}
	if mark := i.BFD.Mark; mark != "" {
		unchanged = append(unchanged, wire.NewCondition("external_ids", wire.ConditionIncludes, ovsMap(map[string]string{markKey: string(mark)})))
	}
	ops := []wire.Operation{
		{Op: wire.OperationWait, Table: table, Where: unchanged, Timeout: new(0), Until: "==", Columns: []string{"_uuid"}, Rows: []wire.Row{{"_uuid": row.Value}}},
		{Op: wire.OperationMutate, Table: table, Where: []wire.Condition{row}, Mutations: []wire.Mutation{
			{Column: "external_ids", Mutator: wire.MutateOperationDelete, Value: wire.OvsSet{GoSet: []any{markKey, peerKey}}},
			{Column: "external_ids", Mutator: wire.MutateOperationInsert, Value: ovsMap(markColumn(c.To))},
		}},
	}
	if !i.BFD.Foreign {
		ops = append(ops, wire.Operation{Op: wire.OperationUpdate, Table: table, Where: []wire.Condition{row}, Row: wire.Row{"bfd": ovsMap(bfdColumn(c.To.Interval))}})
	}
	return ops
}

func ovsMap(m map[string]string) wire.OvsMap {
	out, _ := wire.NewOvsMap(m) // it fails only for what is no map
	return out
}

// SetBFD makes all changes or none, on a connection of its own. It returns bfd.ErrConflict if an interface is no longer as it was read.
func SetBFD(ctx context.Context, address string, secure *tls.Config, changes []BFDChange) error {
	ops := []wire.Operation{{Op: wire.OperationComment, Comment: new("mcastd: BFD")}}
	for _, c := range changes {
		ops = append(ops, c.operations()...)
	}
	err := exchange(ctx, address, secure, func(ctx context.Context, c *connection, messages <-chan message) error {
		err := c.request(transactID, "transact", wire.NewTransactArgs(databaseName, ops...))
		for timeout := time.After(schedule.DatabaseTimeout); err == nil; {
			select {
			case <-ctx.Done():
				return nil
			case <-timeout:
				return ErrSilent
			case m := <-messages:
				if m.Method == "" {
					return cmp.Or(outcome(m), errDone)
				}
			}
		}
		return err
	})
	if errors.Is(err, errDone) {
		return nil
	}
	return err
}

// outcome reads the reply to a transaction (RFC 7047, 4.1.3).
func outcome(m message) error {
	var results []struct{ Error, Details string }
	if json.Unmarshal(m.Result, &results) != nil || len(results) == 0 {
		return fmt.Errorf("%w: %.200s", errForeign, m.Error)
	}
	for _, r := range results {
		if r.Error == "timed out" {
			return bfd.ErrConflict
		} else if r.Error != "" {
			return errors.New(strings.TrimSuffix(fmt.Sprintf("%.50s: %.200s", r.Error, r.Details), ": "))
		}
	}
	return nil
}

// BFDRemoval returns the changes that turn off all of our BFD on a bridge.
func (b *Bridge) BFDRemoval() (changes []BFDChange) {
	for n := range b.Interfaces {
		if i := &b.Interfaces[n]; i.BFD.Mark != "" {
			changes = append(changes, BFDChange{Interface: i})
		}
	}
	return changes
}
