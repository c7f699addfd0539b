package benchmarks

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"tmcache/benchmarks/internal/client"
)

// access is how to reach a server that may want TLS or an account.
type access struct {
	server                  string
	tls                     bool
	ca, cert, key, authFile string
}

func (a *access) add(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&a.server, "server", "", "the server's `address`: HOST:PORT, or the path of a Unix socket")
	flags.BoolVar(&a.tls, "tls", false, "connect with TLS")
	flags.StringVar(&a.ca, "tls-ca", "", "`file` of the certificates to trust, instead of the system's; implies --tls")
	flags.StringVar(&a.cert, "tls-cert", "", "`file` of a client certificate; implies --tls")
	flags.StringVar(&a.key, "tls-key", "", "`file` of that certificate's key")
	flags.StringVar(&a.authFile, "auth-file", "", "`file` whose first line is USER:PASSWORD")
	cmd.MarkFlagsRequiredTogether("tls-cert", "tls-key")
}

func (a *access) secure() (*tls.Config, error) {
	if !a.tls && a.ca == "" && a.cert == "" {
		return nil, nil
	}
	host, _, _ := net.SplitHostPort(a.server) // a socket's path has none
	config := &tls.Config{ServerName: host}
	if a.ca != "" {
		text, err := os.ReadFile(a.ca)
		config.RootCAs = x509.NewCertPool()
		if !config.RootCAs.AppendCertsFromPEM(text) {
			return nil, errors.Join(fmt.Errorf("--tls-ca %s: no certificate in PEM form", a.ca), err)
		}
	}
	if a.cert != "" {
		pair, err := tls.LoadX509KeyPair(a.cert, a.key)
		if err != nil {
			return nil, fmt.Errorf("--tls-cert: %w", err)
		}
		config.Certificates = []tls.Certificate{pair}
	}
	return config, nil
}

// dial returns a connection that the server has answered.
func (a *access) dial() (*client.Conn, error) {
	secure, err := a.secure()
	if err != nil {
		return nil, err
	}
	conn, err := client.DialTLS(a.server, secure)
	if err != nil {
		return nil, err
	}
	if err = a.logIn(conn); err == nil {
		_, err = conn.Stats("")
	}
	if err != nil {
		conn.Close()
		return nil, a.explain(err, secure != nil)
	}
	return conn, nil
}

func (a *access) logIn(conn *client.Conn) error {
	if a.authFile == "" {
		return nil
	}
	text, err := os.ReadFile(a.authFile)
	if err != nil {
		return err
	}
	line, _, _ := strings.Cut(strings.TrimPrefix(string(text), "\ufeff"), "\n")
	user, password, found := strings.Cut(strings.TrimSuffix(line, "\r"), ":")
	if !found {
		return fmt.Errorf("--auth-file %s: the first line is not USER:PASSWORD", a.authFile)
	}
	return conn.LogIn(user, password)
}

func (a *access) explain(err error, secured bool) error {
	hungUp := errors.Is(err, io.EOF) || errors.Is(err, syscall.ECONNRESET)
	switch {
	case hungUp && !secured:
		return fmt.Errorf("%w; the server hung up, so if its port has TLS, give --tls or --tls-ca FILE", err)
	case strings.Contains(err.Error(), "CLIENT_ERROR") && a.authFile == "":
		return fmt.Errorf("%w; if the server wants an account, give --auth-file FILE", err)
	case errors.As(err, new(*tls.CertificateVerificationError)):
		return fmt.Errorf("%w; name the server as its certificate does, and give the issuer with --tls-ca FILE", err)
	}
	return err
}
