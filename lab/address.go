package lab

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"
)

// ControllerAddress reads "HOST:PORT", either of them alone, or Open vSwitch's
// "tcp:HOST:PORT", and returns "HOST:PORT". The defaults are 127.0.0.1 and 6653.
func ControllerAddress(text string) (string, error) {
	bare := strings.TrimPrefix(text, "tcp:")
	host, port, err := net.SplitHostPort(bare)
	if err != nil {
		host, port = strings.Trim(bare, "[]"), "6653"
		if _, err := strconv.Atoi(bare); err == nil {
			host, port = "", bare
		}
	}
	_, notIP := netip.ParseAddr(host)
	if n, err := strconv.ParseUint(port, 10, 16); err != nil || n == 0 || bare == "" || notIP != nil && strings.ContainsAny(host, ":/ ") {
		return "", fmt.Errorf("%q: use a TCP address such as 127.0.0.1:6653", text)
	}
	return net.JoinHostPort(cmp.Or(host, "127.0.0.1"), port), nil
}
