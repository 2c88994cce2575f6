package release

import (
	"testing"

	"github.com/mcastd/mcastd/internal/testenv"
)

func TestMain(m *testing.M) {
	testenv.ExitPromptly()
	m.Run()
}
