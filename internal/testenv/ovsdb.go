package testenv

import "os"

// A daemon that a test starts must not read the machine's own Open vSwitch.
// A lab sets OVS_RUNDIR again for its processes, and a test binary among those keeps it.
func init() {
	const done = "MCASTD_TEST_RUNDIR_SET"
	if os.Getenv(done) == "" {
		_, _ = os.Setenv("OVS_RUNDIR", "/nonexistent/openvswitch"), os.Setenv(done, "1") // only a bad name fails
	}
}
