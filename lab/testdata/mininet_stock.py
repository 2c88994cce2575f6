"""Checks the daemon under the stock "mn" command: mininet_stock.py MCASTD kernel|user SCENARIO...

Like mininet_scenarios.py, it must be the first process of new network, mount and PID namespaces.
It judges no timing, because the kernel's datapath runs in a slow guest (scripts/in-guest.sh).
"""

from __future__ import annotations

import contextlib
import faulthandler
import sys
import time
from collections.abc import Callable, Collection, Iterator

from mininet_prompt import Prompt
from mininet_scenarios import API, delivers, differs, isolate, reconfigure, require, run, sent_by, settle, start_daemon, tree_of

from mininet_lab import ask, measure, wait_for

DATAPATH = sys.argv[2]
GROUP = "239.6.0.1"


@contextlib.contextmanager
def stock_mn(*arguments: str) -> Iterator[Prompt]:
    """Runs mn with its default switch, and prepares the hosts as docs/mininet.md says."""
    switch = ["--switch", "ovs,datapath=user"] if DATAPATH == "user" else []
    with Prompt(*arguments, "--controller", "remote", *switch) as net:
        datapath = run("ovs-appctl", "dpif/show").partition("@")[0]
        require(f"the switches use the {DATAPATH} datapath", differs(datapath, {"kernel": "system", "user": "netdev"}[DATAPATH]))
        for host in net.hosts:
            net.type(f"{host.name} ip route add 224.0.0.0/4 dev {host.name}-eth0")
            if DATAPATH == "user":
                net.type(f"{host.name} ethtool -K {host.name}-eth0 tx off")
        yield net


def copies_made(net: Prompt, source: str, receivers: Collection[str]) -> dict[str, set[str]]:
    """Returns the ports of each switch whose counters show the stream. Probes are few beside it."""
    count = 500
    before = {switch: sent_by(switch) for switch in net.switches}
    require(f"{count} packets arrive exactly once", measure(net, source, GROUP, receivers, count))
    return {switch: {port for port, n in sent_by(switch).items() if n - before[switch][port] >= count} for switch in net.switches}


def await_tree_without(link: tuple[str, str], directions: int) -> None:
    require(f"the tree leaves the link from {link[0]} to {link[1]}", wait_for(lambda: differs(link in tree_of(GROUP)[1], False)))
    settle(directions)


def torus() -> None:
    """Nine switches with four neighbours each, so that shortest paths would need four copies at the source."""
    directions = 36
    places = [f"{row}x{column}" for row in (1, 2, 3) for column in (1, 2, 3)][1:]
    viewers = {f"h{place}" for place in places}
    group = f'[[group]]\naddress = "{GROUP}"\nsource = "s1x1:1"\nreceivers = {[f"s{place}:1" for place in places]}\nalgorithm = "spt"\nmax_fanout = 2\n'
    reconfigure(group, 0)
    with stock_mn("--topo", "torus,3,3", "--link", "tc,bw=10,delay=2ms") as net:
        settle(directions)
        delivers(net, "the group is delivered", "h1x1", GROUP, viewers)
        ports = copies_made(net, "h1x1", viewers)
        require("the counters show a port for each link and each receiver of the tree", differs(sum(map(len, ports.values())), 8 + 8))
        require("no switch makes more than 2 copies", [f"{switch} sends on {out}" for switch, out in ports.items() if len(out) > 2])

        link = next(link for link in tree_of(GROUP)[1] if link[0] == "s1x1")

        def raise_weight() -> None:
            reconfigure(f'{group}[[link]]\nfrom = "{link[0]}"\nto = "{link[1]}"\nweight = 100000\n', directions)
            await_tree_without(link, directions)

        require("the tree moves without loss", measure(net, "h1x1", GROUP, viewers, during=raise_weight))


SCENARIOS: dict[str, Callable[[], None]] = {f.__name__: f for f in (torus,)}

if __name__ == "__main__":
    faulthandler.dump_traceback_later(280, exit=True)  # Mininet waits for its shells without a deadline
    isolate()
    start_daemon("")
    settle(0)
    for scenario in sys.argv[3:]:
        SCENARIOS[scenario]()
        print(f"passed: {scenario}", flush=True)
