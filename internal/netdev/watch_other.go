//go:build !linux

package netdev

import "context"

// Watch reports that there are no interfaces.
func Watch(_ context.Context, report Report) { report(nil, nil) }
