package backup

import (
	"bufio"
	"context"
	"fmt"
	"net/http"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"
)

const (
	// maxRunning bounds the old content that slow clients keep alive.
	maxRunning = 2
	// maxRate is in bytes a second, for all of a server's backups. It leaves the processors to the queries.
	maxRate = 40_000_000
	// A client that takes no chunk in maxStall is cut off.
	chunkLen = 256 << 10
	maxStall = time.Minute
)

// ErrBusy refuses a backup while others run.
var ErrBusy = fmt.Errorf("%d backups or exports are running already: try again later", maxRunning)

// Server answers requests for backups.
type Server struct {
	running atomic.Int32
	pace    *rate.Limiter
}

// NewServer returns a server with none running.
func NewServer() *Server { return &Server{pace: rate.NewLimiter(maxRate, 4*chunkLen)} }

// Serve answers with the content that take gives, and then calls its release. If it returns an error, it has not begun to answer.
func (s *Server) Serve(w http.ResponseWriter, r *http.Request, take func() (_ Content, release func(), _ error)) error {
	defer s.running.Add(-1)
	if s.running.Add(1) > maxRunning {
		return ErrBusy
	}
	content, release, err := take()
	if err != nil {
		return err
	}
	defer release()
	w.Header().Set("Content-Type", "application/x-tar")
	if r.Method == http.MethodHead {
		return nil
	}
	out := bufio.NewWriterSize(pacedWriter{r.Context(), w, s.pace}, chunkLen)
	if Write(out, content) == nil { // else the client misses what the manifest has promised
		_ = out.Flush()
	}
	return nil
}

type pacedWriter struct {
	ctx  context.Context
	w    http.ResponseWriter
	pace *rate.Limiter
}

func (p pacedWriter) Write(b []byte) (int, error) {
	if err := p.pace.WaitN(p.ctx, min(len(b), chunkLen)); err != nil {
		return 0, err
	}
	_ = http.NewResponseController(p.w).SetWriteDeadline(time.Now().Add(maxStall)) // else the server's own limit holds
	return p.w.Write(b)
}
