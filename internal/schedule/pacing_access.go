package schedule

import "time"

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
