package topology

// losses remembers the switches and links that have gone, until they are back or the operator forgets them.
type losses struct{}

// portLoss is a port's part in that.
type portLoss struct{ endOfLostLink bool }

// noteLoss sees every change as it is reported.
func (t *Tracker) noteLoss(Change) {}
