package feed

import (
	"context"
	"errors"
	"fmt"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/portlab-ss7/portlab/internal/natsconn"
)

const noJetStream = "the feed needs JetStream: have it enabled for this server and account, or leave out feed.url to use the centre's own server"

// advice has, for each refusal by JetStream, its cause and the lab file's key to set.
var advice = map[server.ErrorIdentifier]string{
	server.JSNotEnabledErr:                  noJetStream,
	server.JSNotEnabledForAccountErr:        noJetStream,
	server.JSClusterNotAvailErr:             "the stream or the cluster has no leader, which takes more than half of its servers",
	server.JSClusterNoPeersErrF:             "too few servers are up and have room: lower feed.replicas or feed.max_bytes",
	server.JSStreamReplicasNotSupportedErr:  "this server is in no cluster: set feed.replicas to 1",
	server.JSNoLimitsErr:                    "the account has no tier for this many replicas: change feed.replicas",
	server.JSStreamMaxBytesRequired:         "the account wants a limit on each stream: set feed.max_bytes",
	server.JSStreamMaxStreamBytesExceeded:   "lower feed.max_bytes",
	server.JSStorageResourcesExceededErr:    "the account or server has too little disk: lower feed.max_bytes or feed.keep, or set feed.memory to true",
	server.JSMemoryResourcesExceededErr:     "the account or server has too little memory: lower feed.max_bytes or feed.keep, or set feed.memory to false",
	server.JSAccountResourcesExceededErr:    "the account is full: set feed.max_bytes to what it has room for",
	server.JSInsufficientResourcesErr:       "the servers have too little room: lower feed.max_bytes or feed.replicas",
	server.JSMaximumStreamsLimitErr:         "the account needs room for one more stream",
	server.JSMaximumConsumersLimitErr:       "the stream and its account need room for one consumer for each follower",
	server.JSStreamSubjectOverlapErr:        "another stream has taken the subjects under portlab.ports",
	server.JSStreamSealedErr:                "the stream is sealed: delete it, and the centre makes it again",
	server.JSStreamStoreFailedF:             "if the stream is at its limits, set its discard policy to old",
	server.JSStreamMessageExceedsMaximumErr: "the stream must allow messages of 1 KiB",
	server.JSConsumerPullRequiresAckErr:     "the stream's retention must be limits",
}

// advise adds to a refusal what the user can do about it. Other errors stay as they are.
func advise(err error) error {
	var text string
	refusal, refused := errors.AsType[*jetstream.APIError](err)
	switch {
	case errors.Is(err, jetstream.ErrStreamNotFound):
		text = "the centre has not made it in this account: its log says why"
	case refused:
		text = advice[server.ErrorIdentifier(refusal.ErrorCode)]
	case errors.Is(err, nats.ErrNoResponders):
		text = noJetStream
	case errors.Is(err, jetstream.ErrNoStreamResponse):
		text = "the stream has no leader, or no longer has its subject"
	case errors.Is(err, context.DeadlineExceeded):
		text = "JetStream did not answer, as when half or more of a cluster's servers are down"
	}
	if text == "" {
		return natsconn.Explain(err)
	}
	return fmt.Errorf("%w; %s", err, text)
}
