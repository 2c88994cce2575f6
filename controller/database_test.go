package controller_test

import (
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/ovsdb"
)

func TestWarningOfABridgeGoesWithIt(t *testing.T) {
	simulate(t, 1, nil, func(r *rig) {
		r.start("")
		row := &ovsdb.Bridge{Name: "s1"}
		for _, p := range r.sw(1).Ports() {
			row.Interfaces = append(row.Interfaces, ovsdb.Interface{Name: p.Name, MAC: p.MAC})
		}
		r.c.SetDatabases(ovsdb.Database{Address: "unix:/db", Reading: ovsdb.Reading{"s1": {row}}})
		time.Sleep(time.Second)
		r.warns("bridge s1 lacks fail_mode=secure")
		r.sw(1).Disconnect()
		r.c.SetDatabases(ovsdb.Database{Address: "unix:/db", Reading: ovsdb.Reading{}})
		time.Sleep(time.Minute)
		_, err := r.c.ForgetAll()
		r.must(err)
		r.warnsOf()
	})
}
