package porting

import (
	"reflect"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/porting/order"
	"github.com/portlab-ss7/portlab/number"
)

// fillAll gives every exported field a value of its own, so that one which the codec lacks shows.
func fillAll(v reflect.Value, next *int) {
	*next++
	switch field := v.Addr().Interface().(type) {
	case *time.Time:
		*field = time.Unix(int64(*next), int64(*next)).UTC()
		return
	case *number.Digits:
		*field = nthDN(*next)
		return
	}
	switch v.Kind() {
	case reflect.Struct:
		for field, value := range v.Fields() {
			if field.IsExported() {
				fillAll(value, next)
			}
		}
	case reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 1, 1))
		fillAll(v.Index(0), next)
	case reflect.String:
		v.SetString(nthDN(*next).String())
	default:
		v.Set(reflect.ValueOf(*next).Convert(v.Type()))
	}
}

func TestTheCodecKeepsEveryField(t *testing.T) {
	for _, pair := range [][2]storable{{new(storedOrder), new(storedOrder)}, {new(taskPage), new(taskPage)}, {new(storedEvent), new(storedEvent)}} {
		fillAll(reflect.ValueOf(pair[0]).Elem(), new(int))
		if err := decode(encode(nil, pair[0]), pair[1]); err != nil || !reflect.DeepEqual(pair[0], pair[1]) {
			t.Errorf("wrote %+v\nread %+v, %v", pair[0], pair[1], err)
		}
	}
}

// The bytes are those of format 2, and must not change while the format does not.
func TestAnEventsBytes(t *testing.T) {
	e := storedEvent{Seq: 300, Kind: "completed", Time: time.Time{}.Add(time.Second + 2), Order: 7, DN: number.MustParse("010"), To: number.MustParse("D0")}
	if got := string(encode(nil, &e)); got != "\xac\x02\x09completed\x01\x02\x07\x03010\x00\x02D0\x00\x00\x00" {
		t.Errorf("%q", got)
	}
}

func FuzzCodec(f *testing.F) {
	f.Add(encode(nil, &taskPage{History: 5, Tasks: []Task{{Seq: 1, Step: order.Approve, Order: order.Order{Number: nthDN(1), Log: []order.Entry{{By: "a"}}}}}}))
	f.Add([]byte("\x01\xff\xff\xff\xff\x0f"))
	f.Fuzz(func(t *testing.T, data []byte) {
		var read, again taskPage
		if decode(data, &read) != nil {
			return
		}
		if err := decode(encode(nil, &read), &again); err != nil || !reflect.DeepEqual(read, again) {
			t.Errorf("read %+v, and then %+v, %v", read, again, err)
		}
	})
}
