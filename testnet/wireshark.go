package testnet

import "github.com/portlab-ss7/portlab/testnet/internal/conformance/wireshark"

// WiresharkPlugin returns the Lua plug-in that gives ISUP's portability parameters
// named fields: np.status, np.dn, np.rn, np.qor and those of dropback.
func WiresharkPlugin() string { return wireshark.Plugin }
