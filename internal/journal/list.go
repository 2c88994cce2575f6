package journal

import (
	"fmt"
	"strings"
)

// List writes names for a message: "a, b and c", or beyond limit "a, b and 7 more".
func List(names []string, limit int) string {
	switch last := len(names) - 1; {
	case last < 1:
		return strings.Join(names, "")
	case last > limit: // "and 1 more" would be no shorter than the name
		return fmt.Sprintf("%s and %d more", strings.Join(names[:limit], ", "), len(names)-limit)
	default:
		return strings.Join(names[:last], ", ") + " and " + names[last]
	}
}
