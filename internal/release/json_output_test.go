package release

import (
	"bytes"
	"strings"
)

// outputs describes what commands print with --json. The fields of every command
// are among the jsonTypes; this shows that each of these still prints its own type.
func (d daemon) outputs() features {
	api := " --api " + d.url
	found := features{}
	for _, line := range []string{
		"status" + api, "topology" + api, "groups" + api, "groups video" + api, "why video s2:1" + api, "plan --config config.toml" + api,
		"check", "check absent.toml", "version", "completion bash", "solve -", "solve - --algorithm all",
	} {
		var stdout, stderr bytes.Buffer
		cmd, name := d.command(strings.Fields(line+" --json")...), "mcastd "+strings.TrimSuffix(line, api)+" --json"
		cmd.Stdin, cmd.Stdout, cmd.Stderr = strings.NewReader("a b\nb c\n"), &stdout, &stderr
		if err := cmd.Run(); stdout.Len() == 0 {
			d.t.Errorf("%s printed nothing: %v: %s", name, err, &stderr)
			continue
		}
		found.add("%s exits %d", name, cmd.ProcessState.ExitCode())
		found.addShape(d.t, name, stdout.Bytes())
	}
	return found
}
