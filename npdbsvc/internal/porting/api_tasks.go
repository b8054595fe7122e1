package porting

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/feed"
)

// An order has six tasks, and their JSON would be much of a busy agent's work. So an agent asks for packedForm,
// and gets that word and then the page in the ledger's codec. A centre that does not know the form answers in JSON.
const packedForm = "packed1"

type taskPage struct {
	History feed.History `json:"history"`
	Tasks   []Task       `json:"tasks"`
}

func (p *taskPage) code(c *codec) {
	history := uint64(p.History)
	codeInt(c, &history)
	p.History = feed.History(history)
	codeList(c, &p.Tasks, func(c *codec, t *Task) { t.code(c) })
}

func (c *Centre) getTasks(r *apiRequest) error {
	if err := r.mustBeOperator(); err != nil {
		return err
	}
	page := taskPage{History: c.ledger.history, Tasks: []Task{}}
	after, stale := r.number("after"), c.otherHistory(r)
	err := c.poll(r, func(tx *bolt.Tx) (bool, error) {
		f, prefix := &ledgerTx{tx: tx}, operatorKey(r.by.Name)
		for key, content := range f.from(tasksBucket, intKey(operatorKey(r.by.Name), after+1)) {
			if !bytes.HasPrefix(key, prefix) || len(page.Tasks) == maxBatch {
				break
			}
			page.Tasks = append(page.Tasks, Task{})
			f.check(decode(content, &page.Tasks[len(page.Tasks)-1]))
		}
		return len(page.Tasks) > 0 || stale, f.err
	})
	if err != nil {
		return err
	}
	if r.URL.Query().Get("form") != packedForm {
		return reply(r, page)
	}
	r.w.Header().Set("Content-Type", "application/octet-stream")
	_, _ = r.w.Write(encode([]byte(packedForm), &page)) // fails only if the client has gone
	return nil
}

// packedTasks is tasks, for an agent.
func (c *Client) packedTasks(ctx context.Context, after feed.Position, wait time.Duration) (page taskPage, err error) {
	ctx, cancel := context.WithTimeout(ctx, longPoll+answerTimeout)
	defer cancel()
	in, err := c.open(ctx, http.MethodGet, "/v1/tasks"+pollQuery(after, wait)+"&form="+packedForm, nil)
	if err != nil {
		return page, err
	}
	defer in.Close()
	data, err := io.ReadAll(io.LimitReader(in, maxAnswer))
	if err != nil {
		return page, err
	}
	packed, isPacked := bytes.CutPrefix(data, []byte(packedForm))
	if isPacked {
		err = decode(packed, &page)
	} else {
		err = json.Unmarshal(data, &page)
	}
	if err != nil {
		return taskPage{}, fmt.Errorf("the answer from %s is not a centre's page of tasks", c.http.URL())
	}
	return page, nil
}
