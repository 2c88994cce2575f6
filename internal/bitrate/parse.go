package bitrate

import (
	"errors"
	"fmt"
	"math/big"
	"regexp"
	"strings"
	"unicode"
)

// Max is the highest rate that Parse reads. It leaves room to add up many.
const Max = 100 * Tbps

// maxLength bounds the arithmetic on a hostile number.
const maxLength = 64

var (
	errSyntax  = errors.New(`want a number and a unit, like "6Mb/s", "800kb/s" or "1.5Gb/s"`)
	errTooLow  = errors.New("want a rate of at least 1 b/s")
	errTooHigh = fmt.Errorf("want a rate of at most %v", Max)
)

var (
	rateSyntax = regexp.MustCompile(`^(?i)([-−+]?) ?([\d.,](?:[\d.,_' ]*[\d.])?)(e[-+]?\d{1,3})? ?` +
		`(?:(kilo|mega|giga|tera|[kmgt])(i?))? ?(bits?|bytes?|b)?(ps| ?/ ?s(?:ec(?:ond)?)?| per sec(?:ond)?)?$`)

	plainNumber   = regexp.MustCompile(`^(?:\d+\.?\d*|\.\d+)$`)
	unclearComma  = regexp.MustCompile(`^[1-9]\d{0,2},\d{3}$`)
	decimalComma  = regexp.MustCompile(`^\d+,\d+$`)
	groupedNumber = regexp.MustCompile(`^[1-9]\d{0,2}(?:(?:,\d{3})+|(?:[_' ]\d{3})+)(?:\.\d+)?$`)
)

// Parse reads a rate such as "6Mb/s", "6 Mbps", "6M", "6mbit" or "1.5Gbit/s".
// It rounds up to whole bits a second. The error does not repeat s.
//
// A number without a unit is refused as ambiguous. So is a capital B, which
// stands for bytes but is often typed for bits; "byte" spelt out is read.
func Parse(s string) (Rate, error) {
	s = strings.Join(strings.FieldsFunc(s, unicode.IsSpace), " ")
	if len(s) > maxLength {
		return 0, errSyntax
	}
	parts := rateSyntax.FindStringSubmatch(s)
	if parts == nil {
		return 0, errSyntax
	}
	sign, digits, exponent, prefix, binary, unit := parts[1], parts[2], parts[3], parts[4], parts[5], parts[6]
	digits, err := withoutSeparators(digits)
	if err != nil {
		return 0, err
	}
	number, ok := new(big.Rat).SetString(digits + exponent)
	switch {
	case !ok:
		return 0, errSyntax
	case number.Sign() == 0, sign != "" && sign != "+":
		return 0, errTooLow
	case prefix == "" && unit == "":
		return 0, missingUnit(number)
	}
	factor := prefixFactor(prefix, binary != "")
	switch {
	case unit == "B":
		return 0, bitsOrBytes(number, factor)
	case strings.HasPrefix(strings.ToLower(unit), "byte"):
		factor *= 8
	}
	return scale(number, factor)
}

// withoutSeparators turns "1,5" into "1.5", and "1 500" into "1500".
func withoutSeparators(digits string) (string, error) {
	pointed := strings.Replace(digits, ",", ".", 1)
	joined := strings.NewReplacer(",", "", "_", "", "'", "", " ", "").Replace(digits)
	switch {
	case plainNumber.MatchString(digits):
		return digits, nil
	case unclearComma.MatchString(digits):
		return "", fmt.Errorf("ambiguous: the comma could mark thousands or decimals; write %s or %s before the unit", joined, pointed)
	case decimalComma.MatchString(digits):
		return pointed, nil
	case groupedNumber.MatchString(digits):
		return joined, nil
	}
	return "", errSyntax
}

func prefixFactor(prefix string, binary bool) Rate {
	if prefix == "" {
		return 1
	}
	power := strings.IndexByte("kmgt", strings.ToLower(prefix)[0])
	if binary {
		return 1024 << (10 * power)
	}
	return [...]Rate{Kbps, Mbps, Gbps, Tbps}[power]
}

func scale(number *big.Rat, factor Rate) (Rate, error) {
	bits := new(big.Rat).Mul(number, new(big.Rat).SetUint64(uint64(factor)))
	whole, rest := new(big.Int).QuoRem(bits.Num(), bits.Denom(), new(big.Int))
	if whole.Sign() == 0 {
		return 0, errTooLow
	}
	if whole.Add(whole, big.NewInt(int64(rest.Sign()))); !whole.IsUint64() || Rate(whole.Uint64()) > Max {
		return 0, errTooHigh
	}
	return Rate(whole.Uint64()), nil
}

// missingUnit suggests the likeliest unit: Mininet counts megabits, Open vSwitch kilobits, and iperf bits.
func missingUnit(number *big.Rat) error {
	likely := Mbps
	if number.Cmp(big.NewRat(100_000, 1)) > 0 {
		likely = 1
	} else if number.Cmp(big.NewRat(1000, 1)) > 0 {
		likely = Kbps
	}
	example, err := scale(number, likely)
	if err != nil {
		example = 6 * Mbps
	}
	return fmt.Errorf("ambiguous: it could be bits, kilobits or megabits a second; add the unit, like %q", example)
}

func bitsOrBytes(number *big.Rat, factor Rate) error {
	const problem = "ambiguous: a capital B means bytes, but is often typed for bits"
	bits, bitsErr := scale(number, factor)
	bytes, bytesErr := scale(number, 8*factor)
	if bitsErr != nil || bytesErr != nil {
		return errors.New(problem + `; write the rate in bits, like "6 Mb/s"`)
	}
	return fmt.Errorf("%s; write %q if you mean bits, or %q if you mean bytes", problem, bits, bytes)
}
