package topology

// Attachment says how a port is joined to others of ours outside our switches. It is zero for a port that is not.
type Attachment struct {
	// Designated is the one port by which multicast leaves for the outside network that this port leads to. It may be this port.
	Designated Endpoint
	// Bridged is set on an end of a link that crosses an ordinary switch.
	Bridged bool
}

// linked reports whether the port leads to no hosts.
func (p *port) linked() bool {
	return p.out != nil || p.in != nil || p.segment.until != 0 || p.loss.endOfLostLink
}
