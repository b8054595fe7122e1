package main

import (
	"bytes"
	"flag"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/internal/trace/capture"
)

var benchMessages = flag.Int("messages", 650_000, "messages in the smaller capture of BenchmarkCapture")

// loadFrames returns the messages with a routing label of some calls under QoR, each to its end.
func loadFrames(b *testing.B) (frames []capture.Frame) {
	path := filepath.Join(b.TempDir(), "load.pcap")
	var out bytes.Buffer
	args := []string{"load", "--transport", "tcp", "--calls", "1000", "--rate", "2000", "--pcap", path}
	if code := execute(b.Context(), args, nil, &out, &out); code != exitOK {
		b.Fatal(&out)
	}
	r := testtool.Must(capture.NewReader(bytes.NewReader(testtool.Must(os.ReadFile(path)))))
	for record, err := r.Next(); err == nil; record, err = r.Next() {
		if bytes.HasPrefix(record.Payload, []byte{1, 0, 1, 1}) {
			record.Payload = bytes.Clone(record.Payload)
			frames = append(frames, record.Frame)
		}
	}
	return frames
}

// repeatFrames writes the frames again and again, a second apart, until there are at least so many.
func repeatFrames(b *testing.B, frames []capture.Frame, messages int) (path string, written int) {
	path = filepath.Join(b.TempDir(), "calls.pcap")
	w := testtool.Must(capture.Create(path))
	period := frames[len(frames)-1].Time.Sub(frames[0].Time) + time.Second
	for shift := time.Duration(0); written < messages; shift += period {
		for _, f := range frames {
			f.Time = f.Time.Add(shift)
			_ = w.Write(f) // Close reports the first error
		}
		written += len(frames)
	}
	testtool.Check(b, w.Close())
	return path, written
}

// BenchmarkCapture times decode --brief and check beside tshark -n -r on one capture, and then on one ten times as long.
// x-tshark is the speed as a multiple of tshark's, and x-time the longer capture's time as a multiple of the shorter's.
func BenchmarkCapture(b *testing.B) {
	frames := loadFrames(b)
	short, messages := repeatFrames(b, frames, *benchMessages)
	long, _ := repeatFrames(b, frames, 10*messages)
	start := time.Now()
	testtool.Check(b, exec.CommandContext(b.Context(), testtool.Need(b, "tshark"), "-n", "-r", short).Run())
	tshark := time.Since(start)
	for _, args := range [][]string{{"decode", "--brief"}, {"check"}} {
		run := func(b *testing.B, path string) time.Duration {
			var stderr bytes.Buffer
			for b.Loop() {
				if code := execute(b.Context(), append(args, path), nil, io.Discard, &stderr); code != exitOK {
					b.Fatal(code, &stderr)
				}
			}
			return b.Elapsed() / time.Duration(b.N)
		}
		var once time.Duration
		b.Run(fmt.Sprint(args[0], "/once"), func(b *testing.B) {
			once = run(b, short)
			b.ReportMetric(float64(messages)/once.Seconds(), "messages/s")
			b.ReportMetric(float64(messages)/tshark.Seconds(), "tshark-messages/s")
			b.ReportMetric(tshark.Seconds()/once.Seconds(), "x-tshark")
		})
		b.Run(fmt.Sprint(args[0], "/tenfold"), func(b *testing.B) {
			tenfold := run(b, long)
			if once > 0 {
				b.ReportMetric(tenfold.Seconds()/once.Seconds(), "x-time")
			}
		})
	}
}
