package written

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/mcastd/mcastd/config"
)

const (
	groupPrefix = "group/"
	drainPrefix = "drain/"
)

func groupKey(name string) Key { return Key(groupPrefix + name) }

// drainKey relies on a switch's name holding no comma.
func drainKey(d config.Drain) Key {
	from, to := Ends(d)
	return Key(strings.TrimSuffix(drainPrefix+from+","+to, ","))
}

// Ends spells a drain as config.ParseDrain reads it.
func Ends(d config.Drain) (from, to string) { return d.From.String(), d.To.String() }

type storedDrain struct {
	From string `json:"from"`
	To   string `json:"to,omitempty"`
}

func drainForm(d config.Drain) string {
	from, to := Ends(d)
	return string(encode(storedDrain{from, to}))
}

func readDrain(form string) (config.Drain, error) {
	var stored storedDrain
	decoder := json.NewDecoder(strings.NewReader(form))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&stored); err != nil {
		return config.Drain{}, err
	}
	return config.ParseDrain(stored.From, stored.To)
}

// groupForm is what is stored of a group that was read from object, with g's endpoints. It has only the keys
// that were given, so that the others follow [defaults], and one spelling of what is most often spelled in several.
func groupForm(object []byte, g *config.Group) string {
	var keys map[string]json.RawMessage
	_ = json.Unmarshal(object, &keys) // It has been read as a group.
	for key, value := range keys {
		if key == "name" || string(value) == "null" {
			delete(keys, key)
		}
	}
	keys["address"] = encode(g.Address)
	for key, endpoints := range map[string][]config.Endpoint{"source": g.Sources, "receivers": g.Receivers} {
		names := make([]string, len(endpoints))
		for i, e := range endpoints {
			names[i] = e.String()
		}
		if keys[key] = encode(names); len(names) == 0 {
			delete(keys, key)
		}
	}
	return string(encode(keys))
}

// forTOML escapes what JSON allows in a string, and TOML's quotes do not.
var forTOML = strings.NewReplacer("'", `\u0027`, "\x7f", `\u007f`)

// encode is for values that always have a JSON form.
func encode[T any](value T) []byte {
	text, _ := json.Marshal(value)
	return []byte(forTOML.Replace(string(text)))
}

// etagOf depends on the form alone, so it outlasts a restart and a takeover.
func etagOf(form string) string {
	if form == "" {
		return ""
	}
	sum := sha256.Sum256([]byte(form))
	return fmt.Sprintf(`"%x"`, sum[:8])
}
