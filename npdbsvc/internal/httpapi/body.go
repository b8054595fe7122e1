package httpapi

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
	"github.com/portlab-ss7/portlab/number"
)

func parseRecord(text store.Text, plan number.Plan) (store.Record, error) {
	key, err := store.ParseKey(plan, text.DN)
	if err != nil {
		return store.Record{}, fmt.Errorf("dn: %w", err)
	}
	r, err := text.Record(key)
	if err != nil {
		return r, err
	}
	return r, r.Check(plan)
}

// Status is what a database says of a number.
type Status struct {
	DN     string        `json:"dn"`
	Ported bool          `json:"ported"`
	RN     string        `json:"rn,omitempty"`
	Record *store.Record `json:"record,omitempty"`
}

// StatusOf looks up a number by longest match, or a block's own record.
func StatusOf(view *store.View, key store.Key) Status {
	record, found := view.Find(key)
	if !found {
		return Status{DN: key.String()}
	}
	return statusFrom(key, record)
}

// StatusIn is StatusOf for a database that is not loaded.
func StatusIn(file *store.Reader, key store.Key) (Status, error) {
	record, found, err := file.Find(key)
	if !found {
		return Status{DN: key.String()}, err
	}
	return statusFrom(key, record), nil
}

func statusFrom(key store.Key, r store.Record) Status {
	status := Status{DN: key.String(), Ported: r.Ported(), Record: &r}
	if status.Ported {
		status.RN = r.Recipient.String()
	}
	return status
}

type batch struct {
	Put    changeList[store.Text] `json:"put"`
	Delete changeList[string]     `json:"delete"`
}

// changeList stops at maxChanges. A body full of empty records would otherwise take a hundred times its size in memory.
type changeList[T any] []T

func (l *changeList[T]) UnmarshalJSON(data []byte) error {
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.DisallowUnknownFields()
	if data[0] != '[' {
		return decoder.Decode((*[]T)(l)) // null, or the error for a wrong type
	}
	if _, err := decoder.Token(); err != nil {
		return err
	}
	for *l = (changeList[T]{}); decoder.More(); {
		if len(*l) == maxChanges {
			return errTooManyChanges
		}
		var item T
		if err := decoder.Decode(&item); err != nil {
			return err
		}
		*l = append(*l, item)
	}
	return nil
}

var errTooManyChanges = fmt.Errorf("its changes are more than the %d that one request takes", maxChanges)

func (b batch) parse(plan number.Plan) ([]store.Change, error) {
	count := len(b.Put) + len(b.Delete)
	if count > maxChanges {
		return nil, fmt.Errorf("%d changes are more than the %d that one request takes", count, maxChanges)
	}
	if b.Put == nil && b.Delete == nil {
		return nil, errors.New(`the body has neither "put" nor "delete"`)
	}
	changes := make([]store.Change, 0, count)
	seen := make(map[store.Key]store.Change, count)
	add := func(c store.Change) error {
		key := c.Record.Key()
		if earlier, ok := seen[key]; ok && earlier != c {
			return fmt.Errorf("%s has two different changes", key)
		}
		seen[key], changes = c, append(changes, c)
		return nil
	}
	for i, text := range b.Put {
		record, err := parseRecord(text, plan)
		if err == nil {
			err = add(store.Change{Record: record})
		}
		if err != nil {
			return nil, fmt.Errorf("put[%d]: %w", i, err)
		}
	}
	for i, number := range b.Delete {
		key, err := store.ParseKey(plan, number)
		if err == nil {
			err = add(deletion(key))
		}
		if err != nil {
			return nil, fmt.Errorf("delete[%d]: %w", i, err)
		}
	}
	return changes, nil
}

func deletion(key store.Key) store.Change {
	return store.Change{Record: key.Record(), Delete: true}
}

type batchResult struct {
	Applied int `json:"applied"`
	Records int `json:"records"`
}

type database struct {
	Records     int    `json:"records"`
	Position    uint64 `json:"position"`
	CountryCode string `json:"country_code"`
	TrunkPrefix string `json:"trunk_prefix"`
}
