package topology

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"hash"
	"time"

	"github.com/mcastd/mcastd/openflow"
)

// EtherType is LLDP's.
const EtherType = 0x88cc

// The Ethernet addresses of probes. Switches must hand frames from SourceMAC to
// ProbeMAC to the controller, and send those to BounceMAC back where they came
// from, readdressed to ProbeMAC.
//
// ProbeMAC is one of IEEE 802.1AB's three addresses, but not the one that other
// controllers use, so that neither side's entries catch the other's probes.
var (
	SourceMAC = openflow.MAC{0x0e, 0x6d, 0x63, 0x61, 0x73, 0x74}
	ProbeMAC  = openflow.MAC{0x01, 0x80, 0xc2, 0x00, 0x00, 0x03}
	BounceMAC = openflow.MAC{0x0e, 0x6d, 0x63, 0x61, 0x73, 0x75}
)

// maxProbeAge is how long a probe counts after it was sent.
const maxProbeAge = 3 * time.Second

// preamble is all of a probe between the Ethernet type and the signed fields.
var preamble = []byte{
	0x02, 7, 7, 'm', 'c', 'a', 's', 't', 'd', // chassis id, locally assigned
	0x04, 6, 7, 'p', 'r', 'o', 'b', 'e', // port id, locally assigned
	0x06, 2, 0, 3, // time to live, in seconds
	0xfe, 4 + fieldsLen + signatureLen, 0x0e, 0x6d, 0x63, 1, // our own TLV
}

const (
	headerLen    = 14
	fieldsLen    = 1 + 8 + 4 + 8
	signatureLen = 16
)

// stamp is a probe's sending time in nanoseconds since the tracker began,
// moved on if need be so that no two probes share one.
type stamp int64

type probe struct {
	bounce bool
	from   Endpoint
	stamp  stamp
}

type signer struct {
	epoch time.Time
	mac   hash.Hash
	sum   [sha256.Size]byte
	last  stamp
}

func newSigner(now time.Time, key []byte) *signer {
	return &signer{epoch: now, mac: hmac.New(sha256.New, key)}
}

func (s *signer) next(now time.Time) stamp {
	s.last = max(s.last+1, stamp(now.Sub(s.epoch)))
	return s.last
}

func (s *signer) age(now time.Time, at stamp) time.Duration {
	return now.Sub(s.epoch) - time.Duration(at)
}

func (s *signer) sign(fields []byte) []byte {
	s.mac.Reset()
	s.mac.Write(fields)
	return s.mac.Sum(s.sum[:0])[:signatureLen]
}

func (s *signer) encode(p probe) []byte {
	dst, kind := ProbeMAC, byte(0)
	if p.bounce {
		dst, kind = BounceMAC, 1
	}
	b := make([]byte, 0, headerLen+len(preamble)+fieldsLen+signatureLen+2)
	b = append(append(b, dst[:]...), SourceMAC[:]...)
	b = binary.BigEndian.AppendUint16(b, EtherType)
	b = append(append(b, preamble...), kind)
	b = binary.BigEndian.AppendUint64(b, uint64(p.from.Switch))
	b = binary.BigEndian.AppendUint32(b, uint32(p.from.Port))
	b = binary.BigEndian.AppendUint64(b, uint64(p.stamp))
	b = append(b, s.sign(b[len(b)-fieldsLen:])...)
	return append(b, 0, 0)
}

// decode accepts exactly what encode wrote. Other LLDP is never parsed at all.
func (s *signer) decode(frame []byte) (probe, bool) {
	if !IsProbe(frame) {
		return probe{}, false
	}
	rest, ok := bytes.CutPrefix(frame[headerLen:], preamble)
	if !ok || len(rest) < fieldsLen+signatureLen {
		return probe{}, false
	}
	fields := rest[:fieldsLen]
	if !hmac.Equal(s.sign(fields), rest[fieldsLen:fieldsLen+signatureLen]) {
		return probe{}, false
	}
	return probe{
		bounce: fields[0] == 1,
		from:   Endpoint{openflow.DPID(binary.BigEndian.Uint64(fields[1:])), openflow.PortNo(binary.BigEndian.Uint32(fields[9:]))},
		stamp:  stamp(binary.BigEndian.Uint64(fields[13:])),
	}, true
}

// IsProbe reports whether a frame claims to be a probe. Receive checks the claim.
func IsProbe(frame []byte) bool {
	return len(frame) >= headerLen && openflow.MAC(frame[6:12]) == SourceMAC && binary.BigEndian.Uint16(frame[12:]) == EtherType
}
