package dissect

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/portlab-ss7/portlab/internal/linkset"
	"github.com/portlab-ss7/portlab/internal/scalar"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m2pa"
	"github.com/portlab-ss7/portlab/m3ua"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/gsmmap"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// Part is a set of the parts of a message that fields can be written to.
type Part uint8

// The parts.
const (
	PartM3UA       Part = 1 << iota // the parameters of an M3UA message other than DATA
	PartData                        // the parameters and the label of DATA
	PartCIC                         // ISUP's circuit
	PartISUP                        // ISUP's parameters
	PartSCCP                        // SCCP's header
	PartTCAP                        // TCAP's header, and the [Arguments]
	PartM2PA                        // M2PA's sequence numbers
	PartManagement                  // what follows the heading of one of MTP3's own messages
)

// Draft is a message that is being built from fields. The caller gives the layers
// their types, sets fields, and encodes the layers that it needs.
type Draft struct {
	Variant mtp3.Variant
	// Parts are those that the message has.
	Parts      Part
	M3UA       m3ua.Message
	ISUP       isup.Message
	SCCP       sccp.Message
	TCAP       tcap.Message
	M2PA       m2pa.Message
	Management linkset.Management
	Arguments
}

// Arguments are the values of a query or an answer, from which the caller builds the operation or the DNS message.
type Arguments struct {
	InvokeID uint8
	// Each of these replaces the usual value, unless it is nil.
	Opcode, ErrorCode *uint16
	Parameter         []byte
	// ComponentType replaces the usual one, unless it is 0.
	ComponentType tcap.ComponentType
	// FurtherOpcodes are those of invokes that follow the first component, with no argument.
	FurtherOpcodes []uint16

	ServiceKey                uint32
	Number, Calling           number.Digits
	Nature                    isup.Nature
	Routing, Directory, QName string
	Status                    *gsmmap.Status
	NotMNP, NotNPDI           bool
	Cause                     isup.Cause
	Problem                   tcap.Problem
	Rcode                     uint8
}

// A setter gives a field of a draft a value, which may be Absent.
type setter func(d *Draft, text string) error

type writer struct {
	parts Part
	set   setter
}

func (p Part) setter(id ID) setter {
	for _, w := range table[id].writers {
		if w.parts&p != 0 {
			return w.set
		}
	}
	return nil
}

// CanSet reports whether a field can be written to one of the parts.
func (p Part) CanSet(id ID) bool { return p.setter(id) != nil }

// Set gives a field a value, or [Absent]. Call it for each value of a field that repeats.
func (d *Draft) Set(id ID, text string) error {
	set := d.Parts.setter(id)
	if set == nil {
		return fmt.Errorf("%s: the message has no place for it", id)
	}
	if err := set(d, text); err != nil {
		return fmt.Errorf("%s: %w", id, err)
	}
	return nil
}

// into makes a setter for a value that is read by parse, and is zero when absent.
func into[T any](parse func(string) (T, error), place func(*Draft) *T) setter {
	return func(d *Draft, text string) (err error) {
		var value T
		if text != Absent {
			value, err = parse(text)
		}
		*place(d) = value
		return err
	}
}

// each makes a setter that hands each value to add, and does nothing for absent.
func each[T any](parse func(string) (T, error), add func(*Draft, T)) setter {
	return func(d *Draft, text string) error {
		if text == Absent {
			return nil
		}
		value, err := parse(text)
		if err == nil {
			add(d, value)
		}
		return err
	}
}

func parseBit(text string) (bool, error) {
	if text != "0" && text != "1" {
		return false, fmt.Errorf("%q is neither 0 nor 1", text)
	}
	return text == "1", nil
}

// rawParameter is a parameter's code and value.
type rawParameter struct {
	code  uint16
	value []byte
}

// parseParameter returns a reader of code:value in hex, for codes of so many octets.
func parseParameter(size int) func(string) (rawParameter, error) {
	return func(text string) (c rawParameter, err error) {
		left, right, _ := strings.Cut(text, ":")
		code, codeErr := scalar.Hex(left)
		c.value, err = scalar.Hex(right)
		if cmp.Or(codeErr, err) != nil || len(code) != size {
			return c, fmt.Errorf("%q is not a code of %d hex digits, a colon and a value in hex", text, 2*size)
		}
		for _, octet := range code {
			c.code = c.code<<8 | uint16(octet)
		}
		return c, nil
	}
}

func pointerTo[T any](parse func(string) (T, error)) func(string) (*T, error) {
	return func(text string) (*T, error) {
		value, err := parse(text)
		return &value, err
	}
}

func parseTransaction(text string) (tcap.TransactionID, error) {
	octets, err := scalar.Hex(text)
	id, ok := tcap.TransactionIDFrom(octets)
	if err != nil || !ok {
		return id, fmt.Errorf("%q is not 1 to 4 octets in hex", text)
	}
	return id, nil
}

func parseProblem(text string) (tcap.Problem, error) {
	n, err := strconv.ParseUint(text, 16, 16)
	if err != nil {
		return 0, fmt.Errorf("%q is not a tag and a code in hex, such as 8101", text)
	}
	return tcap.Problem(n), nil
}

func parseStatus(text string) (string, error) {
	const maxCircuits = 256
	if text == "" || len(text) > maxCircuits || strings.Trim(text, "01") != "" {
		return "", errors.New("it is a 0 or a 1 for each circuit, such as \"1011\"")
	}
	return text, nil
}

// ParseCause reads "14", or "27 ansi" for the ANSI coding standard.
func ParseCause(text string) (c isup.Cause, err error) {
	number, ansi := strings.CutSuffix(text, " ansi")
	value, err := strconv.ParseUint(number, 10, 7)
	if err != nil || number != strconv.FormatUint(value, 10) {
		return c, fmt.Errorf("%q is not a cause from 0 to 127, such as 14 or \"27 ansi\"", text)
	}
	c.Value = isup.CauseValue(value)
	if ansi {
		c.Coding = isup.CodingANSI
	}
	return c, nil
}

func parseInverse(text string) (bool, error) {
	on, err := parseBit(text)
	return !on, err
}

func asIs[T string | []byte](text string) (T, error) { return T(text), nil }
