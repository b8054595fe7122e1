package npdbsvc

import "testing"

func FuzzParseRegistration(f *testing.F) {
	f.Add([]byte("\x04\x0b01098000002"))
	f.Add([]byte("\x04\x80"))
	f.Fuzz(func(t *testing.T, parameter []byte) {
		if dn, ok := parseRegistration(parameter); ok && dn.Len() > len(parameter)-2 {
			t.Fatalf("%q is read as %s", parameter, dn)
		}
	})
}
