package testtool

import (
	"io"
	"math/rand/v2"
	"net"
	"strconv"
	"sync"
)

// Tests take their ports from below those that the system hands out, so that no
// connection gets one before its server starts, or while that is down.
const (
	firstPort = 10000
	portCount = 5000
)

// reservations keeps a socket open portCount above each port that was given out.
// That stops every other test, in any process, from taking the same port.
var reservations struct {
	sync.Mutex
	sockets []io.Closer
}

// FreePorts returns the first of count consecutive loopback ports that are free for TCP and UDP.
func FreePorts(count int) int {
	for {
		first := firstPort + rand.IntN(portCount-count)
		reserved := 0
		for reserved < count && reserve(first+reserved) {
			reserved++
		}
		if reserved == count {
			return first
		}
	}
}

// FreeAddress returns 127.0.0.1 with a port from FreePorts.
func FreeAddress() string { return loopback(FreePorts(1)) }

func loopback(port int) string { return "127.0.0.1:" + strconv.Itoa(port) }

func reserve(port int) bool {
	marker, err := net.ListenPacket("udp", loopback(port+portCount))
	if err != nil {
		return false
	}
	reservations.Lock()
	defer reservations.Unlock()
	reservations.sockets = append(reservations.sockets, marker)

	tcp, err := net.Listen("tcp", loopback(port))
	if err != nil {
		return false
	}
	defer tcp.Close()
	udp, err := net.ListenPacket("udp", loopback(port))
	if err != nil {
		return false
	}
	return udp.Close() == nil
}
