"""Reserves bandwidth in stock Mininet, with no capacity in the file: mininet_bandwidth.py MCASTD.

It needs the same namespaces as mininet_scenarios.py.
"""

from __future__ import annotations

import faulthandler

from mininet_first_hour import says
from mininet_prompt import Prompt
from mininet_scenarios import delivers, isolate, reconfigure, settle, start_daemon


def groups(film: int, news: int) -> str:
    """Declares two streams with these priorities. Each has hosts of its own, so only the link between the switches is short of room."""
    return "".join(
        f'[[group]]\nname = "{name}"\naddress = "239.1.1.{n}"\nsource = "h{n}s1"\nreceivers = "h{n}s2"\nrate = "6M"\npriority = {priority}\n'
        for n, name, priority in ((1, "film", film), (2, "news", news))
    )


def bandwidth() -> None:
    start_daemon(groups(film=1, news=2))
    with Prompt("--topo", "linear,2,2", "--link", "tc,bw=10", "--controller", "remote", "--switch", "ovs,datapath=user") as net:
        settle(2)
        for host in net.hosts:
            net.type(f"{host.name} ethtool -K {host.name}-eth0 tx off; ip route add 224.0.0.0/4 dev {host.name}-eth0")
        says("why film h1s2", "does not get film", r"s1:3 -> s2:3 +10 Mb/s +4 Mb/s +news +s1:2 +6 Mb/s +2")
        delivers(net, "the higher priority passes", "h2s1", "239.1.1.2", {"h2s2"})

        reconfigure(groups(film=3, news=2), 2)
        delivers(net, "the raised priority passes", "h1s1", "239.1.1.1", {"h1s2"})
        says("why news h2s2", "does not get news", r"film +s1:1 +6 Mb/s +3")

        net.type("h1s1 iperf -c 239.1.1.1 -u -b 16M -t 30 > /dev/null &")
        says("topology", r"s1:3 -> s2:3 +10 Mb/s \(tc\) +1 +6 Mb/s \(60%\) +[56](\.\d+)? Mb/s")
        says("why film h1s2", "gets film", "sends more than the group's rate of 6 Mb/s")


if __name__ == "__main__":
    faulthandler.dump_traceback_later(200, exit=True)  # Mininet waits for its shells without a deadline
    isolate()
    bandwidth()
    print("passed: bandwidth")
