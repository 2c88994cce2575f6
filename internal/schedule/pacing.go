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
	// ExpediteFor is how long after a write its new streams may do without the first step of a flip.
	ExpediteFor = 100 * time.Millisecond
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

// Load and reserved bandwidth.
const (
	// BalanceShare keeps the search for quieter links to one part in so many of a core.
	BalanceShare = 2
	// Among many streams that search starts BalanceAfter the switches have finished with a rush, or MaxBalanceWait after the rush.
	BalanceAfter   = 2 * time.Second
	MaxBalanceWait = 10 * time.Second
	// LongRound is the processor time from which a round of that search must relieve the busiest link, if the next is to follow at once.
	LongRound = 10 * time.Second
	// CrampedFor is how long a switch that has refused an entry of such a move is spared the next.
	CrampedFor = 10 * time.Minute
	// FirstOffers streams are offered new room at first, and after each RoomPause twice as many, while it lasts.
	FirstOffers = 8
	// RoomPause is how long after a stream has left a port others are offered its room.
	RoomPause = 100 * time.Millisecond
	// MaxAwaitRoom, plus twice the grace, is how long a displaced stream may stay while room is made for it elsewhere.
	// The stream that it waits for may be held up by a switch that does not answer.
	MaxAwaitRoom = 5 * time.Second
)

// Bypasses.
const (
	// EvictBypassesFor is how long bypasses stay off a switch that has had no room for a tree.
	EvictBypassesFor = 30 * time.Second
	// MaxReprotections trees have their protection looked at in one Tick.
	MaxReprotections = 100
)

// Drains.
const (
	// DrainLookEvery is how often the drains are looked at, for the events and warnings, while nobody asks.
	DrainLookEvery = 100 * time.Millisecond
	// However often somebody asks, a look is followed by a rest of DrainRestPerStream for each stream that it has found.
	DrainRestPerStream = 50 * time.Microsecond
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
	// ShowLinksWithin is how long after its return a switch still counts as away, since its links may be yet to be found.
	ShowLinksWithin = 2 * time.Second
	// All ports are tested for loops at most every LoopCheck. Floods are remembered for LoopMemory, the longest that a frame may take round one.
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

// Hosts that boot or move.
const (
	// HostFollowUp is how long a host has to answer before the question is put in other ways.
	HostFollowUp = 100 * time.Millisecond
	// ConflictCheck is how long after its own ARP probe a host may still be listening for a rival's (RFC 5227).
	ConflictCheck = 3 * time.Second
	// A port is queried at most every QueryArrivalEvery for hosts that move in,
	// and in the long run every QueryStrangerEvery for those that are merely new to us.
	QueryArrivalEvery  = time.Second
	QueryStrangerEvery = 10 * time.Second
)

// VLANs.
const (
	// QueryVLANEvery is the budget for starting to query one VLAN of one port.
	QueryVLANEvery = 500 * time.Microsecond
	// DoubtAfter is how long the members of a tree that takes every tag have to answer an untagged query,
	// and SampleFor how long such a tree waits to show us one of its packets before it is replaced regardless.
	DoubtAfter = 3 * time.Second
	SampleFor  = 5 * time.Second
)

// Multicast routers.
const (
	// ReportEvery is the budget for reports to all routers together, and CompareEvery that for working out what one is to hear of one group.
	ReportEvery  = 500 * time.Microsecond
	CompareEvery = 100 * time.Microsecond
	// RepeatReportAfter is when a change is reported once more, in case it was lost.
	RepeatReportAfter = time.Second
	// RouterPause is the least time between two rounds of work on all groups, whatever routers or their impostors send.
	RouterPause = time.Second
	// When router ports change, the streams of one group address are revisited every RerouteEvery.
	RerouteEvery = 500 * time.Microsecond
	// A port may have a message passed on every PassOnEvery, plus PassOnPerCopy for each copy, and may save up for PassOnBurst.
	PassOnEvery   = 10 * time.Millisecond
	PassOnPerCopy = 500 * time.Microsecond
	PassOnBurst   = 5 * time.Second
	// FindRouterPortsEvery is how often those of the configuration are looked up, with their VLANs.
	FindRouterPortsEvery = 100 * time.Millisecond
	// Beside another MLD querier, the entries that take MLD lapse after MLDLease, unless they are renewed every RenewMLDEvery.
	MLDLease      = 10 * time.Second
	RenewMLDEvery = 3 * time.Second
)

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
	// EchoWait is how long the packets of a sender, or a join, that may be an echo are held, while their port is tested.
	EchoWait = 200 * time.Millisecond
	// CopyWithin is how soon a new sender's first packet must show at another port to prove that an echo.
	CopyWithin = time.Second
)

// Slow links and slow datapaths.
const (
	// After a restart a tree waits SlowEcho for a sign of a link that it uses, if no repair could do
	// better meanwhile. It waits SlowestLink while packets arrive at the far end.
	SlowEcho    = 10 * time.Second
	SlowestLink = 20 * time.Second
	// FirstCacheCheck after a flip the first switch is asked whether its datapath has followed, and then every CacheCheck.
	// That can take two rounds of revalidation. Open vSwitch aims at 1.3 s for one, and MaxCacheAge leaves room for an overload.
	FirstCacheCheck = 100 * time.Millisecond
	CacheCheck      = 450 * time.Millisecond
	MaxCacheAge     = 8 * time.Second
	// MaxDrain bounds the wait for the packets on an old version's path.
	MaxDrain = time.Minute
)

// Reading Open vSwitch's databases.
const (
	// DatabaseWait is the longest that a connecting switch waits for a database. One that takes longer is not waited for again.
	DatabaseWait = time.Second
	// DatabasePortWait is the longest that a new port waits to show in its switch's database, which nearly always has it first.
	DatabasePortWait = 500 * time.Millisecond
	// DatabaseTimeout bounds the first reading, and the answer to an echo, which is sent every DatabaseEchoEvery.
	DatabaseTimeout   = 10 * time.Second
	DatabaseEchoEvery = 5 * time.Second
	// A database that is away is tried every DatabaseRetry, and for switches that connect, every DatabaseHurryEvery.
	DatabaseRetry      = time.Second
	DatabaseHurryEvery = 100 * time.Millisecond
	// A reading is followed by a rest that is DatabaseRestFactor times as long, up to DatabaseMaxRest, while changes gather.
	DatabaseRestFactor = 4
	DatabaseMaxRest    = 100 * time.Millisecond
)

// Turning BFD on and off.
const (
	// BFDLookEvery is how often at most the links are compared with the configuration.
	BFDLookEvery = 100 * time.Millisecond
	// BFDSteady is how long a port must stay as it is before a change counts as over. A new session's frames are that far apart.
	BFDSteady = time.Second
	// BFDPatience is how long a session has to come up, and BFDWriteWait how long a write has to show in its database.
	BFDPatience  = 10 * time.Second
	BFDWriteWait = 2 * DatabaseTimeout
	// A link is tried again BFDRetryWrite after a write has failed. It waits BFDRetrySession after a session has, since it is unprotected while one is tried.
	BFDRetryWrite   = 30 * time.Second
	BFDRetrySession = 10 * time.Minute
)

// The search for others' flows that take a tree's packets.
const (
	// RivalStep is the pause between two switches, and RivalPerFlow what each flow that one has listed adds to it.
	RivalStep    = 100 * time.Millisecond
	RivalPerFlow = time.Millisecond
	// RivalRound is the least time in which all switches are visited.
	RivalRound = 2 * time.Second
)

// Measuring the ports' load.
const (
	// A switch's ports are read every MeasureEvery, or less often if that would leave
	// less than MeasureGap between two switches, or less than MeasurePerPort for each port.
	MeasureEvery   = time.Second
	MeasureGap     = 20 * time.Millisecond
	MeasurePerPort = 500 * time.Microsecond
	// MeasureOver is the least time over which a rate is taken, once there are enough readings.
	// Open vSwitch updates the counters of patch ports and tunnels only twice a second.
	MeasureOver = 2500 * time.Millisecond
	// MeasureTimeout is how late an answer may be. After that the switch's ports show no load.
	MeasureTimeout = time.Second
)

// QueryEveryPortEvery is how often at most every host is queried because an address has become free to join.
const QueryEveryPortEvery = 2 * time.Second

// Logging what the access rules deny.
const (
	// A port gets a line every LogDenialPerPort, and may save up for DenialBurstPerPort.
	LogDenialPerPort   = time.Minute
	DenialBurstPerPort = 7 * LogDenialPerPort
	// All ports together get one every LogDenialInAll, and may save up for DenialBurstInAll.
	LogDenialInAll   = 10 * time.Second
	DenialBurstInAll = 63 * LogDenialInAll
	// SumUpDenialsEvery is how often at most one line counts those that got none.
	SumUpDenialsEvery = time.Minute
)
