// Package lab builds real Open vSwitch networks in Linux network namespaces,
// breaks them, and measures multicast delivery across them.
//
// A [Spec] describes a network and Up builds it. Every host has a namespace of
// its own. The switches share one more, with a private ovsdb-server and
// ovs-vswitchd, so the machine's own Open vSwitch and ports are never touched:
// a controller started inside it has 127.0.0.1:6653 to itself.
//
// Building a lab needs Linux, root and Open vSwitch. Tests use package labtest.
package lab
