package actors

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/binary"
	"encoding/pem"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"tmcache/actors/internal/rig"
)

// packet returns a binary request or, with the magic 0x81, a response.
func packet(magic, opcode byte, status uint16, extras, key, value string, cas uint64) string {
	b := binary.BigEndian.AppendUint16([]byte{magic, opcode}, uint16(len(key)))
	b = binary.BigEndian.AppendUint16(append(b, byte(len(extras)), 0), status)
	b = binary.BigEndian.AppendUint32(b, uint32(len(extras)+len(key)+len(value)))
	return string(binary.BigEndian.AppendUint64(append(b, 0, 0, 0, 0), cas)) + extras + key + value
}

func writeFile(t testing.TB, name, text string) string {
	path := filepath.Join(t.TempDir(), name)
	check(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func TestNothingIsServedBeforeAuthentication(t *testing.T) {
	s := start(t, "-Y", writeFile(t, "accounts", "\ufeffann:open sesame\r\n\r\nbob:a:b\r\n"))
	text := s.dial()
	text.expect("get a\r\nmn\r\nstats\r\n", strings.Repeat("CLIENT_ERROR unauthenticated\r\n", 3))
	text.expect("set x 0 0 7\r\nann a:b\r\nset x 0 0 3\r\nann\r\n", "CLIENT_ERROR authentication failure\r\nCLIENT_ERROR bad authentication token format\r\n")
	text.expect("set x 0 0 15\r\nann open sesame\r\nget x\r\n", "STORED\r\nEND\r\n")

	sasl := s.dial()
	sasl.expect(packet(0x80, 0x20, 0, "", "", "", 0), packet(0x81, 0x20, 0, "", "", "PLAIN", 0))
	sasl.expect(packet(0x80, 0x21, 0, "", "PLAIN", "\x00bob\x00a", 0), packet(0x81, 0x21, 0x20, "", "", "Auth failure.", 0))
	sasl.expect(packet(0x80, 0x21, 0, "", "PLAIN", "\x00bob\x00a:b", 0), packet(0x81, 0x21, 0, "", "", "Authenticated", 0))
	sasl.expect(packet(0x80, 0, 0, "", "a", "", 0), packet(0x81, 0, 1, "", "", "Not found", 0))

	stranger := s.dial()
	stranger.expect(packet(0x80, 0, 0, "", "a", "", 0), packet(0x81, 0, 0x20, "", "", "Auth failure.", 0))
	stranger.expectClosed()
	talker := s.dial()
	talker.expect("set x 0 0 1000000\r\n", "CLIENT_ERROR auth token too long\r\n")
	talker.expectClosed()
	s.wantStats(map[string]int64{"auth_cmds": 4, "auth_errors": 2, "cmd_set": 0})
}

func TestAHoldBindsInTheBinaryProtocol(t *testing.T) {
	s := start(t)
	s.dial().expect("set a 0 0 1\r\nx\r\ndelete a 100\r\n", "STORED\r\nDELETED\r\n")
	c := s.dial()
	c.expect(packet(0x80, 2, 0, strings.Repeat("\x00", 8), "a", "y", 0), packet(0x81, 2, 2, "", "", "Data exists for key.", 0))
	c.expect(packet(0x80, 5, 0, strings.Repeat("\x00", 20), "a", "", 0), packet(0x81, 5, 5, "", "", "Not stored.", 0))
}

// selfSigned returns a PEM file's text with a certificate and its key.
func selfSigned(t *testing.T, name string) string {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	check(t, err)
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: name}, NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{{127, 0, 0, 1}},
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
	}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	check(t, err)
	private, err := x509.MarshalPKCS8PrivateKey(key)
	check(t, err)
	return string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate})) +
		string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private}))
}

func TestTLSWithClientCertificatesAndReload(t *testing.T) {
	first, second, member := selfSigned(t, "first"), selfSigned(t, "second"), selfSigned(t, "member")
	chain := writeFile(t, "chain.pem", first)
	s := start(t, "-Z", "-o", "ssl_chain_cert="+chain+",ssl_verify_mode=2,ssl_ca_cert="+writeFile(t, "ca.pem", member))
	dial := func(trusted, identity string) *testClient {
		settings := &tls.Config{RootCAs: x509.NewCertPool()}
		settings.RootCAs.AppendCertsFromPEM([]byte(trusted))
		pair, err := tls.X509KeyPair([]byte(identity), []byte(identity))
		check(t, err)
		settings.Certificates = []tls.Certificate{pair}
		conn, err := tls.Dial("tcp", s.Addresses()[0], settings)
		return wrap(t, conn, err)
	}
	before, value := dial(first, member), strings.Repeat("v", 500_000)
	before.expect("ms a 500000\r\n"+value+"\r\nmg a v\r\n", "HD\r\nVA 500000\r\n"+value+"\r\n")
	for _, refused := range []*testClient{dial(first, second), s.dial()} {
		_, _ = refused.Write([]byte("mg a\r\n"))
		refused.expectClosed()
	}

	check(t, os.WriteFile(chain, []byte("garbage"), 0o600))
	if s.Reload("") == nil {
		t.Error("a bad certificate was accepted")
	}
	dial(first, member).expect("mn\r\n", "MN\r\n")
	check(t, os.WriteFile(chain, []byte(second), 0o600))
	check(t, s.Reload(""))
	dial(second, member).expect("mg a\r\n", "HD\r\n")
	before.expect("mg a\r\nrefresh_certs\r\n", "HD\r\nOK\r\n")
	if age := s.stat("time_since_server_cert_refresh"); age < 0 || age > 60 {
		t.Errorf("the certificates were read %d seconds ago", age)
	}
}

func TestUnixSocket(t *testing.T) {
	eachTransport(t, func(t *testing.T, transport string) {
		t.Chdir(t.TempDir()) // a socket's path must be short
		s := start(t, transport, "-s", "socket", "-a", "0660")
		conn, err := net.Dial("unix", "socket")
		wrap(t, conn, err).expect("mn\r\n", "MN\r\n")
		if info, err := os.Stat("socket"); err != nil || info.Mode().Perm() != 0o660 || len(s.Addresses()) != 1 {
			t.Errorf("%v, %v, listening on %v", info, err, s.Addresses())
		}
		s.stop()
		if _, err := os.Stat("socket"); err == nil {
			t.Error("the socket is left behind")
		}
	})
}

func TestSeveralAddresses(t *testing.T) {
	second := "::1"
	if probe, err := net.Listen("tcp", "[::1]:0"); err != nil {
		t.Log("this machine has no IPv6")
		second = "127.0.0.2"
	} else {
		check(t, probe.Close())
	}
	addresses := start(t, "-l", "127.0.0.1", "-l", second).Addresses()
	for i, want := range []string{"HD", "NS"} {
		conn, err := net.Dial("tcp", addresses[i])
		wrap(t, conn, err).expect("ms a 1 ME\r\nx\r\n", want+"\r\n")
	}
}

func TestUDP(t *testing.T) {
	s := start(t, "-l", "127.0.0.1:0", "-p", "1", "-U", "1") // the address's own port, 0, wins
	c := s.dial()
	c.fill("k", 1, 5000, "")
	c.fill("huge", 1, 300_000, "")
	conn, err := net.Dial("udp", strings.TrimPrefix(s.Addresses()[1], "udp:"))
	udp := wrap(t, conn, err)
	udp.send("short")
	for id, test := range []struct{ count, request, want string }{
		{"\x01", "set a 0 0 1\r\nx\r\nget a\r\n", "STORED\r\nVALUE a 0 1\r\nx\r\nEND\r\n"},
		{"\x01", "get k0\r\n", "VALUE k0 0 5000\r\n" + strings.Repeat("v", 5000) + "\r\nEND\r\n"},
		{"\x01", packet(0x80, 0x0a, 0, "", "", "", 0), packet(0x81, 0x0a, 0, "", "", "", 0)},
		{"\x02", "get a\r\n", "SERVER_ERROR multi-packet request not supported\r\n"},
		{"\x01", "get huge0\r\n", "SERVER_ERROR reply too large for UDP\r\n"},
	} {
		udp.send(fmt.Sprintf("\x00%c\x00\x00\x00%s\x00\x00%s", id, test.count, test.request))
		got, count := "", (len(test.want)+1391)/1392
		for sequence := range count {
			frame := make([]byte, 2000)
			n, err := udp.Read(frame)
			if header := fmt.Sprintf("\x00%c\x00%c\x00%c\x00\x00", id, sequence, count); err != nil || n > 1400 || string(frame[:8]) != header {
				t.Fatalf("request %d: a frame of %d bytes starts %q (%v)", id, n, frame[:8], err)
			}
			got += string(frame[8:n])
		}
		if got != test.want {
			t.Errorf("request %d: got %.80q", id, got)
		}
	}
	s.wantStats(map[string]int64{"curr_connections": 1})
}

func TestASecondServerLeavesAUnixSocketThatIsNotYetServed(t *testing.T) {
	t.Chdir(t.TempDir())
	first := bind(t, "-s", "socket")
	if _, err := Bind(*rig.Config(t, "-s", "socket"), "test", rig.Log); err == nil {
		t.Fatal("the second server took the socket")
	}
	first.start()
	conn, err := net.Dial("unix", "socket")
	wrap(t, conn, err).expect("mn\r\n", "MN\r\n")
}

func TestARequestAfterAnUrgentMarkIsAnswered(t *testing.T) {
	s := start(t, "-t", "1")
	for range 200 {
		c := s.dial()
		raw, err := c.Conn.(*net.TCPConn).SyscallConn()
		check(t, err)
		// The urgent byte is no part of the stream.
		check(t, raw.Control(func(fd uintptr) {
			check(t, unix.Sendto(int(fd), []byte("mn\r\n!"), unix.MSG_OOB, nil))
			check(t, unix.Sendto(int(fd), []byte("mn\r\n"), 0, nil))
		}))
		c.expect("", "MN\r\nMN\r\n")
	}
}

func TestSASLAccountsHaveRealms(t *testing.T) {
	host, err := os.Hostname()
	check(t, err)
	s := start(t, "-S", "-Y", writeFile(t, "db", "zulip@elsewhere:one\nlocal@"+host+":two\n"))
	for login, status := range map[string]uint16{"zulip@elsewhere\x00one": 0, "local\x00two": 0, "zulip\x00one": 0x20} {
		s.dial().expect(packet(0x80, 0x21, 0, "", "PLAIN", "\x00"+login, 0), packet(0x81, 0x21, status, "", "", "", 0)[:8])
	}
}

// startTLS returns a server that asks for client certificates but has no authority, and a way to dial it.
func startTLS(t *testing.T, args ...string) (*testServer, func() *testClient) {
	identity := selfSigned(t, "server")
	s := start(t, append(args, "-Z", "-o", "ssl_verify_mode=1,ssl_chain_cert="+writeFile(t, "chain.pem", identity))...)
	settings := &tls.Config{RootCAs: x509.NewCertPool()}
	settings.RootCAs.AppendCertsFromPEM([]byte(identity))
	return s, func() *testClient {
		conn, err := tls.Dial("tcp", s.Addresses()[0], settings)
		return wrap(t, conn, err)
	}
}

func TestTLSCarriesMoreThanTheSocketHolds(t *testing.T) {
	eachTransport(t, func(t *testing.T, transport string) {
		s, dial := startTLS(t, transport, "-c", "2")
		c, value := dial(), string(soakBytes[:1_000_000])
		s.dial() // it never shakes hands
		c.expect("ms k 1000000\r\n"+value+"\r\n"+strings.Repeat("mg k v\r\nmn\r\n", 30), "HD\r\n")
		eventually(t, "a full socket", func() bool { return s.stat("buffer_bytes") > 0 && s.stat("bytes_written") > 1<<20 })
		s.advance(time.Second)
		s.tick()
		c.expect("", strings.Repeat("VA 1000000\r\n"+value+"\r\nMN\r\n", 30))
		eventually(t, "two clients", func() bool { return s.stat("curr_connections") == 2 })
		dial().expect("", "ERROR Too many open connections\r\n")
	})
}

func TestManyClientsWithRepliesOfEverySizeOnEachTransport(t *testing.T) {
	eachTransport(t, func(t *testing.T, transport string) {
		s := start(t, transport, "--partitions", "16", "-m", "128")
		var clients []*testClient
		for range 40 {
			clients = append(clients, s.dial())
		}
		// All send before any reads, so that the loops find them in groups.
		for _, size := range []int{1, 1300, 16_384, 24_500, 24_600, 70_000} {
			valueOf := func(client int) string { return fmt.Sprintf("%x", soakBytes[client*100:][:size])[:size] }
			for i, c := range clients {
				c.send(fmt.Sprintf("ms k%d %d q\r\n%s\r\nmg k%[1]d v\r\nmg absent%[1]d\r\n", i, size, valueOf(i)))
			}
			for i, c := range clients {
				c.expect("", fmt.Sprintf("VA %d\r\n%s\r\nEN\r\n", size, valueOf(i)))
			}
		}
		if strings.Contains(transport, "off") && s.group("settings")["io_uring"] != "no" {
			t.Error("io_uring is on")
		}
	})
}
