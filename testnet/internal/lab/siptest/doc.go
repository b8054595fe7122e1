// Package siptest holds the tests of whole labs that speak SIP. It has no other code.
package siptest
