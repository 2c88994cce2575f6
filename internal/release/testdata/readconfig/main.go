// Command readconfig prints, as JSON, what config.Load makes of each file that
// it accepts. The tests build it against a release and against today's code.
package main

import (
	"encoding/json"
	"log"
	"os"
	"path/filepath"

	"github.com/mcastd/mcastd/config"
)

func main() {
	accepted := map[string]*config.Config{}
	for _, path := range os.Args[1:] {
		if c, err := config.Load(path); err == nil {
			accepted[filepath.Base(path)] = c
		}
	}
	if err := json.NewEncoder(os.Stdout).Encode(accepted); err != nil {
		log.Fatal(err)
	}
}
