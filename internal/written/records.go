package written

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/BurntSushi/toml"
)

// A state file is TOML: a header, and a [[write]] table for each write, which its checksum closes. Rewriting
// 10,000 groups would take far longer than a write may, so tables are appended.
//
// The header's length is raised only after a table is on the disk. So a file that is shorter has been damaged,
// whereas an unfinished table beyond it is a write that was never answered.
const (
	preamble     = "# mcastd's groups and drains from its API. Do not edit: use \"mcastd group\" and \"mcastd drain\".\n"
	lengthFormat = "length = %-12d\n"
	recordStart  = "\n[[write]]\n"
	checksumKey  = "checksum"
	checksumLine = checksumKey + " = \"%08x\"\n"
)

var (
	// beforeLength is the header up to the line that is overwritten.
	beforeLength = fmt.Sprintf("%sversion = %d\n", preamble, Version)
	headerSize   = len(header(0))
	versionLine  = regexp.MustCompile(`(?m)^version = (\d+)$`)
	checksumSize = len(fmt.Sprintf(checksumLine, 0))
)

func header(length int) string { return beforeLength + fmt.Sprintf(lengthFormat, length) }

// position is the end of a file's last whole record. Each checksum covers the one before, so a missing record shows.
type position struct {
	length   int
	checksum uint32
}

// record returns the text that makes some edits, and the position after it.
func (p position) record(edits Entries) ([]byte, position) {
	text := []byte(recordStart)
	for _, key := range slices.Sorted(maps.Keys(edits)) {
		text = fmt.Appendf(text, "%s = '%s'\n", encode(key), edits[key])
	}
	sum := crc32.Update(p.checksum, crc32.IEEETable, text)
	text = fmt.Appendf(text, checksumLine, sum)
	return text, position{p.length + len(text), sum}
}

// wholeFile returns the shortest file that holds some entries.
func wholeFile(entries Entries) ([]byte, position) {
	text, end := position{length: headerSize}.record(entries)
	return append([]byte(header(end.length)), text...), end
}

// parseFile returns a file's entries, and where the next record belongs.
func parseFile(data []byte) (Entries, position, error) {
	end, err := lastRecord(data)
	if err != nil {
		return nil, end, err
	}
	var file struct {
		Writes []Entries `toml:"write"`
	}
	if _, err := toml.Decode(string(data[:end.length]), &file); err != nil {
		return nil, end, err
	}
	entries := Entries{}
	for _, edits := range file.Writes {
		delete(edits, checksumKey)
		entries.Apply(edits)
	}
	return entries, end, nil
}

// errLater is for a file that is not damaged, but not for us to read.
var errLater = errors.New("a later release of mcastd has written it")

func lastRecord(data []byte) (position, error) {
	end := position{length: headerSize}
	answered, err := readHeader(data)
	if err != nil {
		return end, err
	}
	line := func() int { return bytes.Count(data[:end.length], []byte("\n")) + 2 }
	for end.length < len(data) {
		rest := data[end.length:]
		size := bytes.Index(rest, []byte("\n"+checksumKey+" = ")) + 1
		complete := size > 0 && size+checksumSize <= len(rest)
		sum := crc32.Update(end.checksum, crc32.IEEETable, rest[:size])
		if complete && string(rest[size:size+checksumSize]) == fmt.Sprintf(checksumLine, sum) {
			end = position{end.length + size + checksumSize, sum}
			continue
		}
		// After a power cut, the parts of a record that had not reached the disk read as zeros.
		written, _, hasHoles := bytes.Cut(rest, []byte{0})
		begunByUs := strings.HasPrefix(recordStart, string(written[:min(len(written), len(recordStart))]))
		if end.length >= answered && begunByUs && (hasHoles || !complete) {
			break
		}
		if !complete && len(data) < answered {
			break
		}
		return end, fmt.Errorf("the text from line %d on is not as mcastd wrote it", line())
	}
	if end.length < answered {
		return end, fmt.Errorf("it has been cut short: it has %d bytes, and had %d", len(data), answered)
	}
	return end, nil
}

// readHeader returns the length that the file must have.
func readHeader(data []byte) (int, error) {
	if len(data) == 0 {
		return 0, errors.New("it is empty")
	}
	start := data[:min(len(data), 1024)]
	if found := versionLine.FindSubmatch(start); found != nil {
		if version, _ := strconv.Atoi(string(found[1])); version > Version {
			return 0, fmt.Errorf("%w, in version %d of the format; this release reads version %d", errLater, version, Version)
		}
	}
	var length int
	rest, _ := bytes.CutPrefix(start, []byte(beforeLength))
	if _, err := fmt.Sscanf(string(rest), "length = %d", &length); err != nil || !bytes.HasPrefix(data, []byte(header(length))) {
		return 0, errors.New("it does not begin as mcastd's state files do")
	}
	return length, nil
}
