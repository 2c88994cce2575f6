#!/usr/bin/python3
"""Builds the network of the shipped config.toml in Mininet.

    sudo lab/mininet_lab.py            start the network, and show Mininet's prompt
    sudo lab/mininet_lab.py --check    check that the daemon's groups are delivered, and exit

You can start "mcastd run" before or after the network.
Host hN has the addresses 10.0.0.N and fd00::N, and is on port 1 of switch sN.
"""

from __future__ import annotations

import argparse
import contextlib
import ctypes
import ipaddress
import json
import os
import shutil
import socket
import struct
import subprocess
import sys
import threading
import time
import urllib.request
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, Protocol

try:
    from mininet.cli import CLI
    from mininet.log import setLogLevel
    from mininet.net import Mininet
    from mininet.node import Host, OVSSwitch, RemoteController
    from mininet.topo import Topo
except ImportError:
    sys.exit("Mininet is missing. Install it with 'sudo apt-get install mininet', and run this script with /usr/bin/python3.")

DEMO_SWITCHES = 9
# The same links in the same order as "mcastd lab up", so that port numbers agree.
DEMO_LINKS = [(1, n) for n in range(2, 9)] + [(n, n + 1) for n in range(2, 8)] + [(8, 2), (4, 9), (5, 9)]

UDP_PORT = 5999
CLONE_NEWNET = 0x40000000
SO_RCVBUFFORCE = 33
ETH_P_ALL = 3
# The most packets that are sent while a change is under way. A socket's buffer has room for them all.
MOST_PACKETS = 15_000


class RunningHost(Protocol):
    """A host of this process's Mininet, or of an "mn" command that runs beside it."""

    name: str
    pid: int


class RunningNetwork(Protocol):
    @property
    def hosts(self) -> Sequence[RunningHost]: ...

    def __getitem__(self, name: str) -> RunningHost: ...


class DemoTopo(Topo):
    """The hub s1 inside a ring of seven switches, and s9 joined to s4 and s5."""

    def build(self) -> None:
        for n in range(1, DEMO_SWITCHES + 1):
            self.addLink(self.addHost(f"h{n}", ip=f"10.0.0.{n}/8"), self.addSwitch(f"s{n}"))
        for a, b in DEMO_LINKS:
            self.addLink(f"s{a}", f"s{b}")


class MulticastHost(Host):
    """A host that can send and receive IPv4 and IPv6 multicast at once."""

    def config(self, **params: Any) -> dict[str, Any]:
        result: dict[str, Any] = super().config(**params)
        intf = self.defaultIntf()
        # The userspace datapath does not finish offloaded checksums, so receivers would drop everything.
        self.cmd(f"ethtool -K {intf} tx off")
        self.cmd(f"ip route add 224.0.0.0/4 dev {intf}")
        self.cmd(f"sysctl -qw net.ipv4.conf.all.rp_filter=0 net.ipv4.conf.{intf}.rp_filter=0")
        self.cmd(f"ip address add fd00::{self.IP().rsplit('.', 1)[1]}/64 dev {intf} nodad")
        return result


def has_kernel_datapath() -> bool:
    if os.path.isdir("/sys/module/openvswitch"):
        return True
    modprobe = shutil.which("modprobe")
    return modprobe is not None and subprocess.run([modprobe, "-q", "openvswitch"], check=False).returncode == 0


@contextlib.contextmanager
def network(controller: tuple[str, int] = ("127.0.0.1", 6653), datapath: str | None = None) -> Iterator[Mininet]:
    """Runs the demo network for the length of a with block."""
    datapath = datapath or ("kernel" if has_kernel_datapath() else "user")
    net = Mininet(
        topo=DemoTopo(),
        host=MulticastHost,
        switch=partial(OVSSwitch, datapath=datapath, protocols="OpenFlow13"),
        controller=partial(RemoteController, ip=controller[0], port=controller[1]),
        autoSetMacs=True,
        build=False,
    )
    try:
        net.start()
        yield net
    finally:
        net.stop()


def open_socket(host: RunningHost, family: int, kind: int, protocol: int = 0) -> socket.socket:
    """Returns a socket of the host's network namespace, with room for a whole measurement."""
    libc = ctypes.CDLL(None, use_errno=True)

    def enter(namespace: int) -> None:
        if libc.setns(namespace, CLONE_NEWNET) != 0:
            raise OSError(ctypes.get_errno(), f"entering the namespace of {host.name}")

    with open("/proc/thread-self/ns/net", "rb") as home, open(f"/proc/{host.pid}/ns/net", "rb") as away:
        enter(away.fileno())
        try:
            sock = socket.socket(family, kind, protocol)
        finally:
            enter(home.fileno())
    sock.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 16 << 20)
    return sock


def join(host: RunningHost, group: str) -> socket.socket:
    address = ipaddress.ip_address(group)
    sock = open_socket(host, socket.AF_INET if address.version == 4 else socket.AF_INET6, socket.SOCK_DGRAM)
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    sock.bind((group, UDP_PORT))
    if address.version == 4:
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, address.packed + bytes(4))
    else:
        sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, address.packed + bytes(4))
    return sock


def sender(host: RunningHost, group: str) -> socket.socket:
    if ipaddress.ip_address(group).version == 4:
        sock = open_socket(host, socket.AF_INET, socket.SOCK_DGRAM)
        level, hops, loop = socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, socket.IP_MULTICAST_LOOP
    else:
        sock = open_socket(host, socket.AF_INET6, socket.SOCK_DGRAM)
        level, hops, loop = socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_HOPS, socket.IPV6_MULTICAST_LOOP
    sock.setsockopt(level, hops, 32)
    sock.setsockopt(level, loop, 0)
    return sock


def collect(sock: socket.socket, tag: bytes, copies: Counter[int]) -> None:
    """Counts the numbered packets that wait on a socket, a bounded number in case they loop."""
    for _ in range(50_000):
        try:
            data, origin = sock.recvfrom(2048, socket.MSG_DONTWAIT)
        except BlockingIOError:
            return
        outgoing = sock.family == socket.AF_PACKET and origin[2] == socket.PACKET_OUTGOING
        if (at := data.find(tag)) >= 0 and not outgoing:
            copies[struct.unpack_from("!I", data, at + len(tag))[0]] += 1


def send_numbered(out: socket.socket, group: str, tag: bytes, count: int, during: Callable[[], object] | None) -> int:
    """Sends packets for as long as a function runs, then count more, and returns how many it sent in all."""
    sent = 0

    def send_while(wanted: Callable[[], bool]) -> None:
        nonlocal sent
        while wanted():
            out.sendto(tag + struct.pack("!I", sent), (group, UDP_PORT))
            sent += 1
            time.sleep(0.002)

    if during:
        returned = threading.Event()
        with ThreadPoolExecutor(1) as thread:
            sending = thread.submit(send_while, lambda: not returned.is_set() and sent < MOST_PACKETS)
            try:
                during()
            finally:
                returned.set()
            sending.result()
    total = sent + count
    send_while(lambda: sent < total)
    return total


def measure(
    net: RunningNetwork, source: str, group: str, receivers: Collection[str], count: int = 200, during: Callable[[], object] | None = None
) -> list[str]:
    """Sends numbered packets, and returns what was wrong with their delivery.

    Receivers count on a socket that has joined. Other hosts are watched on the
    wire, since their stack would drop a stray packet unseen.
    """
    tag = os.urandom(8)
    with contextlib.ExitStack() as stack:
        sockets = {
            host.name: stack.enter_context(
                join(host, group)
                if host.name in receivers
                else open_socket(host, socket.AF_PACKET, socket.SOCK_RAW, socket.htons(ETH_P_ALL))
            )
            for host in net.hosts
        }
        copies: dict[str, Counter[int]] = {name: Counter() for name in sockets}
        out = stack.enter_context(sender(net[source], group))
        count = send_numbered(out, group, tag, count, during)
        # A slow machine may still be working through a long stream.
        for step in range(10 + count // 10):
            time.sleep(0.1)
            for name, sock in sockets.items():
                collect(sock, tag, copies[name])
            if step > 0 and all(len(copies[name]) == count for name in receivers):
                break
    problems = []
    for name, got in copies.items():
        total = sum(got.values())
        if name not in receivers and total:
            problems.append(f"{name} got {total} packets, although it is not a receiver")
        if name in receivers and (len(got), total) != (count, count):
            problems.append(f"{name} lost {count - len(got)} of {count} packets, and got {total - len(got)} duplicates")
    return problems


def ask(api: str, route: str) -> Any:
    request = urllib.request.Request(f"http://{api}/api/v1/{route}")
    if token := os.environ.get("MCASTD_TOKEN"):
        request.add_header("Authorization", f"Bearer {token}")
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=10) as response:
        return json.load(response)


def wait_for(problems: Callable[[], list[str]], seconds: float = 30) -> list[str]:
    """Returns as soon as there are no problems, or the last ones when the time is up."""
    deadline = time.monotonic() + seconds
    while (found := problems()) and time.monotonic() < deadline:
        time.sleep(0.05)
    return found


def unsettled(api: str, links: int = 2 * len(DEMO_LINKS)) -> list[str]:
    """Says what the daemon has yet to do, given how many link directions it should know."""
    try:
        status = ask(api, "status")
    except OSError as error:
        return [f"mcastd does not answer at {api} ({error}). Start it with 'mcastd run'."]
    if status["links"] != links:
        return [f"mcastd has found {status['links']} link directions, but the network has {links}."]
    return [] if status["settled"] and not status["busy"] else ["mcastd is still discovering links or installing trees."]


def check(net: Mininet, api: str) -> bool:
    """Checks every tree of the running daemon, and prints a line for each."""
    if problems := wait_for(partial(unsettled, api)):
        print(problems[0], file=sys.stderr)
        return False
    host_at = {f"{switch['name']}:1": f"h{int(switch['dpid'], 16)}" for switch in ask(api, "topology")["switches"]}
    verdicts = []
    for group in ask(api, "groups")["groups"]:
        if group["declared"] and group["state"] != "installed":
            print(f"{group['name']}: WRONG: the group is {group['state']}: {group.get('reason', '')}")
            verdicts.append(False)
        for tree in group["trees"]:
            ports = [tree["source"]] + [f"{r['switch']}:{r['port']}" for r in tree["receivers"]]
            problems = [f"{port} has no host" for port in ports if port not in host_at]
            if not problems:
                source, *receivers = (host_at[port] for port in ports)
                problems = measure(net, source, group["address"], receivers)
            verdict = "WRONG: " + "; ".join(problems) if problems else "ok"
            print(f"{group['name']} from {tree['source']} to {len(ports) - 1} receivers: {verdict}")
            verdicts.append(not problems)
    if not verdicts:
        print("There is nothing to check, because mcastd has no group with a source.", file=sys.stderr)
    return bool(verdicts) and all(verdicts)


def host_and_port(text: str) -> tuple[str, int]:
    host, _, port = text.rpartition(":")
    if not port.isdecimal() or not 0 < int(port) < 65536:
        raise argparse.ArgumentTypeError(f"{text!r} is not an address such as 127.0.0.1:6653")
    return host or "127.0.0.1", int(port)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--check", action="store_true", help="send test packets, and exit 0 if every receiver gets each one once and no other host gets any")
    parser.add_argument("--controller", type=host_and_port, default="127.0.0.1:6653", help="where the switches connect (default: %(default)s)")
    parser.add_argument("--api", default="127.0.0.1:8653", help="where --check asks the daemon (default: %(default)s)")
    parser.add_argument("--datapath", choices=["kernel", "user"], help="Open vSwitch's datapath (default: kernel if the openvswitch module loads, otherwise user)")
    args = parser.parse_args()
    if os.geteuid() != 0:
        sys.exit("Mininet needs root. Run this script again with sudo.")
    for program, package in (("ovs-vsctl", "openvswitch-switch"), ("ethtool", "ethtool")):
        if shutil.which(program) is None:
            sys.exit(f"{program} is missing. Install it with 'sudo apt-get install {package}'.")

    setLogLevel("error" if args.check else "info")
    with network(args.controller, args.datapath) as net:
        if args.check:
            return 0 if check(net, args.api) else 1
        print("*** Try pingall, and multicast with iperf as docs/mininet.md shows. Ping needs [unicast] enabled, as in the shipped config.toml.")
        CLI(net)
    return 0


# These are for "mn --custom". It also copies every other global here over its own, so none may be named LINKS or SWITCHES.
topos = {"demo": DemoTopo}
hosts = {"multicast": MulticastHost}

if __name__ == "__main__":
    sys.exit(main())
