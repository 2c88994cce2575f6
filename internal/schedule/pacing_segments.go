package schedule

import "time"

// Ports that may be joined outside our switches.
const (
	// The ports of a switch that has just connected are first tested after FirstTestAfter, when most links have shown.
	FirstTestAfter = 50 * time.Millisecond
	// A new or suspected port is tested again after RetestAfter, and once more after as long.
	RetestAfter = 80 * time.Millisecond
	// Then it is tested every RoutineTest, or less often if all ports together would exceed one test every RoutineTestGap.
	RoutineTest    = 2 * time.Second
	RoutineTestGap = 20 * time.Millisecond
	// A designated port is tested every DesignatedTest, and one whose tests have gone missing every HurriedTest.
	DesignatedTest = time.Second
	HurriedTest    = 200 * time.Millisecond
	// TestGap is the budget for all tests: 2,000 a second.
	TestGap = 500 * time.Microsecond
	// MaxTestAge is how long a test counts after it was sent.
	MaxTestAge = 3 * time.Second
	// Two ports become a link PairAfter they were found to be joined, by when a third switch, or a cable between them, has shown.
	PairAfter = 250 * time.Millisecond
	// CablePatience is how long discovery has to find a link that passes LLDP, before its ends are taken for a segment.
	CablePatience = 2 * time.Second
	// ForwardingDelay is how long a port that comes back may be kept from forwarding by the spanning tree out there.
	ForwardingDelay = 40 * time.Second
	// A port that has as many tags under test as it may have replaces those that it has not seen for TagMemory.
	TagMemory = 5 * time.Minute
	// EchoWait is how long the packets of a sender that may be an echo are held, while its port is tested.
	EchoWait = 200 * time.Millisecond
	// CopyWithin is how soon a new sender's first packet must show at another port to prove that an echo.
	CopyWithin = time.Second
)
