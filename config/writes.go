package config

import (
	"os"
	"path/filepath"
	"strings"
)

func (v *validator) writes(p place, a *API) {
	if a.Write && a.Token == "" && a.TokenFile == "" && v.unreported(p, "token", "token_file") {
		v.problem(p.at("write"), "write = true needs token or token_file, on loopback too: any user of this machine could otherwise change the network")
	}
	if a.StateFile == "" {
		return
	}
	for _, other := range []string{v.config.Path, a.TokenFile} {
		if filepath.Clean(a.StateFile) == filepath.Clean(other) {
			v.problem(p.at("state_file"), `state_file %s is a file that you write; name one that is mcastd's alone, like "state.toml"`, quote(a.StateFile))
		}
	}
}

// StatePath returns the file that keeps what is written through the API. Unless StateFile names it, that of
// config.toml is config.state.toml: beside it, or in the state directory that systemd gives a service, which for /etc/mcastd is /var/lib/mcastd.
// It is empty in a cluster, which uses etcd, and if there is neither a StateFile nor a Path.
func (c *Config) StatePath() string {
	switch {
	case c.Cluster != nil:
		return ""
	case c.API.StateFile != "" || c.Path == "":
		return c.API.StateFile
	}
	dir, name := filepath.Split(c.Path)
	if given := filepath.SplitList(os.Getenv("STATE_DIRECTORY")); len(given) > 0 {
		dir = given[0]
	} else if abs, _ := filepath.Abs(dir); abs == "/etc/mcastd" {
		// A command in a shell must find the same file as the service.
		dir = "/var/lib/mcastd"
	}
	return filepath.Join(dir, strings.TrimSuffix(name, ".toml")+".state.toml")
}
