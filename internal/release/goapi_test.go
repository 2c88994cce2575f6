package release

import (
	"testing"

	"golang.org/x/exp/apidiff"
)

func (m module) api() *apidiff.Module {
	api := &apidiff.Module{Path: modulePath}
	for _, p := range m {
		if p.Name != "main" && !isInternal(p.PkgPath) {
			api.Packages = append(api.Packages, p.Types)
		}
	}
	return api
}

func wantCompatible(t *testing.T, released, today module) {
	before := released.api()
	if len(before.Packages) == 0 {
		t.Fatal("found no public package in the release")
	}
	for _, change := range apidiff.ModuleChanges(before, today.api()).Changes {
		if !change.Compatible {
			t.Errorf("incompatible: %s", change.Message)
		}
	}
	t.Logf("compared %d packages", len(before.Packages))
}
