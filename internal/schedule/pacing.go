package schedule

import "time"

// The clock.
const (
	// Tick is how often deadlines are looked at.
	Tick = 10 * time.Millisecond
	// LongestStep is the most that one gap between two looks counts for.
	LongestStep = 50 * time.Millisecond
)

// Computing trees.
const (
	// MaxSettling stops a switch that keeps reconnecting from holding planned work back.
	MaxSettling = 10 * time.Second
	// CalmAfterRepair is how long a repair leaves the machine to repairs and changes.
	CalmAfterRepair = 200 * time.Millisecond
	// MaxSolving is how many jobs each kind of worker may have. A few waiting keep it busy, and more would delay urgent ones.
	MaxSolving = 4
	// MaxUnderway bounds the planned updates that wait for switches, so that a repair finds short queues.
	// A network of more switches than that may have one for each.
	MaxUnderway = 256
	// Crowd is how many waiting searches make each one hasty, and how many streams make reviews so.
	Crowd = 100
	// PolishShare keeps polishing to one part in so many of a core.
	PolishShare = 25
	// A searching worker rests for SearchRest after each SearchStint, so that a port event finds an idle core.
	// Go polls the sockets only then, or every 10 ms, and the switches may share the machine.
	SearchStint = 300 * time.Microsecond
	SearchRest  = 100 * time.Microsecond
	// While searches are waiting, a large reload resolves a group address every
	// ResolveEvery, or removes a stream every RemoveEvery. That keeps up with the solvers.
	ResolveEvery = 200 * time.Microsecond
	RemoveEvery  = 4 * time.Millisecond
	// GentleShare keeps a large reload of a running network to one part in so many of the machine. Sending
	// its entries and collecting its garbage take as much again, and a repair must still find a core free.
	GentleShare = 6
	// SweepEvery is how often at most the trees are searched for those that the network's changes might help.
	SweepEvery = 100 * time.Millisecond
	// MaxLinger bounds the time for which an unwanted stream stays while its successor is installed.
	MaxLinger = 10 * time.Second
)

// Installing trees.
const (
	// FlipPause comes before a planned flip. Open vSwitch confirms an entry
	// before its datapath has dropped the cached verdicts that the entry outdates.
	FlipPause = 50 * time.Millisecond
	// A refused change is tried again after FirstRetry, and then ever later, up to LastRetry.
	FirstRetry = time.Second
	LastRetry  = 8 * time.Second
	// In a rush a switch's planned changes are gathered, since a write and a barrier for each hop would cost more than
	// its tree's search. The more switches share the trees, the longer each takes to gather as many hops.
	GatherPerSwitch = 400 * time.Microsecond
	MinGather       = 100 * time.Millisecond
	MaxGather       = 400 * time.Millisecond
	// HeadStart is how long other changes, such as the removal of unused hops, leave the switches to a repair or a join.
	HeadStart = 10 * time.Millisecond
	// YieldFor is how much longer they wait while a repair or a join is being solved.
	YieldFor = 300 * time.Millisecond
	// A switch is stalled when a request has gone unanswered for StalledAfter, plus StalledPerMessage for each
	// message that any switch had yet to answer: bridges that share one Open vSwitch wait for each other.
	StalledAfter      = 150 * time.Millisecond
	StalledPerMessage = 50 * time.Microsecond
	// DetourFor is how long a tree that has gone round a stalled switch waits for its review.
	DetourFor = time.Second
	// HungAfter is how much longer discovery waits for a switch that stalls while it connects.
	HungAfter = 800 * time.Millisecond
	// AcceptPause follows a failure to accept a connection, and CountTimeout bounds the reading of a tree's counters.
	AcceptPause  = 100 * time.Millisecond
	CountTimeout = 3 * time.Second
)

// Reading switches.
const (
	// AuditEvery is how often each switch is compared with its table, so that an entry changed by hand is back within 10 s.
	AuditEvery = 7 * time.Second
	// MaxReadings switches may list their entries at once, and audits start only below MaxAudits. Decoded
	// entries take much memory, and bridges that share one Open vSwitch would keep repairs waiting.
	MaxReadings = 16
	MaxAudits   = 4
	// A tree from before a restart is looked at every AdoptEvery, and MaxAdoptions of them in one Tick.
	AdoptEvery   = 100 * time.Millisecond
	MaxAdoptions = 100
	// EchoSilence without an echo means that no switch is beyond a port. That verdict is kept for EchoMemory.
	EchoSilence = 500 * time.Millisecond
	EchoMemory  = 5 * time.Second
	// MaxHold is how long such a tree waits for a switch that forwards but does not connect.
	MaxHold = time.Minute
)

// Hosts.
const (
	// NewPortWait is how long a new port has to show that it is a link.
	NewPortWait = 200 * time.Millisecond
	// A located host is asked every HostCheck, and has HostAnswer to answer. A silent one is asked ever later, up to HostSearch.
	HostCheck  = 1500 * time.Millisecond
	HostAnswer = 500 * time.Millisecond
	HostSearch = 8 * time.Second
	// AskEvery is the budget for those questions: 2,000 frames a second.
	AskEvery = 500 * time.Microsecond
	// MaxHeldFor is how late a new sender's packet may be, and still be worth delivering.
	MaxHeldFor = 2 * time.Second
	// ShieldFor is how long a switch drops the unknown senders of a port that has too many.
	ShieldFor = time.Second
	// ContestedFor is how soon a sender's address must be back at a port to count as never having left.
	ContestedFor = time.Second
	// ForgetAddressAfter is how long an address stays listed at a port from which it has not been heard again.
	// It is long because hosts that know each other send the controller nothing.
	ForgetAddressAfter = time.Hour
)

// Unicast.
const (
	// MovePause is the least time between two moves of a host, so that one address on two ports does not keep every switch busy.
	MovePause = 100 * time.Millisecond
	// Ports that may be joined outside our switches are tested every LoopCheck. LoopMemory is the longest that a frame
	// may take round such a loop: floods are remembered for that long, and ports count as joined for that long after the last proof.
	LoopCheck  = time.Second
	LoopMemory = 3500 * time.Millisecond
	// A flooded frame takes a message to each switch. One port's frames get a message every RelayPerPort,
	// and all ports' together one every RelayInAll. Either may save up for RelayBurst.
	RelayPerPort = 50 * time.Microsecond
	RelayInAll   = 20 * time.Microsecond
	RelayBurst   = 2 * time.Second
	// AskUnknownEvery is how often a port's frames to an unknown address make us ask for its owner.
	AskUnknownEvery = 200 * time.Millisecond
	// While unicast is off, a switch is asked every SurveyEvery whether anybody else has entries in it.
	SurveyEvery = time.Second
)
