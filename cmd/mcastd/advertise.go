package main

import (
	"net"
	"net/url"
	"os"

	"github.com/mcastd/mcastd/config"
)

// advertisedURL is where the callers of a cluster's standbys can reach this daemon's API.
// One that listens everywhere gives the address from which it reaches etcd, or else its machine's name.
func advertisedURL(listening net.Addr, cluster *config.Cluster) string {
	tcp, ok := listening.(*net.TCPAddr)
	if !ok || cluster == nil || !tcp.IP.IsUnspecified() {
		return "http://" + listening.String()
	}
	for _, member := range cluster.Etcd {
		if ip := addressTowards(member); ip != nil && !ip.IsLoopback() {
			return "http://" + (&net.TCPAddr{IP: ip, Port: tcp.Port}).String()
		}
	}
	host, err := os.Hostname()
	if err != nil {
		return ""
	}
	_, port, _ := net.SplitHostPort(tcp.String())
	return "http://" + net.JoinHostPort(host, port)
}

// addressTowards asks the routing table, and sends nothing. A name is not looked up, which could delay the start.
func addressTowards(target string) net.IP {
	u, err := url.Parse(target)
	if err != nil || net.ParseIP(u.Hostname()) == nil {
		return nil
	}
	conn, err := net.Dial("udp", u.Host)
	if err != nil {
		return nil
	}
	defer conn.Close()
	if local, ok := conn.LocalAddr().(*net.UDPAddr); ok {
		return local.IP
	}
	return nil
}
