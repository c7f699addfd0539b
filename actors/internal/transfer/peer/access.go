package peer

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"

	"tmcache/config"
)

// readAccess reads what the source may want: TLS, and an account as "user password".
func readAccess(c *config.Config) (secure *tls.Config, account string, err error) {
	if c.WarmFromTLS || c.WarmFromCA != "" || c.WarmFromCert != "" {
		if secure, err = readTLS(c); err != nil {
			return nil, "", err
		}
	}
	if c.WarmFromAuthFile == "" {
		return secure, "", nil
	}
	text, err := os.ReadFile(c.WarmFromAuthFile)
	line, _, _ := strings.Cut(strings.TrimPrefix(string(text), "\ufeff"), "\n")
	user, password, found := strings.Cut(strings.TrimSuffix(line, "\r"), ":")
	if err == nil && !found {
		err = errors.New("its first line is not user:password")
	}
	if err != nil {
		return nil, "", fmt.Errorf("warm_from_auth_file: %w", err)
	}
	return secure, user + " " + password, nil
}

func readTLS(c *config.Config) (*tls.Config, error) {
	host, _, _ := net.SplitHostPort(c.WarmFrom) // a socket's path has none
	secure := &tls.Config{ServerName: host}
	if c.WarmFromCA != "" {
		text, err := os.ReadFile(c.WarmFromCA)
		secure.RootCAs = x509.NewCertPool()
		if err == nil && !secure.RootCAs.AppendCertsFromPEM(text) {
			err = errors.New("it has no certificate in PEM")
		}
		if err != nil {
			return nil, fmt.Errorf("warm_from_ca: %w", err)
		}
	}
	if c.WarmFromCert != "" {
		pair, err := tls.LoadX509KeyPair(c.WarmFromCert, c.WarmFromCert)
		if err != nil {
			return nil, fmt.Errorf("warm_from_cert: %w", err)
		}
		secure.Certificates = []tls.Certificate{pair}
	}
	return secure, nil
}
