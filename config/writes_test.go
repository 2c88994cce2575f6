package config

import "testing"

func TestWriteKeys(t *testing.T) {
	for text, want := range map[string][]string{
		"[api]\nwrite = true\ntoken = 'a'":                  nil,
		"[api]\nwrite = true\ntoken_file = 'a'":             nil,
		"[api]\nwrite = false":                              nil,
		"[api]\nwrite = true":                               {"c.toml:2: [api]: write = true needs token or token_file, on loopback too"},
		"[api]\nwrite = 'on'":                               {"want true or false"},
		"[api]\nstate_file = './c.toml'":                    {`c.toml:2: [api]: state_file "/etc/m/c.toml" is a file that you write`},
		"[api]\ntoken_file = 'a'\nstate_file = '/etc/m//a'": {"is a file that you write"},
	} {
		_, err := Parse("/etc/m/c.toml", []byte(text))
		wantProblems(t, err, want...)
	}
	if c := mustParse(t, "[api]\nwrite = true\ntoken = 'a'\nstate_file = 's'"); !c.API.Write || c.Digest() != Default().Digest() {
		t.Errorf("write is %t, and the digest %s, which is not to depend on [api]", c.API.Write, c.Digest())
	}
}

func TestWhereWritesAreKept(t *testing.T) {
	for _, c := range []struct{ path, text, stateDirectory, want string }{
		{"/etc/m/config.toml", "", "", "/etc/m/config.state.toml"},
		{"/etc/m/lab", "", "", "/etc/m/lab.state.toml"},
		{"/etc/m/config.toml", "", "/var/lib/m:/var/lib/other", "/var/lib/m/config.state.toml"},
		{"/etc/m/config.toml", "api.state_file = 'state.toml'", "/var/lib/m", "/etc/m/state.toml"},
		{"/etc/m/config.toml", "api.state_file = '/srv/state.toml'", "", "/srv/state.toml"},
		{"/etc/m/config.toml", "cluster.etcd = 'http://127.0.0.1:2379'", "/var/lib/m", ""},
		{"/etc/mcastd/config.toml", "", "", "/var/lib/mcastd/config.state.toml"},
		{"", "", "/var/lib/m", ""},
	} {
		t.Setenv("STATE_DIRECTORY", c.stateDirectory)
		cfg, err := Parse(c.path, []byte(c.text))
		if wantProblems(t, err); cfg.StatePath() != c.want {
			t.Errorf("%+v: got %q", c, cfg.StatePath())
		}
	}
}
