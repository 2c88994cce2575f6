package controller

import (
	"context"
	"errors"
)

func (c *Controller) plan(context.Context, *settings, []string) (Plan, error) {
	return Plan{}, errors.New("this build cannot plan a write")
}
