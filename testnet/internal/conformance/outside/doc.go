// Package outside has only tests. They hold portlab's nodes and suites to devices that share no
// code with it: a switch on libss7, and a scripted M3UA peer. README.md says how to run them.
package outside
