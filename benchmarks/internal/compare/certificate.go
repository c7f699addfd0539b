package compare

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"os"
	"time"
)

// identity is a certificate that is made for one comparison.
type identity struct {
	path   string // of the certificate and its key, in PEM
	client *tls.Config
}

func newIdentity() (*identity, error) {
	const name = "localhost"
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	template := &x509.Certificate{DNSNames: []string{name}, NotAfter: time.Now().AddDate(0, 0, 7)}
	certificate, badCertificate := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	private, badKey := x509.MarshalPKCS8PrivateKey(key)
	if err = errors.Join(badCertificate, badKey); err != nil {
		return nil, err
	}
	file, err := os.CreateTemp("", "tmbench*.pem")
	if err != nil {
		return nil, err
	}
	public := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate})
	id := &identity{file.Name(), &tls.Config{ServerName: name, RootCAs: x509.NewCertPool()}}
	id.client.RootCAs.AppendCertsFromPEM(public)
	_, err = file.Write(append(public, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})...))
	return id, errors.Join(err, file.Close())
}

// flags are memcached's, which turn TLS on.
func (id *identity) flags() []string {
	return []string{"-Z", "-o", "ssl_chain_cert=" + id.path + ",ssl_key=" + id.path}
}
