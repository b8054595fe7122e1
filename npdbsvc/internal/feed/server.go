package feed

import (
	"crypto/rand"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/portlab-ss7/portlab/internal/natsconn"
)

// Server is a NATS server in this process. Its two passwords are made at each
// start, and the publisher's never leaves the process.
type Server struct {
	*natsconn.Server
	publisherPassword, readerPassword string
}

const publisherUser, readerUser = "centre", "follower"

// Embed starts a server for one history. It adds the users to cfg, which needs a StoreDir.
func Embed(cfg natsconn.ServerConfig, h History) (*Server, error) {
	s := &Server{publisherPassword: rand.Text(), readerPassword: rand.Text()}
	cfg.Users = []*server.User{
		{Username: publisherUser, Password: s.publisherPassword},
		{Username: readerUser, Password: s.readerPassword, Permissions: readOnly(h)},
	}
	var err error
	s.Server, err = natsconn.Embed(cfg)
	return s, err
}

func readOnly(h History) *server.Permissions {
	consumers := "." + h.Stream() + ".>"
	return &server.Permissions{
		Subscribe: &server.SubjectPermission{Allow: []string{"_INBOX.>"}},
		Publish: &server.SubjectPermission{Allow: []string{
			"$JS.API.STREAM.INFO." + h.Stream(),
			"$JS.API.CONSUMER.CREATE" + consumers, "$JS.API.CONSUMER.INFO" + consumers, "$JS.API.CONSUMER.MSG.NEXT" + consumers,
			"$JS.API.CONSUMER.DELETE" + consumers,
		}},
	}
}

// Publisher returns a publisher to this server. It stops with the centre, whose journal fills it again, so the stream is in memory.
func (s *Server) Publisher(h History, j Journal, settings Settings) *Publisher {
	access := s.InProcess()
	access.User, access.Password = publisherUser, s.publisherPassword
	settings.Memory = true
	return &Publisher{Dialer: &natsconn.Dialer{Access: access}, History: h, Journal: j, Settings: settings, own: true}
}

// Reader returns an access that can only follow.
func (s *Server) Reader() Access {
	return Access{URL: s.URL(), User: readerUser, Password: s.readerPassword}
}
