package compare

import "time"

// watchPauses adds up the time in which this process could not run, as a timer that
// comes late shows it. The function returned stops it, and gives the sum.
func watchPauses() (stop func() time.Duration) {
	const (
		tick = 2 * time.Millisecond
		// usual is how late a timer may be on an idle machine.
		usual = 2 * time.Millisecond
	)
	stopped, sum := make(chan struct{}), make(chan time.Duration)
	go func() {
		var paused time.Duration
		for {
			due := time.Now().Add(tick)
			select {
			case <-stopped:
				sum <- paused
				return
			case <-time.After(tick):
			}
			if late := time.Since(due); late > usual {
				paused += late
			}
		}
	}()
	return func() time.Duration {
		close(stopped)
		return <-sum
	}
}
