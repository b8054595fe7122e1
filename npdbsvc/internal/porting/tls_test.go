package porting

import (
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
)

// The certificate names a host, and not the address that the centre is bound to.
func TestACentreAndItsOwnFeedWithTLS(t *testing.T) {
	cert, key := testtool.Certificate(t, "localhost")
	r := startRig(t, Config{TLSCert: cert, TLSKey: key})
	far := testtool.Must(Access{URL: strings.Replace(r.URL(), "127.0.0.1", "localhost", 1), Token: admin, CA: cert}.Client())
	if info := testtool.Must(far.Info(t.Context())); !strings.HasPrefix(info.Feed.URL, "tls://localhost:") {
		t.Errorf("the feed is at %s", info.Feed.URL)
	}
	for _, client := range []*Client{far, r.Client(admin)} {
		r.wantFed(r.follow(store.New(korea), LocalConfig{FollowConfig: FollowConfig{Centre: client}}))
	}
}
