// Package wireshark holds the Lua plug-in that names ISUP's portability parameters.
package wireshark

import _ "embed" // for the plug-in

// Plugin is the plug-in's source.
//
//go:embed portlab.lua
var Plugin string
