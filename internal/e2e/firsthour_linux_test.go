package e2e

import (
	"testing"

	"github.com/mcastd/mcastd/internal/testenv"
	"github.com/mcastd/mcastd/lab/labtest"
)

func TestFirstHourInMininet(t *testing.T) {
	t.Parallel()
	labtest.Need(t)
	testenv.NeedProgram(t, "setpriv")
	runScenario(t, "first_hour", mininetCommand(t, "mininet_first_hour.py"))
}
