// Command fetch downloads the modules that each release needs, for tests that
// then run without a module proxy. Run it at the top of the checkout.
package main

import (
	"errors"
	"fmt"
	"os"

	"github.com/mcastd/mcastd/internal/release"
)

func main() {
	for _, r := range release.All {
		// The tests themselves report a release that the checkout lacks.
		if err := fetch(r); err != nil && !errors.Is(err, release.ErrNoHistory) {
			fmt.Fprintf(os.Stderr, "fetching the modules of release %v: %v\n", r, err)
			os.Exit(1)
		}
	}
}

func fetch(r release.Release) error {
	checkout, err := os.Getwd()
	if err != nil {
		return err
	}
	source, err := r.Unpack(checkout)
	if err != nil {
		return err
	}
	_, err = source.Go("list", "-deps", "./...")
	return err
}
