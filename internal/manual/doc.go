// Package manual holds the manual to the product. It has only tests: they run the commands
// of the README, the tutorial and the guides, and follow every link. CONTRIBUTING.md says how
// a page marks its blocks.
package manual
