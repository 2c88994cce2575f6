package openflow

import (
	"bytes"
	"encoding/binary"
	"sync"
	"time"
)

var be = binary.BigEndian

// bufferLen holds the largest message, and a good many ordinary ones.
const bufferLen = 1 << 16

// buffers are borrowed only while bytes move, so that an idle connection holds none.
var buffers = sync.Pool{New: func() any { return new(make([]byte, bufferLen)) }}

// zeros is padding, and what a reader yields past its end. It is never written.
var zeros [256]byte

func pad(b []byte, n int) []byte { return append(b, zeros[:n]...) }

// padding returns how many bytes bring n to a multiple of 8.
func padding(n int) int { return -n & 7 }

// putLen stores at b[at] the length of b[start:]. A length that overflows makes
// the whole message too large, which Append reports.
func putLen(b []byte, at, start int) []byte {
	be.PutUint16(b[at:], uint16(len(b)-start))
	return b
}

// appendText appends s as a NUL-terminated field of the given size.
func appendText(b []byte, s string, size int) []byte {
	s = s[:min(len(s), size-1)]
	return pad(append(b, s...), size-len(s))
}

func appendDuration(b []byte, d time.Duration) []byte {
	return be.AppendUint32(be.AppendUint32(b, uint32(d/time.Second)), uint32(d%time.Second))
}

// wildcard is "any" for ports and groups, and "none" for buffers.
const wildcard = 0xffffffff

// appendOrAny appends a port or group for which zero stands for "any".
func appendOrAny[T ~uint32](b []byte, v T) []byte {
	if v == 0 {
		v = wildcard
	}
	return be.AppendUint32(b, uint32(v))
}

// reader consumes bytes. Past the end it yields zeros and sets bad, so that a
// decoder reads as a list of fields and is checked once.
type reader struct {
	b   []byte
	bad bool
}

func (r *reader) more() bool { return len(r.b) > 0 }

func (r *reader) fail() { r.b, r.bad = nil, true }

// take returns a field of a fixed size n, at most len(zeros).
func (r *reader) take(n int) []byte {
	if b := r.span(n); !r.bad {
		return b
	}
	return zeros[:n]
}

// span returns n bytes, where n came from the wire, or nil.
func (r *reader) span(n int) []byte {
	if n < 0 || n > len(r.b) {
		r.fail()
		return nil
	}
	b := r.b[:n]
	r.b = r.b[n:]
	return b
}

// record returns a structure of at least least bytes that has its own length at offset at.
func (r *reader) record(at, least int) []byte {
	if len(r.b) < least || int(be.Uint16(r.b[at:])) < least {
		r.fail()
		return nil
	}
	return r.span(int(be.Uint16(r.b[at:])))
}

// finish passes on the failure of a reader of one of r's records.
func (r *reader) finish(inner *reader) {
	if inner.bad {
		r.fail()
	}
}

func (r *reader) skip(n int)  { r.span(n) }
func (r *reader) u8() uint8   { return r.take(1)[0] }
func (r *reader) u16() uint16 { return be.Uint16(r.take(2)) }
func (r *reader) u32() uint32 { return be.Uint32(r.take(4)) }
func (r *reader) u64() uint64 { return be.Uint64(r.take(8)) }

// zeroIfAny is the inverse of appendOrAny.
func (r *reader) zeroIfAny() uint32 {
	if v := r.u32(); v != wildcard {
		return v
	}
	return 0
}

func (r *reader) duration() time.Duration {
	seconds := time.Duration(r.u32()) * time.Second
	return seconds + min(time.Duration(r.u32()), time.Second-1)
}

func (r *reader) text(size int) string {
	s, _, _ := bytes.Cut(r.take(size)[:size-1], zeros[:1])
	return string(s)
}

// rest returns a copy of what is left, or nil.
func (r *reader) rest() []byte { return append([]byte(nil), r.span(len(r.b))...) }
