package pooltest

import (
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

func TestNonsenseIsRefused(t *testing.T) {
	const serverA = "name: a, type: npdb"
	for _, c := range []struct{ pool, old, new, want string }{
		{pool: oneStage + ", hash: fould", want: `:6: hash: unknown hash "fould": did you mean "fold"?`},
		{pool: oneStage + ", hash: even", want: ":6: hash even is for two servers, not 3"},
		{pool: "servers: []", want: ":6: a pool needs one or more servers"},
		{pool: `servers: [a, ""]`, want: ":6: pool pool lists a server with no name"},
		{pool: "servers: [a, nobody]", want: `:6: unknown node "nobody"`},
		{pool: "servers: [a, origin]", want: ":6: node origin is of type exchange"},
		{pool: "servers: [a, b], spares: a", want: ":6: a is already a server of pool pool"},
		{pool: "servers: [a, {first: b, second: b1}]", want: ":6: server a has no second stage"},
		{pool: twoStages + ", splits: {server: a, to: x}", want: ":6: a is a first stage"},
		{pool: oneStage + ", splits: [{server: a, to: x}, {server: b, to: x}]", want: ":6: x is in use"},
		{pool: oneStage + ", first_stage_cache: {size: 1}", want: ":6: pool pool has one stage"},
		{pool: oneStage + ", exchange_cache: {ttl: 1s}", want: ":6: exchange_cache needs a size"},
		{pool: oneStage + ", exchange_cache: {size: 99999999}", want: ":6: the size of exchange_cache is from 1 to"},
		{pool: oneStage + ", service_times: fast", want: `service_times is "paper", or`},
		{pool: oneStage + ", service_times: {look_up: 1h}", want: ":6: a service time is at most 10s"},
		{pool: oneStage + ", service_times: {look_up: -1ms}", want: ":6: look_up"},
		{pool: oneStage + ", service_times: {switches: 99}", want: ":6: switches is at most 16"},
		{pool: oneStage + ", db: d, data: f", want: "cannot also have data"},
		{pool: oneStage + ", max_age: 5s", want: ":6: max_age is for a local"},
		{pool: oneStage + ", tls: {ca: f}", want: ":6: tls needs a cert and a key"},
		{oneStage, serverA, serverA + ", http: ':1'", ":14: b needs http, since a has it"},
		{oneStage, serverA, serverA + ", http: '0.0.0.0:1'", "is not a host and a port at which other processes can reach"},
		{oneStage, serverA, serverA + ", centre: c", ":13: a is a server of pool pool (line 6), so it cannot have centre"},
		{twoStages, serverA, serverA + ", http: ':1'", ":13: a is a first stage"},
		{"servers: [b]", serverA, serverA + ", http: ':1'", ":13: http is for a translation server"},
		{oneStage + ", centre: m, db: d", "links:", "  - {name: m, type: centre}\nlinks:", ":6: pool pool gets its records from the centre"},
		{oneStage + ", registration: true", "query: {", "query: {protocol: srism, ", ":11: origin cannot route calls by srism"},
		{oneStage, "name: pool", "name: origin", ":6: there is already a node or pool named origin (line 11)"},
		{oneStage, "npdb: pool", "npdb: poool", `:11: unknown node "poool": did you mean "pool"?`},
		{oneStage, "query: {", "query: {protocol: enum, ", ":11: origin cannot ask pool by ENUM"},
		{oneStage, serverA, serverA + ", data: f", ":13: a is a server of pool pool (line 6), so it cannot have data"},
		{oneStage, serverA, serverA + ", format: rn", ":14: b and a (line 13) differ in format"},
		{oneStage, "  - {from: origin, to: x}\n", "", ":11: origin has no link to x"},
		{oneStage, "  - {from: b, to: x}\n", "", ":6: x needs a link, direct or through STPs, to b"},
		{oneStage, "  - {from: a, to: b}\n", "", ":12: a needs a link, direct or through STPs, to b: plain asks it"},
		{twoStages, "  - {from: b, to: b2}\n", "", ":6: b needs a link, direct or through STPs, to b2"},
		{oneStage, "links:", "faults: {fault: stale-data, node: a}\nlinks:", "a is a translation server"},
	} {
		text := strings.Replace(labText(c.pool), c.old, c.new, 1)
		if _, err := labfile.Parse("lab.yaml", []byte(text), labfile.Overrides{}); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}
