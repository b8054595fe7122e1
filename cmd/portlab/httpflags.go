package main

import (
	"cmp"
	"crypto/tls"
	"errors"
	"log/slog"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/portlab-ss7/portlab/internal/httpguard"
	"github.com/portlab-ss7/portlab/internal/tlsconf"
)

const (
	tokenVariable = "PORTLAB_TOKEN"
	caVariable    = "PORTLAB_CA"
)

// tlsFlags give a command's --http server TLS.
type tlsFlags struct {
	tlsconf.Files
	// config is set by check, and is nil without the flags.
	config *tls.Config
}

func (f *tlsFlags) register(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.Cert, "tls-cert", "", "serve --http over TLS, with the certificates in this PEM `file`")
	cmd.Flags().StringVar(&f.Key, "tls-key", "", "PEM `file` with the key of --tls-cert")
}

// check reads the files. address is that of --http.
func (f *tlsFlags) check(address string) (err error) {
	if (f.Cert == "") != (f.Key == "") || f.Cert != "" && address == "" {
		return errors.New("--tls-cert and --tls-key go together, and with --http")
	}
	f.config, err = f.Server()
	return aboutFlag("tls-cert", err)
}

// tokenOf returns the value of a --token flag, or else the variable's.
func tokenOf(flag string) string { return cmp.Or(flag, os.Getenv(tokenVariable)) }

// clientFlags are --token and --ca, for a command that is a client of an HTTP API.
type clientFlags struct{ token, ca string }

// register takes the name of the flag that has the server's address.
func (f *clientFlags) register(cmd *cobra.Command, addressFlag string) {
	cmd.Flags().StringVar(&f.token, "token", "", "bearer `token` for --"+addressFlag+" (or set "+tokenVariable+")")
	cmd.Flags().StringVar(&f.ca, "ca", "", "PEM `file` of the certificates to trust for https (or set "+caVariable+"; default: the system's)")
}

// access says how to reach the server at an address. The CA's variable counts only for https.
func (f *clientFlags) access(cmd *cobra.Command, address string) httpguard.Remote {
	r := httpguard.Remote{URL: address, Token: tokenOf(f.token), CA: f.ca, Logger: newLogger(cmd, slog.LevelWarn)}
	if r.CA == "" && strings.HasPrefix(strings.ToLower(address), "https://") {
		r.CA = os.Getenv(caVariable)
	}
	return r
}
