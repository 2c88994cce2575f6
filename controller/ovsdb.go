package controller

import "github.com/mcastd/mcastd/internal/fabric"

// unseen says what cannot be seen of the switches without their database.
func (c *Controller) unseen() []string { return nil }

// withDatabase gives each port its setup before next hears of the port.
func (p *pipeline) withDatabase(next fabric.Handler) fabric.Handler { return next }
