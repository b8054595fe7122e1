// Package testnet runs portlab's labs from Go. It is all that the portlab command is built on.
//
// A test starts a lab, places calls, and asserts on their messages:
//
//	lab, err := testnet.Start(ctx, testnet.Options{File: "lab.yaml"})
//	...
//	defer lab.Close()
//	call, err := lab.Call(ctx, "010-9800-0002")
//	...
//	cause := call.Find("REL")[0].Field("cause")
//
// The zero [Options] run the built-in lab, which [Init] writes out to be edited. A node marked
// external in the lab file is the device under test: portlab plays the others, and [Start] waits for its links.
//
// A call that fails is no error, so look at [Call.Result]. An error that matches [ErrBadInput]
// is a mistake in a file, an option or a number. Always close a lab, since that completes its capture.
// Do not have two calls between the same two numbers at once: each would take the other's messages as its own.
//
// Between calls, [Lab.Port] moves a number and [Lab.AddFault] makes a node or a link go wrong.
// With Transport "pipe", a lab that has no SIP, ENUM or centre uses no sockets, and can run in the virtual time of testing/synctest.
// To judge a device without writing the assertions, use [Test] for the suites and [Check] for a capture.
package testnet
