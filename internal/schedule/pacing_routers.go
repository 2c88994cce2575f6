package schedule

import "time"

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
