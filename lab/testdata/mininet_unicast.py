"""Checks unicast and broadcast in real Mininet: mininet_unicast.py MCASTD SCENARIO.

It is run in the same way as mininet_scenarios.py.
"""

from __future__ import annotations

import contextlib
import faulthandler
import os
import signal
import socket
import struct
import subprocess
import sys
import threading
from collections import Counter
from collections.abc import Callable, Collection, Iterator

from mininet_scenarios import API, CONFIG, differs, isolate, ofctl, reconfigure, require, run, settle, stock  # isort: skip

from mininet.net import Mininet
from mininet.node import Host
from mininet.topo import Topo
from mininet_lab import ETH_P_ALL, ask, collect, open_socket, wait_for

UNICAST = "[unicast]\nenabled = true\n"
BROADCAST = "ff:ff:ff:ff:ff:ff"
RING = 4
DIRECTIONS = 2 * (RING + 1)

Header = bytes


class Ring(Topo):
    """Four switches in a ring, with a fifth link from s2 to s4. Host hN is on port 1 of sN."""

    def build(self) -> None:
        for n in range(1, RING + 1):
            self.addLink(self.addHost(f"h{n}"), self.addSwitch(f"s{n}"))
        for a, b in [(n, n % RING + 1) for n in range(1, RING + 1)] + [(2, 4)]:
            self.addLink(f"s{a}", f"s{b}")


def daemon(text: str) -> subprocess.Popen[bytes]:
    CONFIG.write_text(text)
    return subprocess.Popen(["mcastd", "run"])


def ring(text: str = UNICAST) -> tuple[Mininet, subprocess.Popen[bytes]]:
    process, net = daemon(text), stock(Ring())
    for n, host in enumerate(net.hosts, 1):
        host.cmd(f"ip address add fd00::{n}/64 dev {host.defaultIntf()} nodad")
    settle(DIRECTIONS)
    return net, process


def mac(address: str) -> bytes:
    return bytes.fromhex(address.replace(":", ""))


def ethernet(to: str, source: str, kind: int = 0x88B6) -> Header:
    return mac(to) + mac(source) + struct.pack("!H", kind)


def ipv4(to_mac: str, source: str, to: str, protocol: int = 17) -> Header:
    """Returns the headers for a payload of 12 bytes. No stack reads them, so they have no checksums."""
    header = struct.pack("!BBHIBBH4s4s", 0x45, 0, 40, 0, 1, protocol, 0, bytes(4), socket.inet_aton(to))
    return ethernet(to_mac, source, 0x0800) + header + struct.pack("!4H", 68, 67, 20, 0)


def ipv6(to_mac: str, source: str, to: str) -> Header:
    header = struct.pack("!IHBB16s16s", 6 << 28, 20, 17, 1, bytes(16), socket.inet_pton(socket.AF_INET6, to))
    return ethernet(to_mac, source, 0x86DD) + header + struct.pack("!4H", 5353, 5353, 20, 0)


def wire(host: Host) -> socket.socket:
    sock = open_socket(host, socket.AF_PACKET, socket.SOCK_RAW, socket.htons(ETH_P_ALL))
    sock.bind((f"{host}-eth0", 0))
    return sock


@contextlib.contextmanager
def arrives_once(net: Mininet, what: str, source: str, headers: list[Header], receivers: Collection[str]) -> Iterator[None]:
    """Sends numbered frames for the length of a with block. Each receiver must get each once, and other hosts none."""
    tag, sent, done = os.urandom(8), [0], threading.Event()
    with contextlib.ExitStack() as stack:
        sockets = {host.name: stack.enter_context(wire(host)) for host in net.hosts}
        copies: dict[str, Counter[int]] = {name: Counter() for name in sockets}

        def send() -> None:
            for number in range(20_000):
                if done.wait(0.005) and number >= 60:
                    return
                sockets[source].send(headers[number % len(headers)] + tag + struct.pack("!I", number))
                sent[0] = number + 1

        def missing() -> list[str]:
            for name, sock in sockets.items():
                collect(sock, tag, copies[name])
            return [f"{name} lost {sent[0] - len(copies[name])} of {sent[0]}" for name in receivers if len(copies[name]) != sent[0]]

        sender = threading.Thread(target=send)
        sender.start()
        try:
            yield
        finally:
            done.set()
            sender.join()
        wait_for(missing, 10)
        # A frame that is sent last, and to all, shows that no stray copy is still on its way.
        last, seen = os.urandom(8), Counter[int]()
        with wire(net[min(sockets.keys() - {source})]) as witness:
            sockets[source].send(ethernet(BROADCAST, net[source].MAC()) + last + bytes(4))
            wait_for(lambda: collect(witness, last, seen) or differs(len(seen), 1), 1)
        problems = missing()
    for name, got in copies.items():
        if extra := got.total() - (len(got) if name in receivers else 0):
            problems.append(f"{name} got {extra} too many")
    require(what, problems)


def others(net: Mininet, source: str) -> set[str]:
    return {host.name for host in net.hosts} - {source}


def unanswered(net: Mininet, addresses: tuple[str, ...] = ("10.0.0.{}", "fd00::{}")) -> list[str]:
    """Pings between all hosts, once each."""
    return [
        f"{host} to {address.format(n)}"
        for host in net.hosts
        for n, other in enumerate(net.hosts, 1)
        for address in addresses
        if other is not host and " 1 received" not in host.cmd(f"ping -c 1 -W 3 {address.format(n)}")
    ]


def flows(switch: str, table: int) -> int:
    return ofctl("dump-flows", switch, f"table={table}").count("actions=")


def pingall() -> None:
    net, process = ring("")
    require("status says how to enable unicast", wait_for(lambda: differs("--unicast" in run("mcastd", "status"), True)))
    require("nothing is forwarded while it is off", differs(flows("s1", 1) + flows("s1", 2), 0))
    reconfigure(UNICAST, DIRECTIONS)
    require("all hosts answer", unanswered(net))
    settle(DIRECTIONS)
    require("each switch has one route for each host", differs([flows(s.name, 2) - 1 for s in net.switches], [RING] * RING))
    process.send_signal(signal.SIGSTOP)
    require("the switches forward by themselves", unanswered(net))
    process.send_signal(signal.SIGCONT)

    for ends, left in ((("s1", "s2"), DIRECTIONS - 2), (("s3", "s4"), DIRECTIONS - 4)):
        net.configLinkStatus(*ends, "down")
        settle(left)
        require(f"all hosts answer without the link {ends}", unanswered(net))

    h1, h3 = net["h1"], net["h3"]
    net.delLinkBetween(h3, net["s3"])
    link = net.addLink(h3, net["s1"], port1=0, addr1="02:00:00:00:00:33")
    net["s1"].attach(link.intf2)
    h3.cmd("ip address add 10.0.0.3/8 dev h3-eth0; ethtool -K h3-eth0 tx off; ip link set h3-eth0 up")
    require("a host that is plugged in elsewhere answers", wait_for(lambda: differs(" 1 received" in h3.cmd("ping -c 1 -W 1 10.0.0.2"), True)))
    # An address can also move between ports that stay up, as a virtual machine's does.
    roaming = "02:00:00:00:00:99"
    for home in ("h2", "h4", "h3"):
        with wire(net[home]) as sock:
            sock.send(ethernet(h1.MAC(), roaming) + home.encode())
        port = {"h3": "s1:4"}.get(home, f"s{home[1]}:1")
        switch, number = port.split(":")
        require(f"the address is learned at {port}", wait_for(lambda: differs(roaming in ofctl("dump-flows", switch, f"table=1,in_port={number}"), True)))
        settle(DIRECTIONS - 4)
        with arrives_once(net, f"its frames go to {home} alone", "h1", [ethernet(roaming, h1.MAC())], {home}):
            pass

    reconfigure("[unicast]\n", DIRECTIONS - 4)
    require("switching it off removes its entries", differs([flows(s.name, 1) + flows(s.name, 2) for s in net.switches], [0] * RING))


def floods() -> None:
    net, _ = ring(UNICAST + '[[group]]\nname = "closed"\naddress = "239.1.1.1"\nsource = "s2:1"\nreceivers = ["s3:1"]\n')
    me = net["h1"].MAC()
    to_all = [
        ethernet(BROADCAST, me, 0x0806),
        ipv4(BROADCAST, me, "255.255.255.255"),
        ipv4("01:00:5e:00:00:fb", me, "224.0.0.251"),
        ipv4("01:00:5e:00:00:05", me, "224.0.0.5", protocol=89),
        ipv6("33:33:00:00:00:fb", me, "ff02::fb"),
        ethernet("02:00:00:00:00:77", me),
    ]
    with arrives_once(net, "floods arrive once while links go and come", "h1", to_all, others(net, "h1")):
        for ends in (("s1", "s2"), ("s3", "s4"), ("s4", "s1")):
            net.configLinkStatus(*ends, "down")
            settle(DIRECTIONS - 2)
            net.configLinkStatus(*ends, "up")
            settle(DIRECTIONS)

    to_nobody = [
        header[:12] + tags + header[12:]
        for header in (
            ipv4("01:00:5e:01:01:01", me, "239.1.1.1"),
            ipv4("01:00:5e:00:00:fb", me, "239.0.0.251"),
            ipv4(BROADCAST, me, "239.1.1.1"),
            ipv4("02:00:00:00:00:77", me, "239.9.9.9"),
            ipv6("33:33:00:00:00:fb", me, "ff05::fb"),
            ethernet("01:80:c2:00:00:02", me, 0x8809),
        )
        for tags in (b"", b"\x81\x00\x00\x0a", b"\x88\xa8\x00\x0b\x81\x00\x00\x0a")
    ]
    with arrives_once(net, "no group's packet is flooded", "h1", to_nobody, ()):
        pass

    reconfigure(UNICAST + "max_hosts_per_port = 10\n", DIRECTIONS)
    with wire(net["h2"]) as sock:
        for n in range(500):
            sock.send(ethernet(me, f"02:aa:00:00:{n >> 8:02x}:{n & 255:02x}"))
    require("status names the port", wait_for(lambda: differs("port s2:1 has more hosts than max_hosts_per_port" in run("mcastd", "status"), True)))
    require("all hosts still answer", unanswered(net))
    require("the port has no more routes than its limit", differs(0 < ofctl("dump-flows", "s1", "table=2").count("dl_dst=02:aa:") <= 10, True))


def planned() -> None:
    net, process = ring()
    require("all hosts answer", unanswered(net, ("10.0.0.{}",)))
    settle(DIRECTIONS)
    to_h3 = [ethernet(net["h3"].MAC(), net["h1"].MAC())]
    with arrives_once(net, "new weights lose no frame", "h1", to_h3, {"h3"}):
        # The second turns the traffic between s2 and s4 round.
        for dear in ("s1-s4 s2-s3", "s1-s2 s4-s3"):
            text = UNICAST + "".join(f'[[link]]\nfrom = "{ends[:2]}"\nto = "{ends[3:]}"\nweight = 9\n' for ends in dear.split())
            reconfigure(text, DIRECTIONS)
    with arrives_once(net, "a restart loses no frame", "h1", to_h3, {"h3"}):
        process.kill()
        process.wait()
        daemon(text)
        settle(DIRECTIONS)
    status = ask(API, "status")
    require("the restart changes no entry", differs((status["counters"]["entries_sent"], status["unicast"]["hosts"]), (0, RING)))


def ordinary_switch() -> None:
    """h4 sits on a Linux bridge that has cables to both s4 and s2."""
    net, process = ring()
    h4 = net["h4"]
    link = net.addLink(h4, net["s2"], port1=1)
    net["s2"].attach(link.intf2)
    # The host's own interface becomes a third port of the bridge, and the first cable takes another name.
    h4.cmd(
        "ip address flush dev h4-eth0; ip link set h4-eth0 down name uplink address 02:00:00:00:04:01; ip link add br0 type bridge mcast_snooping 0;"
        f"ip link add h4-eth0 address {h4.MAC()} type veth peer name inner; ethtool -K h4-eth0 tx off;"
        "for port in uplink h4-eth1 inner; do ip link set $port master br0 up; done; ip link set br0 up;"
        "ip link set h4-eth0 up; ip address add 10.0.0.4/8 dev h4-eth0; ip address add fd00::4/64 dev h4-eth0 nodad"
    )
    h4.cmd("ping -b -c 1 -W 0.1 10.255.255.255")
    require("status names both ports", wait_for(lambda: differs("ports s2:5 and s4:1 are joined" in run("mcastd", "status"), True)))
    settle(DIRECTIONS + 2)  # multicast has a link across the bridge
    for source in ("h1", "h4"):
        with arrives_once(net, f"broadcasts from {source} arrive once", source, [ethernet(BROADCAST, net[source].MAC())], others(net, source)):
            pass
    require("all hosts answer", unanswered(net))
    h4.cmd("ip link set h4-eth1 down")
    require("the other cable takes over", wait_for(lambda: unanswered(net, ("10.0.0.{}",))))
    process.kill()
    process.wait()
    h4.cmd("ip link set h4-eth1 up")
    with arrives_once(net, "with the daemon dead, no broadcast circles", "h4", [ethernet(BROADCAST, h4.MAC())], ()):
        pass


SCENARIOS: dict[str, Callable[[], None]] = {f.__name__: f for f in (pingall, floods, planned, ordinary_switch)}

if __name__ == "__main__":
    faulthandler.dump_traceback_later(150, exit=True)  # Mininet waits for its shells without a deadline
    isolate()
    SCENARIOS[sys.argv[2]]()
    print(f"passed: {sys.argv[2]}")
