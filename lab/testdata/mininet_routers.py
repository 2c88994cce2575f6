"""Checks the daemon beside real multicast routers: mininet_routers.py MCASTD SCENARIO...

It needs a kernel that routes multicast, so it runs in the guest (scripts/in-guest.sh), and judges no timing.
Like mininet_scenarios.py, it must be the first process of new network, mount and PID namespaces.

    h1 - s1 - s2 - h2, h3

Router rN has 10.0.0.(250+N) on a switch, and the host farN behind it. r4 is a second way to far1.
"""

from __future__ import annotations

import faulthandler
import shutil
import subprocess
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from mininet_scenarios import delivers, differs, isolate, require, settle, start_daemon

from mininet.net import Mininet
from mininet.node import Host, OVSSwitch, RemoteController
from mininet_lab import join, measure, wait_for

ROUTERS = {1: "s1", 2: "s2", 3: "s2"}
# The receiver is named by its port, and never reports.
CONFIG = '[[group]]\naddress = "239.7.9.9"\nsource = "s1:9"\nreceivers = ["s2:3"]\n'


@dataclass
class Watched:
    """The hosts on which a measurement counts. Routers get every stream, so they are left out."""

    net: Mininet
    hosts: Sequence[Host]

    def __getitem__(self, name: str) -> Host:
        return self.net[name]


def beside(net: Mininet, far: str) -> Watched:
    return Watched(net, [net[name] for name in ("h1", "h2", "h3", far)])


def build() -> Mininet:
    net = Mininet(switch=partial(OVSSwitch, protocols="OpenFlow13"), controller=partial(RemoteController, ip="127.0.0.1", port=6653))
    net.addController("c0")
    net.addLink(net.addSwitch("s1"), net.addSwitch("s2"), port1=8, port2=8)
    for n, switch in {1: "s1", 2: "s2", 3: "s2"}.items():
        net.addLink(net.addHost(f"h{n}", ip=f"10.0.0.{n}/24", defaultRoute="via 10.0.0.251"), switch, port2=n)
    for n, switch in ROUTERS.items():
        net.addLink(net.addHost(f"r{n}", ip=f"10.0.0.{250 + n}/24"), switch, port2=8 + n)
        far = net.addHost(f"far{n}", ip=f"10.{n}.0.2/24", defaultRoute=f"via 10.{n}.0.1")
        net.addLink(f"r{n}", far, params1={"ip": f"10.{n}.0.1/24"})
    net.addLink(net.addHost("r4", ip="10.0.0.254/24"), "s2", port2=12)
    net.addLink("r4", "far1", params1={"ip": "10.1.0.4/24"})
    net.start()
    net["far1"].cmd(
        "ip link add lan up type bridge mcast_snooping 0; ip address flush dev far1-eth0; ip link set far1-eth0 master lan;"
        "ip link set far1-eth1 master lan; ip address add 10.1.0.2/24 dev lan; ip route add default via 10.1.0.1"
    )
    for n in (*ROUTERS, 4):
        net[f"r{n}"].cmd("echo 1 > /proc/sys/net/ipv4/ip_forward")
    return net


def start(host: Host, *command: str) -> None:
    host.popen(*command, stdout=None, stderr=subprocess.STDOUT)


def await_routing(router: Host) -> None:
    vifs = Path(f"/proc/{router.pid}/net/ip_mr_vif")
    require(f"{router.name} routes multicast", wait_for(lambda: differs(vifs.read_text().count(f"{router.name}-eth"), 2), 60))


def sent_to_switch(router: Host) -> int:
    rows = [line.split() for line in Path(f"/proc/{router.pid}/net/dev").read_text().splitlines()]
    return next(int(row[10]) for row in rows if row[0] == f"{router.name}-eth0:")


def await_no_forwarding(net: Mininet, router: str, far: str, group: str) -> None:
    def problems() -> list[str]:
        before = sent_to_switch(net[router])
        return measure(beside(net, far), far, group, (), count=50) + differs(sent_to_switch(net[router]) - before < 25, True)

    require(f"{router} stops forwarding when the last member has left", wait_for(problems, 60))


def start_pimd(router: Host) -> None:
    home = Path("/run/frr", router.name)
    home.mkdir(parents=True)
    shutil.chown(home, "frr", "frr")
    (home / "zebra.conf").write_text("")
    interfaces = "".join(f"interface {router.name}-eth{n}\n ip pim\n ip pim hello 2\n ip igmp\n" for n in (0, 1))
    (home / "pimd.conf").write_text(f"ip pim rp 10.1.0.1 224.0.0.0/4\n{interfaces}")

    def start_part(name: str) -> None:
        start(router, f"/usr/lib/frr/{name}", "-N", router.name, "-f", f"{home}/{name}.conf", "-P", "0", "--log", "stdout", "--log-level", "errors")

    start_part("zebra")
    require("zebra listens", wait_for(lambda: differs((home / "zserv.api").exists(), True), 60))
    start_part("pimd")
    await_routing(router)


def pimd(net: Mininet) -> None:
    watched = beside(net, "far1")
    with join(net["h2"], "239.7.1.1"):
        start_pimd(net["r1"])
        delivers(watched, "a member that joined before pimd started gets its stream", "far1", "239.7.1.1", {"h2"})
    with join(net["far1"], "239.7.1.2"), join(net["h2"], "239.7.1.2"):
        delivers(watched, "members on both sides of pimd get a stream from the switches", "h1", "239.7.1.2", {"far1", "h2"})
    wait_for(lambda: measure(watched, "far1", "239.7.9.9", {"h3"}, count=1))
    require("a declared receiver gets a stream from beyond pimd", measure(watched, "far1", "239.7.9.9", {"h3"}))
    await_no_forwarding(net, "r1", "far1", "239.7.1.1")


def two_routers(net: Mininet) -> None:
    """After pimd. The new router has the higher address, so it takes over once the two have heard each other."""
    start_pimd(net["r4"])
    groups = (f"239.7.3.{n}" for n in range(1, 255))

    def problems() -> list[str]:
        # Each attempt takes a new group: on any switch, FRR 8.4 goes on forwarding those that it had before it lost.
        group, before = next(groups), sent_to_switch(net["r4"])
        with join(net["h1"], group), join(net["h2"], group):
            attempt = partial(measure, beside(net, "far1"), "far1", group, {"h1", "h2"})
            return wait_for(partial(attempt, count=1), 3) or attempt() or differs(sent_to_switch(net["r4"]) - before >= 200, True)

    require("the second router alone forwards", wait_for(problems, 60))


def start_igmpproxy(router: Host, upstream: int) -> None:
    config = Path(f"/run/{router.name}.conf")
    config.write_text(f"phyint {router.name}-eth{upstream} upstream\nphyint {router.name}-eth{1 - upstream} downstream\n")
    start(router, "igmpproxy", "-n", str(config))
    await_routing(router)


def igmpproxy(net: Mininet) -> None:
    """It forwards one way only, so r2 brings streams to the switches, and r3 takes them away."""
    with join(net["h1"], "239.7.2.1"), join(net["h2"], "239.7.2.1"):
        start_igmpproxy(net["r2"], upstream=1)
        delivers(beside(net, "far2"), "members get a stream from beyond igmpproxy", "far2", "239.7.2.1", {"h1", "h2"})
    start_igmpproxy(net["r3"], upstream=0)
    with join(net["far3"], "239.7.2.2"), join(net["h2"], "239.7.2.2"):
        delivers(beside(net, "far3"), "members on both sides of igmpproxy get a stream from the switches", "h1", "239.7.2.2", {"far3", "h2"})


SCENARIOS: dict[str, Callable[[Mininet], None]] = {f.__name__: f for f in (pimd, two_routers, igmpproxy)}

if __name__ == "__main__":
    faulthandler.dump_traceback_later(280, exit=True)  # Mininet waits for its shells without a deadline
    isolate()
    start_daemon(CONFIG)
    settle(0)
    network = build()
    settle(2)
    for scenario in sys.argv[2:]:
        SCENARIOS[scenario](network)
        print(f"passed: {scenario}", flush=True)
