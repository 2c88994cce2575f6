package lab

import (
	"testing"
)

func TestControllerAddress(t *testing.T) {
	for text, want := range map[string]string{
		"6654": "127.0.0.1:6654", ":6654": "127.0.0.1:6654", "localhost": "localhost:6653", "::1": "[::1]:6653", "tcp:[::1]:1": "[::1]:1",
	} {
		if got, err := ControllerAddress(text); got != want {
			t.Errorf("%q: got %q, %v; want %q", text, got, err, want)
		}
	}
}
