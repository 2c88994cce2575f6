package etcdtest

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/mcastd/mcastd/config"
	"github.com/mcastd/mcastd/internal/testenv"
)

// Cluster is the members of one etcd.
type Cluster []*Server

// Config returns a [cluster] table that lists the members in order.
func (c Cluster) Config() config.Cluster {
	cfg := c[0].Config()
	for _, s := range c[1:] {
		cfg.Etcd = append(cfg.Etcd, s.URL)
	}
	return cfg
}

// Lead makes a member etcd's leader, and waits until all agree. All must be running.
func (c Cluster) Lead(leader *Server) {
	leader.t.Helper()
	testenv.Eventually(leader.t, 30*time.Second, func() error {
		id, _, err := leader.identify()
		if err != nil {
			return err
		}
		for _, s := range c {
			err = errors.Join(err, s.follow(id))
		}
		return err
	})
}

// identify returns the ids of the member and of its leader.
func (s *Server) identify() (own, leader uint64, err error) {
	client := s.Client()
	defer client.Close()
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	status, err := client.Status(ctx, s.URL)
	if err != nil {
		return 0, 0, err
	}
	return status.Header.MemberId, status.Leader, nil
}

// follow fails unless that member leads. If this one does, it hands over.
func (s *Server) follow(wanted uint64) error {
	own, leader, err := s.identify()
	if err != nil || leader == wanted {
		return err
	}
	if leader == own {
		client := s.Client()
		defer client.Close()
		ctx, cancel := context.WithTimeout(context.Background(), 3*time.Second)
		defer cancel()
		if _, err := client.MoveLeader(ctx, wanted); err != nil {
			return err
		}
	}
	return fmt.Errorf("%s follows %x, not %x", s.name(), leader, wanted)
}
