// Package ovsdb reads what OpenFlow hides from Open vSwitch's databases: fail modes, bonds, VLANs and
// the reasons for which a port drops packets. It writes only BFD settings. See ovs-vswitchd.conf.db(5).
package ovsdb

import (
	"encoding/json"
	"fmt"
	"reflect"

	wire "github.com/ovn-kubernetes/libovsdb/ovsdb"
)

const databaseName = "Open_vSwitch"

// The rows have only the columns that are monitored. None of those changes with traffic.

type bridgeRow struct {
	Name        string            `ovsdb:"name"`
	DatapathID  *string           `ovsdb:"datapath_id"`
	FailMode    *string           `ovsdb:"fail_mode"`
	Snoops      bool              `ovsdb:"mcast_snooping_enable"`
	Ports       []string          `ovsdb:"ports"`
	Mirrors     []string          `ovsdb:"mirrors"`
	Controllers []string          `ovsdb:"controller"`
	OtherConfig map[string]string `ovsdb:"other_config"`
}

type portRow struct {
	Name         string            `ovsdb:"name"`
	Interfaces   []string          `ovsdb:"interfaces"`
	VLANMode     *string           `ovsdb:"vlan_mode"`
	Tag          *int              `ovsdb:"tag"`
	Trunks       []int             `ovsdb:"trunks"`
	BondMode     *string           `ovsdb:"bond_mode"`
	ActiveMember *string           `ovsdb:"bond_active_slave"`
	Protected    bool              `ovsdb:"protected"`
	Status       map[string]string `ovsdb:"status"`
	RSTPStatus   map[string]string `ovsdb:"rstp_status"`
}

type interfaceRow struct {
	Name        string            `ovsdb:"name"`
	Type        string            `ovsdb:"type"`
	Number      *int              `ovsdb:"ofport"`
	MAC         *string           `ovsdb:"mac_in_use"`
	LLDP        map[string]string `ovsdb:"lldp"`
	LinkState   *string           `ovsdb:"link_state"`
	LACPCurrent *bool             `ovsdb:"lacp_current"`
	Error       *string           `ovsdb:"error"`
	BFD         map[string]string `ovsdb:"bfd"`
	BFDStatus   map[string]string `ovsdb:"bfd_status"`
	ExternalIDs map[string]string `ovsdb:"external_ids"`
}

type mirrorRow struct {
	OutputPort *string `ovsdb:"output_port"`
}

type controllerRow struct {
	Target    string `ovsdb:"target"`
	RateLimit *int   `ovsdb:"controller_rate_limit"`
}

// rows is what a database holds, by UUID.
type rows struct {
	bridges     table[bridgeRow]
	ports       table[portRow]
	interfaces  table[interfaceRow]
	mirrors     table[mirrorRow]
	controllers table[controllerRow]
}

type table[Row any] map[string]*Row

func newRows() rows {
	return rows{table[bridgeRow]{}, table[portRow]{}, table[interfaceRow]{}, table[mirrorRow]{}, table[controllerRow]{}}
}

// anyTable is a table of whichever row.
type anyTable interface {
	columns(*wire.TableSchema) []column
	// set replaces a row, or for nil deletes it.
	set(uuid string, row wire.Row, columns []column) error
}

func (r rows) tables() map[string]anyTable {
	return map[string]anyTable{"Bridge": r.bridges, "Port": r.ports, "Interface": r.interfaces, "Mirror": r.mirrors, "Controller": r.controllers}
}

// column ties a column of the server's schema to a field of a row.
type column struct {
	name   string
	field  int
	schema *wire.ColumnSchema
}

// columns leaves out those that this version of the schema lacks, or has with another type. Their fields stay zero.
func (table[Row]) columns(schema *wire.TableSchema) (all []column) {
	for i, f := range reflect.VisibleFields(reflect.TypeFor[Row]()) {
		name := f.Tag.Get("ovsdb")
		if c := schema.Column(name); c != nil && wire.NativeType(c) == f.Type {
			all = append(all, column{name, i, c})
		}
	}
	return all
}

func (t table[Row]) set(uuid string, values wire.Row, columns []column) error {
	if values == nil {
		delete(t, uuid)
		return nil
	}
	row := new(Row)
	for _, c := range columns {
		if values[c.name] == nil {
			continue
		}
		native, err := wire.OvsToNative(c.schema, values[c.name])
		if err != nil {
			return fmt.Errorf("column %s: %w", c.name, err)
		}
		// Most maps are empty, and not worth their memory.
		if v := reflect.ValueOf(native); v.Kind() != reflect.Map || v.Len() > 0 {
			reflect.ValueOf(row).Elem().Field(c.field).Set(v)
		}
	}
	t[uuid] = row
	return nil
}

// replica is a copy of the columns that we need of one database.
type replica struct {
	rows
	columns map[string][]column
}

func newReplica(schema wire.DatabaseSchema) replica {
	r := replica{newRows(), map[string][]column{}}
	for name, t := range r.tables() {
		if s := schema.Table(name); s != nil && len(t.columns(s)) > 0 {
			r.columns[name] = t.columns(s)
		}
	}
	return r
}

func (r replica) monitorRequests() map[string]wire.MonitorRequest {
	requests := map[string]wire.MonitorRequest{}
	for name, columns := range r.columns {
		var request wire.MonitorRequest
		for _, c := range columns {
			request.Columns = append(request.Columns, c.name)
		}
		requests[name] = request
	}
	return requests
}

// apply takes one transaction's <table-updates> (RFC 7047, 4.1.6). It decodes a row at a time, which keeps the peak of memory low.
func (r replica) apply(text json.RawMessage) error {
	var updates map[string]map[string]struct{ New json.RawMessage }
	if err := json.Unmarshal(text, &updates); err != nil {
		return err
	}
	for name, t := range r.tables() {
		for uuid, update := range updates[name] {
			var row wire.Row
			if update.New != nil {
				if err := row.UnmarshalJSON(update.New); err != nil {
					return err
				}
			}
			if err := t.set(uuid, row, r.columns[name]); err != nil {
				return fmt.Errorf("table %s: %w", name, err)
			}
		}
	}
	return nil
}
