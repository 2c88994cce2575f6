package schedule

import "time"

// ForgetAddressAfter is how long an address stays listed at a port from which it has not been heard again.
// It is long because hosts that know each other send the controller nothing.
const ForgetAddressAfter = time.Hour
