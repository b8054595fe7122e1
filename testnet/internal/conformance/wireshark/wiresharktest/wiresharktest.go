// Package wiresharktest lets tests run tshark with the plug-in.
package wiresharktest

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/testnet/internal/conformance/wireshark"
)

// Options returns the tshark arguments that load the plug-in.
func Options(t testing.TB) []string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "portlab.lua")
	if err := os.WriteFile(path, []byte(wireshark.Plugin), 0o600); err != nil {
		t.Fatal(err)
	}
	return []string{"-X", "lua_script:" + path}
}

// Fields is [testtool.Fields] with the plug-in loaded. If tshark will not load it,
// the test fails, since the np fields are then unknown.
func Fields(t testing.TB, capture, filter string, fields []string, options ...string) []string {
	t.Helper()
	return testtool.Fields(t, capture, filter, fields, append(Options(t), options...)...)
}
