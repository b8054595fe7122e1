// Package npdbsvc is the number-portability database (NPDB) and the services that keep it.
//
// [NewDB] makes a database in memory and [OpenDB] one in a folder; [DB.Put] and
// [DB.Import] fill it. [query.Node.Serve] answers from it over TCAP, [ListenENUM]
// over DNS and [DB.Handler] over HTTP. [NewPool] spreads it over translation
// servers. [StartCentre] runs porting orders on a master, and [DB.Follow] keeps a
// copy equal to that. A program that only asks needs package [query] alone,
// which has an example.
//
// Any goroutine may use a [DB]. A [Node], with its services and clients, belongs to
// an [mtp3.Point]: once that runs, use them only in its turns, inside [mtp3.Point.Do].
// Never write to a [Pool] in a turn, because the write waits for turns of its own.
package npdbsvc

import (
	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
	"github.com/portlab-ss7/portlab/number"
)

// Digits is a directory number (DN) or a routing number (RN): a comparable
// value of up to 32 digits, each 0 to F.
type Digits = number.Digits

// ParseDigits reads digits 0-9 and A-F, with no separators.
func ParseDigits(s string) (Digits, error) { return number.Parse(s) }

// Plan is a country's numbering plan. Directory numbers are kept as they are
// dialled at home, trunk prefix first.
type Plan = number.Plan

// DefaultPlan returns the built-in lab's plan: country code 82, trunk prefix 0.
func DefaultPlan() Plan {
	return Plan{CountryCode: number.MustParse("82"), TrunkPrefix: number.MustParse("0")}
}

// Record says which network serves a number. Its fields are:
//
//	DN        Digits     1 to 15 decimal digits, as dialled at home
//	Block     bool       the record stands for every number that starts with DN
//	Length    uint8      unless 0, a block holds only the numbers of so many digits
//	Donor     Digits     RN of the network that holds the range; may be empty
//	Recipient Digits     RN of the network that serves the number
//	PortedAt  time.Time  kept to the second, in UTC; zero if unknown
//
// A record whose recipient is its donor has ported back: its Ported method is
// false, and the number routes as not ported, even inside a ported block.
// In JSON a record has the members dn, donor_rn, recipient_rn and ported_at.
type Record = store.Record

// Key identifies a record by its DN, Block and Length fields. Its Compare method gives a
// database's order: blocks, numbers, then blocks with a Length; shorter before longer, then by value.
//
// Fields: DN number.Digits; Block bool; Length uint8.
type Key = store.Key

// ParseKey reads a number as people type it (010-9800-0002, +82 10 9800 0002,
// or without its trunk prefix), or a block such as 0109812* or 0109812????.
func ParseKey(plan Plan, s string) (Key, error) { return store.ParseKey(plan, s) }

// Change is one step of a batch. It stores its Record, or with Delete set
// removes the record with the same key, if there is one.
//
// Fields: Record Record; Delete bool.
type Change = store.Change
