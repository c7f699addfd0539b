package config

import (
	"errors"
	"net"
	"net/netip"
	"strconv"
	"strings"
)

var errBadAddress = errors.New("want HOST, HOST:PORT or [IPV6]:PORT, with notls: in front to leave out TLS")

// Endpoint is one network address to listen on.
type Endpoint struct {
	Host string // empty for every interface
	Port int
	UDP  bool
	TLS  bool
}

// Endpoints returns the network addresses to listen on. As in memcached, a Unix
// socket leaves none.
func (c *Config) Endpoints() []Endpoint {
	if c.UnixSocket != "" {
		return nil
	}
	var endpoints []Endpoint
	for _, address := range c.Listen {
		tcp, _ := parseEndpoint(address, c.Port)
		tcp.TLS = tcp.TLS && c.TLS
		if tcp.Port != 0 || c.UDPPort == 0 || c.Port != 0 {
			endpoints = append(endpoints, tcp)
		}
		if udp, _ := parseEndpoint(address, c.UDPPort); c.UDPPort != 0 {
			endpoints = append(endpoints, Endpoint{Host: udp.Host, Port: udp.Port, UDP: true})
		}
	}
	return endpoints
}

func parseEndpoint(address string, port int) (Endpoint, error) {
	address, plain := strings.CutPrefix(address, "notls:")
	e := Endpoint{Host: strings.Trim(address, "[]"), Port: port, TLS: !plain}
	if _, err := netip.ParseAddr(e.Host); err != nil && strings.Contains(address, ":") {
		host, portText, err := net.SplitHostPort(address)
		number, badPort := strconv.ParseUint(portText, 10, 16)
		if err != nil || badPort != nil {
			return e, errBadAddress
		}
		e.Host = host
		e.Port = int(number)
	}
	if e.Host == "*" {
		e.Host = ""
	}
	return e, nil
}
