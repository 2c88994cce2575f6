package api

import (
	"context"

	"github.com/mcastd/mcastd/controller"
	"github.com/mcastd/mcastd/internal/written"
)

// readOnly is the Writer of a server that was given none.
type readOnly struct{}

var errReadOnly = written.Refuse(written.Off, "this server takes no writes")

func (readOnly) Write(context.Context, []written.Change) ([]written.Result, error) {
	return nil, errReadOnly
}

func (readOnly) PlanWrite(context.Context, []written.Change) ([]written.Result, controller.Plan, error) {
	return nil, controller.Plan{}, errReadOnly
}

func (readOnly) Await(context.Context, []written.Result) []controller.Progress { return nil }
func (readOnly) Declarations() ([]written.Declaration, error)                  { return nil, nil }
func (readOnly) CheckActive() error                                            { return nil }
func (readOnly) Drains() []controller.DrainStatus                              { return nil }

func (readOnly) Declaration(string) (written.Declaration, error) {
	return written.Declaration{}, errReadOnly
}
