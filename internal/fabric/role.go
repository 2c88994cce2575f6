package fabric

import (
	"log/slog"

	"github.com/mcastd/mcastd/openflow"
)

// fenced handles an error that says another daemon has taken a switch over, and reports whether it was one.
func (f *Fabric) fenced(d *device, err openflow.Error) bool {
	if !f.server.settings.Load().Clustered || err.Code != openflow.ErrIsSlave && err.Code != openflow.ErrStaleRole {
		return false
	}
	f.server.journal.Note(slog.LevelWarn, "switch %s follows another daemon; now a standby", d.link.name())
	d.link.conn.Do([]openflow.Message{openflow.RoleRequest{Role: openflow.RoleNoChange}}, func(r openflow.Result) {
		theirs, _ := generation(r)
		// The switch's generation is the same as ours if another controller took the role with it.
		if int64(theirs-f.generation) < 0 {
			theirs = f.generation
		}
		select {
		case f.server.Deposed <- theirs:
		default:
		}
	})
	f.handler.Deposed()
	return true
}

func generation(r openflow.Result) (uint64, bool) {
	for _, m := range r.Replies {
		if reply, ok := m.(openflow.RoleReply); ok {
			return reply.Generation, true
		}
	}
	return 0, false
}

// standByTries allows for the generation moving on between reading it and using it.
const standByTries = 3

// standBy takes the slave role, in which a switch refuses our changes. It uses
// the switch's own generation, since a newer one would fence the active daemon.
func (srv *Server) standBy(s *session, tries int) {
	ask := func(m openflow.RoleRequest, done func(openflow.Result)) {
		s.conn.Do([]openflow.Message{m}, func(r openflow.Result) {
			srv.from(s, func(*device) {
				if srv.fabric == nil && r.Err == nil {
					done(r)
				}
			})
		})
	}
	if tries == standByTries {
		// A standby follows the ports. To a service controller, Open vSwitch sends nothing that it has not asked for.
		const all = 1<<openflow.PortAdded | 1<<openflow.PortDeleted | 1<<openflow.PortModified
		s.conn.Do([]openflow.Message{openflow.SetAsync{PortStatus: [2]uint32{all, all}}}, func(openflow.Result) {})
	}
	ask(openflow.RoleRequest{Role: openflow.RoleNoChange}, func(r openflow.Result) {
		if known, ok := generation(r); ok {
			ask(openflow.RoleRequest{Role: openflow.RoleSlave, Generation: known}, func(r openflow.Result) {
				if len(r.Refused) > 0 && tries > 1 {
					srv.standBy(s, tries-1)
				}
			})
		}
	})
}
