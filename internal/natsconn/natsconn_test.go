package natsconn

import (
	"errors"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/internal/tlsconf"
)

func embed(t *testing.T, cfg ServerConfig) *Server {
	s, err := Embed(cfg)
	testtool.Check(t, err)
	t.Cleanup(s.Close)
	return s
}

func connect(d *Dialer) error {
	conn, err := d.Connect()
	conn.Close()
	return err
}

func TestEachRefusalSaysWhatToSet(t *testing.T) {
	cert, key := testtool.Certificate(t)
	secure, plain := embed(t, ServerConfig{Token: "secret", TLS: tlsconf.Files{Cert: cert, Key: key}}), embed(t, ServerConfig{})
	inside := secure.InProcess()
	inside.Token = "secret"
	testtool.Check(t, connect(&Dialer{Access: inside}), connect(&Dialer{Access: Access{URL: secure.URL(), Token: "secret", CA: cert}}))
	for access, want := range map[Access]string{
		{URL: secure.URL(), Token: "secret"}:                                "set ca",
		{URL: strings.Replace(secure.URL(), "//", "//guess@", 1), CA: cert}: "check the user and password, the token",
		{URL: plain.URL(), CA: cert}:                                        "has no TLS",
		{URL: strings.Replace(plain.URL(), "nats:", "tls:", 1)}:             "has no TLS",
	} {
		err := connect(&Dialer{Access: access})
		if !Rejected(err) || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "guess") {
			t.Errorf("%+v: %v, want %q", access, err, want)
		}
	}
}

func TestAServerThatIsDownHidesNoRefusal(t *testing.T) {
	url := embed(t, ServerConfig{Token: "secret"}).URL() + ",nats://" + testtool.FreeAddress()
	for range 20 { // they are tried in any order
		if err := connect(&Dialer{Access: Access{URL: url, Token: "guess"}}); !Rejected(err) {
			t.Fatal(err)
		}
	}
}

func TestAServerOffLoopbackNeedsASecret(t *testing.T) {
	if _, err := Embed(ServerConfig{Listen: "0.0.0.0:0"}); !errors.Is(err, ErrNeedsSecret) {
		t.Error(err)
	}
}

func TestALearntServerGetsTheSeedsNameSecretAndTLS(t *testing.T) {
	cert, key := testtool.Certificate(t, "localhost")
	deadSeed := strings.Replace(testtool.FreeAddress(), "127.0.0.1", "tls://secret@localhost", 1)
	secure := embed(t, ServerConfig{Token: "secret", TLS: tlsconf.Files{Cert: cert, Key: key}})
	d := &Dialer{Access: Access{URL: deadSeed, CA: cert}}
	d.Learn(secure.server.Addr().String())
	testtool.Check(t, connect(d))

	d = &Dialer{Access: Access{URL: deadSeed}}
	d.Learn(embed(t, ServerConfig{Token: "secret"}).server.Addr().String())
	if err := connect(d); !Rejected(err) {
		t.Errorf("with a learnt server that has no TLS: %v", err)
	}
}
