// Package ovsdb reads what OpenFlow hides from Open vSwitch's databases: fail modes, bonds, VLANs and
// the reasons for which a port drops packets. It never writes. See ovs-vswitchd.conf.db(5).
package ovsdb

import (
	"reflect"

	"github.com/ovn-kubernetes/libovsdb/cache"
	"github.com/ovn-kubernetes/libovsdb/client"
	"github.com/ovn-kubernetes/libovsdb/model"
	wire "github.com/ovn-kubernetes/libovsdb/ovsdb"
)

const databaseName = "Open_vSwitch"

// The rows have only the columns that are monitored. None of those changes with traffic.

type bridgeRow struct {
	UUID        string            `ovsdb:"_uuid"`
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
	UUID         string            `ovsdb:"_uuid"`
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
	UUID        string  `ovsdb:"_uuid"`
	Name        string  `ovsdb:"name"`
	Type        string  `ovsdb:"type"`
	Number      *int    `ovsdb:"ofport"`
	MAC         *string `ovsdb:"mac_in_use"`
	LinkState   *string `ovsdb:"link_state"`
	LACPCurrent *bool   `ovsdb:"lacp_current"`
	Error       *string `ovsdb:"error"`
}

type mirrorRow struct {
	UUID       string  `ovsdb:"_uuid"`
	OutputPort *string `ovsdb:"output_port"`
}

type controllerRow struct {
	UUID      string `ovsdb:"_uuid"`
	Target    string `ovsdb:"target"`
	RateLimit *int   `ovsdb:"controller_rate_limit"`
}

// rows is what a database holds, by UUID.
type rows struct {
	bridges     map[string]*bridgeRow
	ports       map[string]*portRow
	interfaces  map[string]*interfaceRow
	mirrors     map[string]*mirrorRow
	controllers map[string]*controllerRow
}

var rowTypes = map[string]reflect.Type{
	"Bridge": reflect.TypeFor[bridgeRow](), "Port": reflect.TypeFor[portRow](), "Interface": reflect.TypeFor[interfaceRow](),
	"Mirror": reflect.TypeFor[mirrorRow](), "Controller": reflect.TypeFor[controllerRow](),
}

func rowsOf(c *cache.TableCache) rows {
	return rows{
		tableOf[bridgeRow](c, "Bridge"), tableOf[portRow](c, "Port"), tableOf[interfaceRow](c, "Interface"),
		tableOf[mirrorRow](c, "Mirror"), tableOf[controllerRow](c, "Controller"),
	}
}

func tableOf[Row any](c *cache.TableCache, name string) map[string]*Row {
	table := c.Table(name)
	if table == nil {
		return nil
	}
	cached := table.RowsShallow()
	all := make(map[string]*Row, len(cached))
	for uuid, row := range cached {
		all[uuid] = reflect.ValueOf(row).Convert(reflect.TypeFor[*Row]()).Interface().(*Row)
	}
	return all
}

// fit returns the models and the monitor for one version of the schema. The library refuses a model with a column
// that the schema lacks, so such a field loses its tag and stays zero. Types that differ only in tags are convertible.
func fit(schema wire.DatabaseSchema) (map[string]model.Model, []client.TableMonitor) {
	models := map[string]model.Model{}
	var monitors []client.TableMonitor
	for name, row := range rowTypes {
		table := schema.Table(name)
		if table == nil {
			continue
		}
		monitor := client.TableMonitor{Table: name}
		fields := reflect.VisibleFields(row)
		for i, f := range fields {
			switch column := f.Tag.Get("ovsdb"); {
			case column == "_uuid":
			case table.Column(column) != nil && wire.NativeType(table.Column(column)) == f.Type:
				monitor.Fields = append(monitor.Fields, column)
			default:
				fields[i].Tag = ""
			}
		}
		// The library takes no columns to mean all.
		if len(monitor.Fields) > 0 {
			models[name], monitors = reflect.New(reflect.StructOf(fields)).Interface(), append(monitors, monitor)
		}
	}
	return models, monitors
}
