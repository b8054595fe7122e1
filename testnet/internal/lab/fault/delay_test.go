package fault

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/portlab-ss7/portlab/m3ua/transport"
)

func TestDelayKeepsOrderAndDoesNotAddUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const delay, count = 40 * time.Millisecond, 20
		near, far := transport.NewPipe(4)
		near = Delay(near, delay)
		defer near.Close()
		start := time.Now()
		buffer := make([]byte, 1)
		for i := range count {
			buffer[0] = byte(i)
			if err := near.Write([]transport.Message{{Stream: 2, Data: buffer}}); err != nil {
				t.Fatal(err)
			}
			time.Sleep(time.Millisecond)
		}
		for i := range count {
			m, err := far.Read()
			want := delay + time.Duration(i)*time.Millisecond
			if got := time.Since(start); err != nil || m.Data[0] != byte(i) || m.Stream != 2 || got != want {
				t.Fatalf("message %d: got %v, %v after %v, want it after %v", i, m, err, got, want)
			}
		}
	})
}
