package graphfile

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"iter"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// readText returns the input as UTF-8 with plain line feeds.
func (b *builder) readText(r io.Reader) (string, error) {
	buffered := bufio.NewReader(r)
	r = buffered
	if magic, _ := buffered.Peek(2); string(magic) == "\x1f\x8b" {
		unzipped, err := gzip.NewReader(buffered)
		if err != nil {
			return "", b.errorf(0, "%v", err)
		}
		r = unzipped
	}
	data, err := io.ReadAll(io.LimitReader(r, maxBytes+1))
	if err != nil {
		return "", b.errorf(0, "%v", err)
	}
	if len(data) > maxBytes {
		return "", b.errorf(1+bytes.Count(data, []byte("\n")), "the file is too large: it passes the limit of %d MiB here", maxBytes>>20)
	}
	if bytes.HasPrefix(data, []byte("PK\x03\x04")) || bytes.HasPrefix(data, []byte("\xd0\xcf\x11\xe0")) {
		return "", b.errorf(0, "this is a workbook or an archive; save it as CSV, or unpack it")
	}
	enc, err := b.encodingOf(data)
	if err != nil {
		return "", err
	}
	if enc != nil {
		if data, err = enc.NewDecoder().Bytes(data); err != nil {
			return "", b.errorf(0, "%v", err)
		}
	}
	// Joined files have marks in the middle; DOS ended files with Ctrl-Z.
	text := strings.TrimRight(string(data), "\x1a\x00")
	for _, swap := range [][2]string{{"\ufeff", ""}, {"\r\r\n", "\n"}, {"\r\n", "\n"}, {"\r", "\n"}} {
		text = strings.ReplaceAll(text, swap[0], swap[1])
	}
	if at := strings.IndexByte(text, 0); at >= 0 {
		return "", b.errorf(lineAt(text, at), "not a text file: it holds a NUL byte")
	}
	if strings.TrimSpace(text) == "" {
		return "", b.errorf(0, "the file is empty")
	}
	return text, nil
}

var (
	utf16LE = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	utf16BE = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)

	byteOrderMarks = []struct {
		mark string
		enc  encoding.Encoding
	}{
		{"\xff\xfe\x00\x00", utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)},
		{"\x00\x00\xfe\xff", utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)},
		{"\xff\xfe", utf16LE},
		{"\xfe\xff", utf16BE},
		{"\xef\xbb\xbf", unicode.UTF8},
	}
	xmlEncoding = regexp.MustCompile(`\A\s*<\?xml[^>]*encoding\s*=\s*["']([\w.:-]+)`)
)

// encodingOf returns nil for UTF-8.
func (b *builder) encodingOf(data []byte) (encoding.Encoding, error) {
	for _, bom := range byteOrderMarks {
		if bytes.HasPrefix(data, []byte(bom.mark)) {
			return bom.enc, nil
		}
	}
	if b.opts.Encoding != "" {
		return namedEncoding(b.opts.Encoding)
	}
	head := data[:min(len(data), 1024)]
	var zeros [2]int
	for i, c := range head {
		if c == 0 {
			zeros[i%2]++
		}
	}
	switch {
	case zeros[1] > len(head)/8 && zeros[1] > 4*zeros[0]:
		return utf16LE, nil
	case zeros[0] > len(head)/8 && zeros[0] > 4*zeros[1]:
		return utf16BE, nil
	case utf8.Valid(data):
		return nil, nil
	}
	if m := xmlEncoding.FindSubmatch(head); m != nil && !bytes.HasPrefix(bytes.ToLower(m[1]), []byte("utf")) {
		enc, err := namedEncoding(string(m[1]))
		if err != nil {
			return nil, b.errorf(1, "%v", err)
		}
		return enc, nil
	}
	good, bad, first := countNonASCII(data)
	line := 1 + bytes.Count(data[:first], []byte("\n"))
	if good >= bad {
		b.warnf(line, "a byte that is not UTF-8 is replaced (%d in all); if names look wrong, give --encoding", bad)
		return unicode.UTF8, nil
	}
	b.warnf(line, "not UTF-8, so read as Windows-1252; if names look wrong, give --encoding")
	return charmap.Windows1252, nil
}

// countNonASCII counts UTF-8 sequences and stray bytes, and finds the first stray.
func countNonASCII(data []byte) (good, bad, first int) {
	for at := 0; at < len(data); {
		r, size := utf8.DecodeRune(data[at:])
		if size > 1 {
			good++
		} else if r == utf8.RuneError {
			if bad++; bad == 1 {
				first = at
			}
		}
		at += size
	}
	return good, bad, first
}

func namedEncoding(name string) (encoding.Encoding, error) {
	enc, err := htmlindex.Get(name)
	if err != nil {
		return nil, fmt.Errorf("unknown encoding %s: use a name such as utf-8, windows-1251 or shift_jis", quote(name))
	}
	return enc, nil
}

func lineAt(text string, offset int) int {
	return 1 + strings.Count(text[:min(offset, len(text))], "\n")
}

// line is a line of a file with its number.
type line struct {
	number int
	text   string
}

// contentLines yields the lines that are neither blank nor comments.
func contentLines(text string) iter.Seq[line] {
	return func(yield func(line) bool) {
		number := 0
		for s := range strings.SplitSeq(text, "\n") {
			number++
			t := strings.TrimSpace(s)
			if t == "" || t[0] == '#' || t[0] == '%' || strings.HasPrefix(t, "//") {
				continue
			}
			if !yield(line{number, s}) {
				return
			}
		}
	}
}

func (b *builder) checkLength(l line) error {
	if len(l.text) > maxLine {
		return b.errorf(l.number, "the line is too long: the limit is %d MiB", maxLine>>20)
	}
	return nil
}

// eachRecord calls visit with the words of each line that has content.
func (b *builder) eachRecord(text string, visit func(line int, words []string) error) error {
	for l := range contentLines(text) {
		if err := b.checkLength(l); err != nil {
			return err
		}
		before, _, _ := strings.Cut(l.text, " #")
		if words := strings.Fields(before); len(words) > 0 {
			if err := visit(l.number, words); err != nil {
				return err
			}
		}
	}
	return nil
}
