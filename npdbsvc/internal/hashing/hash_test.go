package hashing

import (
	"fmt"
	"math/big"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/portlab-ss7/portlab/number"
)

func TestSums(t *testing.T) {
	for _, c := range []struct {
		hash Hash
		dn   string
		want uint64
	}{
		{XXHash, "", 0xef46db3751d8e999},            // XXH64's own value for no input
		{XXHash, "01098000002", 0x4c7980da4dadaef0}, // from the reference library, libxxhash 0.8.1
		{Mod, "01098000002", 1098000002},
		{Even, "01098000003", 1098000003},
		{Fold, "01098000002", 0x4172 + 0x2682}, // it is 0x41722682
		{MidSquare, "65535", 0xfe00},           // the square is 0xfffe0001
	} {
		if got := c.hash.Sum(number.MustParse(c.dn)); got != c.want {
			t.Errorf("%s of %q is %#x, want %#x", c.hash, c.dn, got, c.want)
		}
	}
	rapid.Check(t, func(t *rapid.T) {
		v := rapid.Int64Range(256, 1e15-1).Draw(t, "number")
		n := big.NewInt(v)
		square := new(big.Int).Mul(n, n)
		if want := square.Mod(square.Rsh(square, uint(n.BitLen()-8)), big.NewInt(1<<16)).Uint64(); midSquare(uint64(v)) != want {
			t.Fatalf("midSquare is %d, want %d", midSquare(uint64(v)), want)
		}
	})
}

func TestSkewedNumbersUnbalanceAPoorHash(t *testing.T) {
	var round []number.Digits
	for i := range 10000 {
		round = append(round, number.MustParse(fmt.Sprintf("01098%05d0", i)))
	}
	got := map[Hash]float64{}
	for _, s := range Spreads(slices.Values(round), 2) {
		got[s.Hash] = s.Imbalance
	}
	if got[Mod] != 2 || got[Even] != 2 || got[XXHash] < 1 || got[XXHash] > 1.03 {
		t.Errorf("imbalances are %v", got)
	}
}
