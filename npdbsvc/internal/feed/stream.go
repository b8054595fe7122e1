package feed

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"strconv"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/portlab-ss7/portlab/internal/natsconn"
)

const defaultKeep = 100_000

// Settings are what a centre asks of its stream. An administrator's later changes come first.
type Settings struct {
	// Keep is how many events the stream holds, and Replicas on how many servers.
	Keep, Replicas int
	// MaxBytes, unless 0, limits its size. Memory keeps it off the servers' disks.
	MaxBytes int64
	Memory   bool
}

// limits returns the settings that can change, by their keys in a lab file, as JetStream writes them.
func (s Settings) limits() map[string]int64 {
	return map[string]int64{"keep": int64(cmp.Or(s.Keep, defaultKeep)), "replicas": int64(max(s.Replicas, 1)), "max_bytes": cmp.Or(s.MaxBytes, -1)}
}

func limitsOf(cfg jetstream.StreamConfig) map[string]int64 {
	return map[string]int64{"keep": cfg.MaxMsgs, "replicas": int64(cfg.Replicas), "max_bytes": cfg.MaxBytes}
}

func setLimits(cfg *jetstream.StreamConfig, limits map[string]int64) {
	cfg.MaxMsgs, cfg.Replicas, cfg.MaxBytes = limits["keep"], int(limits["replicas"]), limits["max_bytes"]
}

// askedKey names the stream's metadata that has what the centre last asked for. A setting that differs from it is an administrator's.
func askedKey(key string) string { return "portlab." + key }

// prepare finds or makes the stream, and returns the number of its last message.
func (p *Publisher) prepare(s *session) (uint64, error) {
	if p.Streamless {
		return p.Published(), nil
	}
	stream, err := s.Stream(s.ctx, p.History.Stream())
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		return p.create(s)
	} else if err != nil {
		return 0, err
	}
	info := stream.CachedInfo()
	agrees, err := p.agrees(s, stream)
	if err != nil {
		return 0, err
	}
	if !agrees {
		p.log().Warn("the stream ends with a message that is not the centre's, so it is made again with the same settings", "stream", info.Config.Name)
		p.replaced = &info.Config
		if err := s.DeleteStream(s.ctx, info.Config.Name); err != nil {
			return 0, err
		}
		return p.create(s)
	}
	if !p.adjusted {
		p.adjusted = true
		p.adjust(s, info.Config)
	}
	p.replaced = nil
	return info.State.LastSeq, nil
}

// agrees reports whether the last message left in the stream is one of the journal's events. It is
// not if somebody else has published, or if the centre's folder was put back from a backup.
func (p *Publisher) agrees(s *session, stream jetstream.Stream) (bool, error) {
	state := stream.CachedInfo().State
	head, _ := p.Journal.Head()
	if state.LastSeq > head || state.Msgs == 0 {
		return state.LastSeq <= head, nil
	}
	theirs, err := stream.GetLastMsgForSubject(s.ctx, p.History.Subject())
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return true, nil
	} else if err != nil {
		return false, err
	}
	ours, err := p.Journal.Encoded(theirs.Sequence-1, 1)
	return len(ours) == 1 && bytes.Equal(ours[0], theirs.Data), err
}

func (p *Publisher) create(s *session) (last uint64, err error) {
	cfg := p.config()
	if p.replaced != nil {
		cfg = *p.replaced
	}
	head, _ := p.Journal.Head()
	last = head - min(head, uint64(p.limits()["keep"]))
	cfg.FirstSeq = last + 1
	_, err = s.CreateStream(s.ctx, cfg)
	if err == nil {
		p.replaced, p.adjusted = nil, true
	}
	return last, err
}

func (p *Publisher) config() jetstream.StreamConfig {
	cfg := jetstream.StreamConfig{
		Name: p.History.Stream(), Subjects: []string{p.History.Subject()}, Description: "portlab's porting feed, format 1",
		Metadata: map[string]string{},
	}
	setLimits(&cfg, p.limits())
	for key, value := range p.limits() {
		cfg.Metadata[askedKey(key)] = fmt.Sprint(value)
	}
	if p.Memory {
		cfg.Storage = jetstream.MemoryStorage
	}
	if p.own {
		cfg.MaxConsumers = 4 * natsconn.MaxConnections
	}
	return cfg
}

// adjust passes on the settings that the user has changed since the last start, but for those that an administrator has set.
// A refusal does not stop the feed.
func (p *Publisher) adjust(s *session, cfg jetstream.StreamConfig) {
	limits, changed := limitsOf(cfg), false
	for key, wanted := range p.limits() {
		asked, err := strconv.ParseInt(cfg.Metadata[askedKey(key)], 10, 64)
		switch {
		case limits[key] == wanted:
		case err == nil && limits[key] == asked:
			limits[key], cfg.Metadata[askedKey(key)], changed = wanted, fmt.Sprint(wanted), true
		default:
			p.log().Info("the stream keeps its own setting in place of feed."+key, "stream", cfg.Name, "has", limits[key], "asked", wanted)
		}
	}
	if !changed {
		return
	}
	setLimits(&cfg, limits)
	if _, err := s.UpdateStream(s.ctx, cfg); err != nil {
		p.log().Warn("the stream keeps its old settings", "stream", cfg.Name, "error", s.explain(err))
	}
}
