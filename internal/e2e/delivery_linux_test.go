package e2e

import (
	"testing"

	"github.com/mcastd/mcastd/lab"
	"github.com/mcastd/mcastd/lab/labtest"
)

func TestLoopedNetworkDeliversOnce(t *testing.T) {
	l, d := network(t, lab.Mesh(5), `
[[group]]
name = "video"
address = "239.1.1.1"
source = "s1:1"
receivers = ["s2:1", "s4-eth1", "10.0.0.5"]
`)
	d.awaitGroup("video", installed)
	labtest.Delivers(t, l, "h1", "239.1.1.1", "h2", "h4", "h5")
	// The group is closed to other senders.
	labtest.Delivers(t, l, "h3", "239.1.1.1")
}
