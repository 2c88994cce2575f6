"""Checks the daemon under the stock "mn" command: mininet_stock.py MCASTD kernel|user SCENARIO...

Like mininet_scenarios.py, it must be the first process of new network, mount and PID namespaces.
It judges no timing, because the kernel's datapath runs in a slow guest (scripts/in-guest.sh).
"""

from __future__ import annotations

import contextlib
import faulthandler
import socket
import struct
import sys
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from pathlib import Path

from mininet_prompt import Prompt
from mininet_scenarios import API, delivers, differs, isolate, reconfigure, require, run, settle, start_daemon, tree_of

from mininet_lab import ETH_P_ALL, UDP_PORT, ask, collect, join, measure, open_socket, sender, wait_for

DATAPATH = sys.argv[2]
SLOW_LINK_TOPOLOGY = Path(__file__).with_name("mininet_slow_link.py").read_text()
RING_TOPOLOGY = Path(__file__).with_name("mininet_ring.py").read_text()
UNICAST = "[unicast]\nenabled = true\n"
GROUP = "239.6.0.1"

# One direction of a link, by the names of its switches.
Direction = tuple[str, str]


@contextlib.contextmanager
def stock_mn(*arguments: str) -> Iterator[Prompt]:
    """Runs mn with its default switch, which names no OpenFlow version."""
    switch = ["--switch", "ovs,datapath=user"] if DATAPATH == "user" else []
    with Prompt(*arguments, "--controller", "remote", *switch) as net:
        datapath = run("ovs-appctl", "dpif/show").partition("@")[0]
        require(f"the switches use the {DATAPATH} datapath", differs(datapath, {"kernel": "system", "user": "netdev"}[DATAPATH]))
        yield net


def prepare_hosts(net: Prompt) -> None:
    """Does step 4 of docs/mininet.md on every host."""
    for host in net.hosts:
        net.type(f"{host.name} ip route add 224.0.0.0/4 dev {host.name}-eth0")
        if DATAPATH == "user":
            net.type(f"{host.name} ethtool -K {host.name}-eth0 tx off")


def pingall(net: Prompt, when: str) -> None:
    pairs = len(net.hosts) * (len(net.hosts) - 1)
    shown = net.type("pingall 5")
    require(f"pingall passes {when}", [] if f" 0% dropped ({pairs}/{pairs} received)" in shown else [shown])


def weights() -> dict[Direction, tuple[float, str]]:
    return {(link["from"], link["to"]): (link["weight"], link["weight_source"]) for link in ask(API, "topology")["links"]}


def await_weights(what: str, usual: float, others: dict[Direction, float]) -> None:
    """Waits until every direction has the weight that tc's settings give it."""

    def problems() -> list[str]:
        return [f"{link} has {got}" for link, got in weights().items() if got != (others.get(link, usual), "tc")]

    require(what, wait_for(problems))


def both_ways(link: Direction, weight: float) -> dict[Direction, float]:
    return {link: weight, (link[1], link[0]): weight}


def interface_of(link: Direction) -> str:
    return next(f"{link[0]}-eth{found['from_port']}" for found in ask(API, "topology")["links"] if (found["from"], found["to"]) == link)


def packets_sent() -> dict[str, int]:
    """Reads the counters of the switches' ports from the kernel, since the guest is slow to start a program."""
    rows = [line.split() for line in Path("/proc/net/dev").read_text().splitlines()[2:]]
    return {row[0].rstrip(":"): int(row[10]) for row in rows}


def ports_with_stream(net: Prompt, source: str, receivers: Collection[str]) -> dict[str, set[str]]:
    """Returns the ports of each switch whose counters show the stream. Probes are few beside it."""
    count = 300
    before = packets_sent()
    require(f"{count} packets arrive exactly once", measure(net, source, GROUP, receivers, count))
    busy = [port for port, n in packets_sent().items() if n - before[port] >= count]
    return {switch: {port for port in busy if port.startswith(f"{switch}-")} for switch in net.switches}


def broadcast_problems(net: Prompt, source: str, address: str) -> list[str]:
    """Sends numbered packets to an address that means every host, and counts them on every host's wire."""
    count, tag = 20, f"to {address} from {source}".encode()
    with contextlib.ExitStack() as stack:
        wires = {host.name: stack.enter_context(open_socket(host, socket.AF_PACKET, socket.SOCK_RAW, socket.htons(ETH_P_ALL))) for host in net.hosts}
        out = stack.enter_context(open_socket(net[source], socket.AF_INET6 if ":" in address else socket.AF_INET, socket.SOCK_DGRAM))
        out.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        out.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, f"{source}-eth0".encode())
        for number in range(count):
            out.sendto(tag + struct.pack("!I", number), (address, UDP_PORT))
        copies: dict[str, Counter[int]] = {name: Counter() for name in wires}

        def problems() -> list[str]:
            for name, wire in wires.items():
                collect(wire, tag, copies[name])
            return [f"{name} got {dict(got)}" for name, got in copies.items() if got != Counter(range(0 if name == source else count))]

        wait_for(problems)
        time.sleep(0.3)  # for copies that took a longer way
        return problems()


def check_other_traffic(net: Prompt) -> None:
    """Checks IPv6 between all hosts, TCP, and broadcast."""
    addresses = {host.name: f"fd00::{n}" for n, host in enumerate(net.hosts, 1)}
    for name, address in addresses.items():
        net.type(f"{name} ip address add {address}/64 dev {name}-eth0 nodad")
    for name in addresses:
        others = [address for other, address in addresses.items() if other != name]
        shown = net.type(f"{name} for to in {' '.join(others)}; do ping -n -c1 -W5 $to; done")
        require(f"{name} reaches the others by IPv6", [] if shown.count(" 1 received, 0% packet loss") == len(others) else [shown])

    first, last = net.hosts[0].name, net.hosts[-1].name
    log = Path("/tmp/iperf.log")
    log.write_text("")
    net.type(f"{last} iperf -s -P 1 >> {log} &")
    require("iperf listens", wait_for(lambda: differs("listening" in log.read_text(), True)))
    net.type(f"{first} timeout 60 iperf -c {last} -n 1M")
    require("TCP carries a megabyte", wait_for(lambda: [] if " 1.00 MBytes" in log.read_text() else [log.read_text()]))

    for address in ("10.255.255.255", "224.0.0.251", "ff02::1"):
        require(f"packets to {address} reach every other host exactly once", broadcast_problems(net, first, address))


def slow_link() -> None:
    """A looped network with one 10 Mb/s link among 100 Mb/s ones. In the guest, whose kernel has netem, links have delays too."""
    directions, viewers = 12, {"h2", "h3", "h4"}
    slow, far = ("s1", "s2"), ("s1", "s3")
    group = f'{UNICAST}[[group]]\naddress = "{GROUP}"\nsource = "s1:1"\nreceivers = ["s2:1", "s3:1", "s4:1"]\n'
    reconfigure(group, 0)
    Path("slow_link.py").write_text(SLOW_LINK_TOPOLOGY)
    topo, links = ("slowlink,30ms", "tc,bw=100,delay=2ms") if DATAPATH == "kernel" else ("slowlink", "tc,bw=100")
    with stock_mn("--custom", "slow_link.py", "--topo", topo, "--link", links) as net:

        def await_tree_without(*avoided: Direction) -> None:
            require(f"the tree leaves {avoided}", wait_for(lambda: differs(set(avoided) & set(tree_of(GROUP)[1]), set())))
            settle(directions)

        def carries_nothing(*avoided: Direction) -> None:
            busy = ports_with_stream(net, "h1", viewers)
            require("the port counters show three links and three receivers", differs(sum(map(len, busy.values())), 6))
            require(f"they show no stream on {avoided}", [str(link) for link in avoided if interface_of(link) in busy[link[0]]])

        def link_into_s2() -> Direction:
            return next(link for link in tree_of(GROUP)[1] if link[1] == "s2")

        settle(directions)
        pingall(net, "before the cut")
        await_weights("10 Mb/s weighs 1000, and 100 Mb/s weighs 100", 100, both_ways(slow, 1000))
        prepare_hosts(net)
        check_other_traffic(net)
        await_tree_without(slow)
        delivers(net, "the group is delivered", "h1", GROUP, viewers)
        carries_nothing(slow)

        slowed = link_into_s2()

        def set_rate(rate: str) -> None:
            shown = net.type(f"{slowed[0]} tc class change dev {interface_of(slowed)} classid 5:1 htb rate {rate} burst 15k quantum 1500")
            require(f"tc sets {slowed} to {rate}", differs(shown.strip(), ""))

        def slow_down() -> None:
            set_rate("1mbit")
            await_weights("that direction alone weighs 10000", 100, both_ways(slow, 1000) | {slowed: 10000})
            await_tree_without(slow, slowed)

        require("the tree moves without loss", measure(net, "h1", GROUP, viewers, during=slow_down))
        carries_nothing(slow, slowed)
        set_rate("100mbit")

        if DATAPATH == "kernel":

            def weigh_by_delay() -> None:
                reconfigure(f'[discovery]\nmetric = "delay"\n{group}', directions)
                await_weights("a link weighs its delay in milliseconds", 2, both_ways(far, 30))
                await_tree_without(far)

            require("by bandwidth, the tree uses the link with the long delay", differs(far in tree_of(GROUP)[1], True))
            require("it moves without loss to the links with short delays", measure(net, "h1", GROUP, viewers, during=weigh_by_delay))
            carries_nothing(far)

        shortest_paths = f'[discovery]\nmetric = "hops"\n{group}algorithm = "spt"\nstretch = 1\n'
        reconfigure(shortest_paths, directions)
        require("with no cap, s1 makes 3 copies", differs(len(ports_with_stream(net, "h1", viewers)["s1"]), 3))
        reconfigure(shortest_paths + "max_fanout = 2\n", directions)
        require("with a cap of 2, no switch makes more", differs(max(map(len, ports_with_stream(net, "h1", viewers).values())), 2))

        reconfigure(group, directions)
        await_tree_without(slow)
        cut = link_into_s2()
        net.type(f"link {cut[0]} {cut[1]} down")
        directions -= 2
        await_tree_without(slow, cut)
        pingall(net, "after the cut")
        delivers(net, "the group is delivered after the cut", "h1", GROUP, viewers)


def linear() -> None:
    """Mininet's own topology, with every link shaped alike, and a group that is learned from IGMP."""
    reconfigure(UNICAST, 0)
    with stock_mn("--topo", "linear,2", "--link", "tc,bw=10") as net:
        settle(2)
        pingall(net, "on a chain")
        await_weights("bw=10 weighs 1000", 1000, {})
        prepare_hosts(net)
        with join(net["h2"], GROUP):
            delivers(net, "a learned group is delivered", "h1", GROUP, {"h2"})


def torus() -> None:
    """Unicast and broadcast on Mininet's own topology with loops."""
    reconfigure(UNICAST, 0)
    with stock_mn("--topo", "torus,3,3") as net:
        settle(36)
        pingall(net, "on a torus")
        prepare_hosts(net)
        check_other_traffic(net)


def failover() -> None:
    """A tree's second link is cut while the daemon is dead. Its bypass leaves by the port on which the packet came."""
    global daemon
    reconfigure(f'[[group]]\naddress = "{GROUP}"\nsource = "s1:1"\nreceivers = "s3:1"\n', 0)
    Path("ring.py").write_text(RING_TOPOLOGY)
    with stock_mn("--custom", "ring.py", "--topo", "ring") as net:
        settle(8)
        prepare_hosts(net)
        require("both links are protected", wait_for(lambda: differs(ask(API, f"groups/{GROUP}")["protection"]["protected"], 2)))
        settle(8)
        a, b = next(link for link in tree_of(GROUP)[1] if link[1] == "s3")
        daemon.kill()
        daemon.wait()
        for state in ("down", "up"):
            net.type(f"link {a} {b} {state}")
            delivers(net, f"the group is delivered with {a}-{b} {state}", "h1", GROUP, {"h3"})
    daemon = start_daemon("")
    settle(0)


def policing() -> None:
    """A sender within its rate loses nothing, and one far above it gets through only its rate and a burst."""
    rate, least_burst, most_burst, frame_bits, flood = 200_000, 150_000, 271_000, 1514 * 8, 300
    reconfigure(f'[[group]]\naddress = "{GROUP}"\nsource = "s1:1"\nreceivers = "s2:1"\nrate = "{rate} b/s"\n', 0)
    with stock_mn("--topo", "linear,2") as net:
        settle(2)
        prepare_hosts(net)
        require("200 small packets fit the burst", measure(net, "h1", GROUP, {"h2"}))
        copies: Counter[int] = Counter()
        with join(net["h2"], GROUP) as receiver, sender(net["h1"], GROUP) as out:
            time.sleep(most_burst / rate)  # the meter fills up
            start = time.monotonic()
            for number in range(flood):
                out.sendto((b"flood" + struct.pack("!I", number)).ljust(1472), (GROUP, UDP_PORT))
                time.sleep(0.005)
                collect(receiver, b"flood", copies)
            least, most = least_burst // frame_bits, (most_burst + rate * (time.monotonic() - start)) / frame_bits
        require("the flood is policed", [] if least <= len(copies) <= most < flood else [f"{len(copies)} of {flood} arrived, not {least} to {most:.0f}"])


SCENARIOS: dict[str, Callable[[], None]] = {f.__name__: f for f in (linear, slow_link, torus, failover, policing)}

if __name__ == "__main__":
    faulthandler.dump_traceback_later(540, exit=True)  # Mininet waits for its shells without a deadline
    isolate()
    daemon = start_daemon("")
    settle(0)
    for scenario in sys.argv[3:]:
        SCENARIOS[scenario]()
        print(f"passed: {scenario}", flush=True)
