package controller

// unmatchedTables follows the [[switch]] and [[link]] tables that match nothing in the network.
type unmatchedTables struct{}

func (p *pipeline) reportUnmatched() { _ = p.unmatched }
