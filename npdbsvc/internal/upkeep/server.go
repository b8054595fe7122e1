package upkeep

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/portlab-ss7/portlab/internal/httpguard"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/backup"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/httpapi"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/porting"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/porting/order"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
	"github.com/portlab-ss7/portlab/number"
)

const (
	// maxSilence is how long a server may send nothing, as a centre does while it copies its orders.
	maxSilence = 5 * time.Minute
	maxAnswer  = 1 << 20
)

// Why a server did not do what was asked.
var (
	// ErrRefused says that the request is at fault, or its token.
	ErrRefused = errors.New("the server refused")
	// ErrUnreachable says that the server could not be reached, could not do it now, or broke off.
	ErrUnreachable = errors.New("the server failed")
	// ErrNoAnswer says that an import was sent whole, so that the server may have stored it.
	ErrNoAnswer = errors.New("the import was sent, and no answer came: it is there whole or not at all")
)

// serverError has a text of its own, and is each of its kinds.
type serverError struct {
	text  string
	kinds []error
}

func (e serverError) Error() string   { return e.text }
func (e serverError) Unwrap() []error { return e.kinds }

// Server is a client of a running database or centre.
type Server struct {
	client *httpguard.Client
}

// NewServer returns a client, which has sent nothing yet.
func NewServer(remote httpguard.Remote) (*Server, error) {
	if !order.PlainText(remote.Token) {
		return nil, errors.New("a token is one line of up to 200 bytes")
	}
	client, err := httpguard.NewClient(remote)
	if err != nil {
		return nil, err
	}
	return &Server{client}, nil
}

func (s *Server) failed(err error) error {
	return serverError{fmt.Sprintf("%s: %v", s.client.URL(), err), []error{ErrUnreachable, err}}
}

var errNoRoute = errors.New("no such route")

// open makes a request, and returns the body of a good answer.
func (s *Server) open(ctx context.Context, method, path string, body io.Reader) (io.ReadCloser, error) {
	request, err := http.NewRequestWithContext(ctx, method, s.client.URL()+path, body)
	if err != nil {
		return nil, err
	}
	request.Close = true
	if body != nil {
		request.Header.Set("Content-Type", "text/plain")
		request.Header.Set("Expect", "100-continue") // so that a refusal comes before the body is sent
	}
	answer, err := s.client.Do(request)
	if err != nil {
		return nil, s.failed(err)
	}
	if answer.StatusCode == http.StatusOK {
		return answer.Body, nil
	}
	defer answer.Body.Close()
	return nil, s.refusal(answer, path)
}

var errAnswered = errors.New("the server answered")

func (s *Server) refusal(answer *http.Response, path string) error {
	var body struct{ Code, Error string }
	_ = json.NewDecoder(io.LimitReader(answer.Body, maxAnswer)).Decode(&body) // else the status says enough
	reason := strings.Map(printable, cmp.Or(body.Error, http.StatusText(answer.StatusCode)))
	text := fmt.Sprintf("%s answered %d: %s", s.client.URL(), answer.StatusCode, reason)
	switch {
	case answer.StatusCode == http.StatusUnauthorized:
		return serverError{fmt.Sprintf("%s: the token is missing or wrong", s.client.URL()), []error{errAnswered, ErrRefused}}
	case answer.StatusCode == http.StatusNotFound:
		text = fmt.Sprintf("%s has no %s: it is another kind of server, or an older portlab. In a lab, a database is under /v1/nodes/NAME/npdb", s.client.URL(), path)
		return serverError{text, []error{errAnswered, ErrRefused, errNoRoute}}
	case answer.StatusCode >= http.StatusInternalServerError:
		return serverError{text, []error{errAnswered, ErrUnreachable}}
	case body.Code == httpapi.CodeConflict:
		return serverError{reason, []error{errAnswered, ErrRefused, store.ErrConflict}}
	case body.Code == httpapi.CodeWouldEmpty:
		return store.ErrWouldEmpty
	}
	return serverError{text, []error{errAnswered, ErrRefused}}
}

func printable(r rune) rune {
	if r < ' ' || r >= 0x7f && r < 0xa0 {
		return ' '
	}
	return r
}

// get gives the answer's body to read, and gives up on a server that falls silent.
func (s *Server) get(ctx context.Context, path string, read func(io.Reader) error) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	silence := time.AfterFunc(maxSilence, func() { cancel(fmt.Errorf("nothing came for %s", maxSilence)) })
	defer silence.Stop()
	body, err := s.open(ctx, http.MethodGet, path, nil)
	if err != nil {
		return err
	}
	defer body.Close()
	err = read(watchedReader{body, silence})
	if errors.Is(err, io.ErrUnexpectedEOF) {
		err = errors.New("the transfer broke off")
	}
	if err != nil {
		return s.failed(err)
	}
	return nil
}

type watchedReader struct {
	io.Reader
	silence *time.Timer
}

func (w watchedReader) Read(b []byte) (int, error) {
	w.silence.Reset(maxSilence)
	return w.Reader.Read(b)
}

// Backup makes a new folder with what the server had at one moment, and returns the report on it. What is received is also written to progress.
func (s *Server) Backup(ctx context.Context, to string, progress io.Writer) (Report, error) {
	return makeFolder(to, func(stage string) error {
		file := func(name string, content io.Reader) error {
			if name != porting.OrdersFile && !porting.IsArchive(name) {
				return fmt.Errorf("its backup has an unknown file, %.80q", name)
			}
			return saveFile(stage, name, content)
		}
		return s.get(ctx, "/v1/backup", func(body io.Reader) error {
			return backup.Read(io.TeeReader(body, progress), file, func(records io.Reader) error { return store.SaveStream(records, stage) })
		})
	})
}

// Fetch returns the records that the server had at one moment, as a database in memory.
func (s *Server) Fetch(ctx context.Context) (db *store.Store, err error) {
	err = s.get(ctx, "/v1/export", func(body io.Reader) error {
		return backup.Read(body, func(string, io.Reader) error { return nil }, func(records io.Reader) (err error) {
			db, err = store.ReadStream(records)
			return err
		})
	})
	return db, err
}

// Open returns a database whose imports go to the server.
func (s *Server) Open(ctx context.Context) (*store.Store, error) {
	var described struct {
		Records     int           `json:"records"`
		CountryCode number.Digits `json:"country_code"`
		TrunkPrefix number.Digits `json:"trunk_prefix"`
	}
	err := s.get(ctx, "/v1/database", func(body io.Reader) error { return json.NewDecoder(io.LimitReader(body, maxAnswer)).Decode(&described) })
	if errors.Is(err, errNoRoute) {
		return nil, fmt.Errorf("%w. That is also where a centre's master takes an import", err)
	}
	if err != nil {
		return nil, err
	}
	return store.NewRemote(number.Plan{CountryCode: described.CountryCode, TrunkPrefix: described.TrunkPrefix}, described.Records, s.send), nil
}

func (s *Server) send(ctx context.Context, write func(io.Writer) error) (loaded store.Loaded, err error) {
	in, out := io.Pipe()
	var writing sync.WaitGroup
	var writeErr error
	writing.Go(func() {
		writeErr = write(out)
		out.CloseWithError(writeErr)
	})
	answer, err := s.open(ctx, http.MethodPost, "/v1/import", in)
	in.Close()
	writing.Wait()
	if err == nil {
		defer answer.Close()
		err = json.NewDecoder(io.LimitReader(answer, maxAnswer)).Decode(&loaded)
	}
	if err != nil && writeErr == nil && !errors.Is(err, errAnswered) && !errors.Is(err, store.ErrWouldEmpty) {
		return loaded, serverError{fmt.Sprintf("%v; %v", err, ErrNoAnswer), []error{ErrUnreachable, ErrNoAnswer}}
	}
	return loaded, err
}
