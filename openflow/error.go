package openflow

import "fmt"

// ErrorCode is an error's type, in the upper 16 bits, and its code (7.4.4).
// errors.Is(err, ErrTableFull) tells whether err is an [Error] with that code.
type ErrorCode uint32

// The errors that have names. Others print as their type and number.
const (
	ErrIncompatible          ErrorCode = 0 << 16
	ErrBadVersion            ErrorCode = 1 << 16
	ErrBadType               ErrorCode = 1<<16 | 1
	ErrBadMultipart          ErrorCode = 1<<16 | 2
	ErrBadExperimenter       ErrorCode = 1<<16 | 3
	ErrPermission            ErrorCode = 1<<16 | 5
	ErrBadLength             ErrorCode = 1<<16 | 6
	ErrBadRequestTable       ErrorCode = 1<<16 | 9
	ErrIsSlave               ErrorCode = 1<<16 | 10
	ErrBadPort               ErrorCode = 1<<16 | 11
	ErrBadPacket             ErrorCode = 1<<16 | 12
	ErrBadAction             ErrorCode = 2 << 16
	ErrBadActionExperimenter ErrorCode = 2<<16 | 2
	ErrBadOutPort            ErrorCode = 2<<16 | 4
	ErrTooManyActions        ErrorCode = 2<<16 | 7
	ErrBadOutGroup           ErrorCode = 2<<16 | 9
	ErrBadMatchField         ErrorCode = 4<<16 | 6
	ErrBadMatchMask          ErrorCode = 4<<16 | 8
	ErrBadPrerequisite       ErrorCode = 4<<16 | 9
	ErrTableFull             ErrorCode = 5<<16 | 1
	ErrBadTable              ErrorCode = 5<<16 | 2
	ErrOverlap               ErrorCode = 5<<16 | 3
	ErrFlowPermission        ErrorCode = 5<<16 | 4
	ErrBadFlowCommand        ErrorCode = 5<<16 | 6
	ErrGroupExists           ErrorCode = 6 << 16
	ErrInvalidGroup          ErrorCode = 6<<16 | 1
	ErrOutOfGroups           ErrorCode = 6<<16 | 3
	ErrOutOfBuckets          ErrorCode = 6<<16 | 4
	ErrWatchUnsupported      ErrorCode = 6<<16 | 6
	ErrUnknownGroup          ErrorCode = 6<<16 | 8
	ErrBadGroupType          ErrorCode = 6<<16 | 10
	ErrBadGroupCommand       ErrorCode = 6<<16 | 11
	ErrStaleRole             ErrorCode = 11 << 16
	ErrRolesUnsupported      ErrorCode = 11<<16 | 1
	ErrBadRole               ErrorCode = 11<<16 | 2
	ErrMeterExists           ErrorCode = 12<<16 | 1
	ErrInvalidMeter          ErrorCode = 12<<16 | 2
	ErrUnknownMeter          ErrorCode = 12<<16 | 3
	ErrBadMeterCommand       ErrorCode = 12<<16 | 4
	ErrBadMeterFlags         ErrorCode = 12<<16 | 5
	ErrBadMeterRate          ErrorCode = 12<<16 | 6
	ErrBadMeterBurst         ErrorCode = 12<<16 | 7
	ErrBadBand               ErrorCode = 12<<16 | 8
	ErrOutOfMeters           ErrorCode = 12<<16 | 10
	ErrOutOfBands            ErrorCode = 12<<16 | 11
)

var errorNames = map[ErrorCode]string{
	ErrIncompatible:          "no OpenFlow version in common",
	ErrBadVersion:            "wrong OpenFlow version",
	ErrBadType:               "message type not supported",
	ErrBadMultipart:          "multipart type not supported",
	ErrBadExperimenter:       "extension not supported",
	ErrPermission:            "permission denied",
	ErrBadLength:             "wrong message length",
	ErrBadRequestTable:       "no such table to read",
	ErrIsSlave:               "this controller has the slave role",
	ErrBadPort:               "invalid port",
	ErrBadPacket:             "invalid packet",
	ErrBadAction:             "action not supported",
	ErrBadActionExperimenter: "extension action not supported",
	ErrBadOutPort:            "invalid output port",
	ErrTooManyActions:        "too many actions",
	ErrBadOutGroup:           "output to a group that does not exist",
	ErrBadMatchField:         "match field not supported",
	ErrBadMatchMask:          "match mask not supported",
	ErrBadPrerequisite:       "a match field lacks its prerequisite",
	ErrTableFull:             "table full",
	ErrBadTable:              "no such table",
	ErrOverlap:               "overlaps another flow",
	ErrFlowPermission:        "no permission to change the table",
	ErrBadFlowCommand:        "unknown flow command",
	ErrGroupExists:           "group exists",
	ErrInvalidGroup:          "invalid group",
	ErrOutOfGroups:           "out of groups",
	ErrOutOfBuckets:          "out of buckets",
	ErrWatchUnsupported:      "this group type cannot watch ports or groups",
	ErrUnknownGroup:          "unknown group",
	ErrBadGroupType:          "group type not supported",
	ErrBadGroupCommand:       "unknown group command",
	ErrStaleRole:             "stale role: another controller has a newer generation",
	ErrRolesUnsupported:      "roles not supported",
	ErrBadRole:               "invalid role",
	ErrMeterExists:           "meter exists",
	ErrInvalidMeter:          "invalid meter",
	ErrUnknownMeter:          "unknown meter",
	ErrBadMeterCommand:       "unknown meter command",
	ErrBadMeterFlags:         "meter flags not supported",
	ErrBadMeterRate:          "meter rate not supported",
	ErrBadMeterBurst:         "burst size not supported",
	ErrBadBand:               "meter band not supported",
	ErrOutOfMeters:           "out of meters",
	ErrOutOfBands:            "out of meter bands",
}

var errorTypeNames = [...]string{
	"hello failed", "bad request", "bad action", "bad instruction", "bad match",
	"flow change failed", "group change failed", "port change failed", "table change failed",
	"queue operation failed", "switch configuration failed", "role request failed",
	"meter change failed", "table features failed",
}

func (c ErrorCode) Error() string {
	if name, ok := errorNames[c]; ok {
		return name
	}
	kind, code := int(c>>16), uint16(c)
	if kind < len(errorTypeNames) {
		return fmt.Sprintf("%s (code %d)", errorTypeNames[kind], code)
	}
	return fmt.Sprintf("error of type %#x (code %d)", kind, code)
}

// Error is a switch's refusal of a message (7.4.4).
type Error struct {
	Code ErrorCode
	Data []byte // usually the start of the refused message
}

func (m Error) Error() string { return m.Code.Error() }

// Unwrap returns the code, for errors.Is.
func (m Error) Unwrap() error { return m.Code }

func (m Error) appendBody(b []byte) ([]byte, uint8) {
	return append(be.AppendUint32(b, uint32(m.Code)), m.Data...), typeError
}
