package config

import (
	"bytes"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// normalize turns a file as an editor saved it into a new slice of UTF-8 with
// LF line ends. Bytes of a legacy code page become U+FFFD, which is harmless in
// a comment and refused in a value, since the code page cannot be known.
func normalize(data []byte) ([]byte, error) {
	text, err := detectEncoding(data).NewDecoder().Bytes(data)
	if err != nil {
		return nil, err
	}
	for _, r := range [][2]string{
		{"\r\r\n", "\n"}, {"\r\n", "\n"}, {"\r", "\n"},
		{"\ufeff", ""}, {"\u200b", ""}, {"\u00a0", " "}, // invisible, and picked up by pasting
	} {
		text = bytes.ReplaceAll(text, []byte(r[0]), []byte(r[1]))
	}
	return bytes.TrimSuffix(text, []byte{0x1a}), nil // DOS's end-of-file mark
}

func detectEncoding(data []byte) encoding.Encoding {
	starts := func(mark string) bool { return bytes.HasPrefix(data, []byte(mark)) }
	// Without a mark, UTF-16 shows in the first character, which in TOML is ASCII.
	wide := len(data) >= 2 && len(data)%2 == 0 && (data[0] == 0) != (data[1] == 0)
	switch {
	case starts("\xff\xfe\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case starts("\xff\xfe"), wide && data[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case starts("\xfe\xff"), wide:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return unicode.UTF8
}
