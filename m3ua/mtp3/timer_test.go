package mtp3

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"
)

func TestTimers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, began := NewPoint(Config{}), time.Now()
		var (
			timers [8]Timer
			fired  []string
		)
		start := func(i int, d time.Duration) {
			p.Start(&timers[i], d, TimerFunc(func() {
				fired = append(fired, fmt.Sprint(i, "@", time.Since(began)))
				if i == 1 {
					p.Stop(&timers[3]) // which is due at the same moment
				}
			}))
		}
		time.Sleep(time.Second)
		p.Do(func() {
			start(0, 9*time.Second)
			start(2, 2*time.Second)
			start(1, 2*time.Second)
			start(3, 2*time.Second)
			start(4, time.Second)
			start(4, 4*time.Second)
			start(5, math.MaxInt64)
			start(6, -time.Hour)
			start(7, time.Minute)
		})
		time.Sleep(30 * time.Second)
		p.Close()
		p.Do(func() { start(0, time.Second) })
		time.Sleep(time.Hour)
		p.Do(func() {
			if want := []string{"6@1s", "2@3s", "1@3s", "4@5s", "0@10s"}; !slices.Equal(fired, want) {
				t.Errorf("fired %q, want %q", fired, want)
			}
			if timers[0].Running() || timers[7].Running() {
				t.Error("a timer runs on a closed point")
			}
		})
	})
}

func TestTimersDoNotAllocate(t *testing.T) {
	p := NewPoint(Config{})
	defer p.Close()
	var timer Timer
	handler := TimerFunc(func() {})
	turn := func() {
		p.Start(&timer, time.Hour, handler)
		p.Stop(&timer)
	}
	if n := testing.AllocsPerRun(100, func() { p.Do(turn) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func TestLaterRunsInOrderAtTheEndOfTheTurn(t *testing.T) {
	p := NewPoint(Config{})
	var order string
	p.Do(func() {
		p.Later(func() {
			p.Later(func() { order += "d" })
			order += "b"
		})
		p.Later(func() { order += "c" })
		order += "a"
	})
	if order != "abcd" {
		t.Error(order)
	}
}

func TestTimersExpireInOrderWhateverIsStartedAndStopped(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p := NewPoint(Config{})
		defer p.Close()
		var timers [40]Timer
		p.Do(func() {
			hours := map[*Timer]int{}
			for range 200 {
				timer, h := &timers[rapid.IntRange(0, len(timers)-1).Draw(t, "timer")], rapid.IntRange(-20, 60).Draw(t, "hours")
				hours[timer] = h
				if h > 0 {
					p.Start(timer, time.Duration(h)*time.Hour, TimerFunc(func() {}))
				} else {
					p.Stop(timer)
					delete(hours, timer)
				}
			}
			var order []int
			for len(p.timers.heap) > 0 {
				order = append(order, hours[p.timers.heap[0]])
				p.Stop(p.timers.heap[0])
			}
			if want := slices.Sorted(maps.Values(hours)); !slices.Equal(order, want) {
				t.Fatalf("they are due after %v hours, want %v", order, want)
			}
		})
	})
}
