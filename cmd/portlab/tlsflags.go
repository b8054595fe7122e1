package main

import (
	"crypto/tls"
	"errors"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/portlab-ss7/portlab/internal/tlsconf"
)

const caVariable = "PORTLAB_CA"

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

// caFlag is --ca, for a command that is a client of an HTTP API.
type caFlag string

func (f *caFlag) register(cmd *cobra.Command) {
	cmd.Flags().StringVar((*string)(f), "ca", "", "PEM `file` of the certificates to trust for https (or set "+caVariable+"; default: the system's)")
}

// path returns the file to trust for a server's address. The variable counts only for https.
func (f caFlag) path(address string) string {
	if f == "" && strings.HasPrefix(strings.ToLower(address), "https://") {
		return os.Getenv(caVariable)
	}
	return string(f)
}
