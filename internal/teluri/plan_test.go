package teluri

import "testing"

func TestANumberWithNoPlusSign(t *testing.T) {
	for user, want := range map[string]string{
		"886980000002": "0980000002", "00886980000002": "0980000002", "980000002;phone-context=+886": "0980000002",
		"0033612345678": "+33612345678", "0612345678;phone-context=+33": "+33612345678",
	} {
		u, err := ParseSubscriber(user)
		if got := u.Read(taiwan); got.String() != want || err != nil {
			t.Errorf("%s is %s, %v, want %s", user, got, err, want)
		}
	}
}
