package controller

// unseen says what cannot be seen of the switches without their database.
func (c *Controller) unseen() []string { return nil }
