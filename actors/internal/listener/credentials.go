package listener

import (
	"cmp"
	"crypto/sha256"
	"crypto/subtle"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"sync/atomic"
	"time"

	"tmcache/config"
)

// account is the digests of a user and a password. Comparing digests takes the
// same time whatever the lengths.
type account [2 * sha256.Size]byte

func newAccount(user, password []byte) (a account) {
	u, p := sha256.Sum256(user), sha256.Sum256(password)
	copy(a[copy(a[:], u[:]):], p[:])
	return a
}

// credentials is what was last read from the files of accounts and certificates.
type credentials struct {
	accounts atomic.Pointer[[]account]
	tls      atomic.Pointer[tls.Config]
	loadedAt atomic.Pointer[time.Time]
	log      *slog.Logger
}

// load changes nothing if it fails.
func (c *credentials) load(settings *config.Config) (err error) {
	var accounts []account
	if settings.AuthFile != "" {
		if err = settings.Access(func() (err error) {
			accounts, err = readAccounts(settings.AuthFile, settings.SASL, c.log)
			return err
		}); err != nil {
			return fmt.Errorf("auth_file: %w", err)
		}
	}
	if settings.TLS {
		loaded, err := readTLS(settings)
		if err != nil {
			return err
		}
		c.tls.Store(loaded)
	}
	c.accounts.Store(&accounts)
	c.loadedAt.Store(new(time.Now()))
	return nil
}

// Accepts reports whether there is such an account.
func (c *credentials) Accepts(user, password []byte) bool {
	given := newAccount(user, password)
	match := 0
	for _, known := range *c.accounts.Load() {
		match |= subtle.ConstantTimeCompare(given[:], known[:])
	}
	return match == 1
}

// readAccounts reads user:password lines. SASL takes a user without a realm to be
// of this host's, so there such an account answers to both names.
func readAccounts(path string, realms bool, log *slog.Logger) (accounts []account, err error) {
	host, _ := os.Hostname() // without a name no realm is this host's
	text, err := config.ReadText(path)
	if err != nil {
		return nil, err
	}
	for i, line := range strings.Split(text, "\n") {
		if strings.TrimSpace(line) == "" {
			continue
		}
		user, password, found := strings.Cut(line, ":")
		if !found || user == "" || password == "" {
			return nil, fmt.Errorf("%s, line %d: want user:password", path, i+1)
		}
		if strings.TrimSpace(password) != password {
			log.Warn("a password starts or ends with a space, which clients must send too", "file", path, "line", i+1)
		}
		accounts = append(accounts, newAccount([]byte(user), []byte(password)))
		if short, local := strings.CutSuffix(user, "@"+host); local && realms {
			accounts = append(accounts, newAccount([]byte(short), []byte(password)))
		}
	}
	if len(accounts) == 0 {
		return nil, fmt.Errorf("%s has no user:password line", path)
	}
	return accounts, nil
}

func readFile(c *config.Config, path string) (text []byte, err error) {
	err = c.Access(func() (err error) {
		text, err = os.ReadFile(path)
		return err
	})
	return text, err
}

func readTLS(c *config.Config) (*tls.Config, error) {
	chain, badChain := readFile(c, c.TLSCert)
	key, badKey := readFile(c, cmp.Or(c.TLSKey, c.TLSCert))
	pair, err := tls.X509KeyPair(chain, key)
	if err = cmp.Or(badChain, badKey, err); err != nil {
		return nil, fmt.Errorf("ssl_chain_cert %s with ssl_key %s: %w", c.TLSCert, cmp.Or(c.TLSKey, c.TLSCert), err)
	}
	loaded := &tls.Config{
		Certificates: []tls.Certificate{pair},
		MinVersion:   tls.VersionTLS12,
		// Short first records suit browsers, and cost system calls.
		DynamicRecordSizingDisabled: true,
		// Without ssl_ca_cert no certificate is trusted, rather than the system's.
		ClientCAs: x509.NewCertPool(),
		ClientAuth: [...]tls.ClientAuthType{
			tls.NoClientCert, tls.VerifyClientCertIfGiven, tls.RequireAndVerifyClientCert, tls.RequireAndVerifyClientCert,
		}[c.TLSVerifyMode],
	}
	if c.TLSMinVersion == "tlsv1.3" {
		loaded.MinVersion = tls.VersionTLS13
	}
	if c.TLSClientCA != "" {
		authorities, err := readFile(c, c.TLSClientCA)
		if err != nil {
			return nil, fmt.Errorf("ssl_ca_cert: %w", err)
		}
		if !loaded.ClientCAs.AppendCertsFromPEM(authorities) {
			return nil, fmt.Errorf("ssl_ca_cert: %s holds no PEM certificate", c.TLSClientCA)
		}
	}
	return loaded, nil
}
