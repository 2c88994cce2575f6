package journal_test

import (
	"strings"
	"testing"

	"github.com/mcastd/mcastd/internal/journal"
)

func TestList(t *testing.T) {
	for names, want := range map[string]string{"": "", "a": "a", "a b": "a and b", "a b c": "a, b and c", "a b c d": "a, b and 2 more"} {
		if got := journal.List(strings.Fields(names), 2); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
