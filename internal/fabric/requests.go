package fabric

import (
	"context"
	"errors"

	"github.com/mcastd/mcastd/internal/schedule"
	"github.com/mcastd/mcastd/openflow"
)

// Requester sends a switch messages that change no entry, and returns the replies. It is called off the loop.
type Requester func(context.Context, ...openflow.Message) ([]openflow.Message, error)

// Requester returns one for a switch's present connection.
func (srv *Server) Requester(dpid openflow.DPID) Requester {
	s := srv.sessions[dpid]
	return func(ctx context.Context, msgs ...openflow.Message) ([]openflow.Message, error) {
		if s == nil {
			return nil, errors.New("the switch is not connected")
		}
		ctx, cancel := context.WithTimeout(ctx, schedule.CountTimeout)
		defer cancel()
		r := s.conn.Request(ctx, msgs...)
		if r.Err != nil {
			return nil, errors.New("the switch does not answer")
		}
		return r.Replies, nil
	}
}
