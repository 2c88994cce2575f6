package e2e

import (
	"testing"

	"github.com/mcastd/mcastd/lab/labtest"
)

func TestUnicastInMininet(t *testing.T) {
	t.Parallel()
	labtest.Need(t)
	for _, scenario := range []string{"pingall", "floods", "planned", "ordinary_switch"} {
		t.Run(scenario, func(t *testing.T) {
			t.Parallel()
			runScenario(t, scenario, mininetCommand(t, "mininet_unicast.py", scenario))
		})
	}
}
