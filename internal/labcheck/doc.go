// Package labcheck checks what mcastd delivers on a lab. It is the work behind
// "mcastd lab verify" and "mcastd lab demo".
//
// [FromConfig] and [FromDaemon] say which hosts should get each source's packets,
// and [Deliveries.Measure] sends numbered packets to find out which do.
// [Deliveries.CutProtectedLinks] does the same while links fail. The package is
// apart from package lab so that building a network does not link the controller.
package labcheck
