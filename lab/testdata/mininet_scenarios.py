"""Checks the real daemon in real Mininet: mininet_scenarios.py MCASTD SCENARIO.

It must be the first process of new network, mount and PID namespaces, where it
starts an Open vSwitch of its own. All of that ends when it does. It also hides
/tmp and the home directory, where Mininet's clean-up deletes files.
"""

from __future__ import annotations

import faulthandler
import os
import re
import subprocess
import sys
import time
from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path

LAB = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(LAB))

from mininet.net import Mininet
from mininet.node import OVSSwitch, RemoteController
from mininet.topo import LinearTopo, Topo
from mininet.topolib import TorusTopo, TreeTopo
from mininet_lab import DEMO_LINKS, RunningNetwork, ask, join, measure, network, unsettled, wait_for

API = "127.0.0.1:8653"
RUN = Path("/run/openvswitch")
CONFIG = Path("/run/mcastd/config.toml")
BIN = Path("/run/bin")
SHIPPED = (LAB.parent / "config.toml").read_text()
DIRECTIONS = 2 * len(DEMO_LINKS)
VIDEO = "239.1.1.1"
VIEWERS = {f"h{n}" for n in range(2, 9)}


def run(*argv: str) -> str:
    return subprocess.run(argv, check=True, stdout=subprocess.PIPE, text=True, timeout=60).stdout


def isolate() -> None:
    if os.getpid() != 1:
        sys.exit("run this under: unshare --net --mount --pid --fork --mount-proc")
    # The checkout and the program may be under /run or /tmp.
    programs = {"mcastd": Path(sys.argv[1]).read_bytes(), "mininet_lab.py": (LAB / "mininet_lab.py").read_bytes()}
    run("mount", "-t", "tmpfs", "tmpfs", "/run")
    BIN.mkdir()
    for name, content in programs.items():
        (BIN / name).write_bytes(content)
        (BIN / name).chmod(0o755)
    run("mount", "-t", "tmpfs", "tmpfs", "/tmp")
    os.environ.update(HOME="/tmp", TMPDIR="/tmp", PATH=f"{BIN}:{os.environ['PATH']}")
    # Mininet would raise limits that no namespace confines.
    for limits in ("/proc/sys/fs", "/proc/sys/kernel"):
        run("mount", "--bind", "-o", "ro", limits, limits)
    run("ip", "link", "set", "lo", "up")
    RUN.mkdir()
    CONFIG.parent.mkdir()
    os.chdir(CONFIG.parent)
    os.environ.update({key: str(RUN) for key in ("OVS_RUNDIR", "OVS_LOGDIR", "OVS_DBDIR", "OVS_SYSCONFDIR")})
    detached = ("--pidfile", "--detach", "-vconsole:off", "-vsyslog:off")
    run("ovsdb-tool", "create", f"{RUN}/conf.db")
    run("ovsdb-server", f"{RUN}/conf.db", f"--remote=punix:{RUN}/db.sock", *detached)
    run("ovs-vsctl", "--no-wait", "init")
    run("ovs-vswitchd", *detached)
    # In the first 10 s after a boot, as in the guest, Open vSwitch 3.1 counts no cores.
    # A kernel datapath that is made then gets no handler thread, and forwards nothing.
    time.sleep(max(0, 10 - time.monotonic()))


def start_daemon(text: str | None) -> subprocess.Popen[bytes]:
    if text is None:
        if Path("/etc/mcastd").is_dir():
            run("mount", "-t", "tmpfs", "tmpfs", "/etc/mcastd")
    else:
        CONFIG.write_text(text)
    return subprocess.Popen(["mcastd", "run"])


def require(what: str, problems: list[str]) -> None:
    if problems:
        sys.exit(f"FAILED: {what}: {'; '.join(problems)}")
    print(f"ok: {what}", flush=True)


def differs(got: object, want: object) -> list[str]:
    return [] if got == want else [f"got {got}, want {want}"]


def settle(links: int = DIRECTIONS) -> None:
    require(f"the daemon is idle with {links} link directions", wait_for(lambda: unsettled(API, links)))


def reconfigure(text: str, links: int = DIRECTIONS) -> None:
    """Saves the file as an editor does, and waits for the daemon to notice."""
    before = ask(API, "status")["counters"]["reloads"]
    CONFIG.with_suffix(".new").write_text(text)
    CONFIG.with_suffix(".new").rename(CONFIG)
    require("the file is reloaded", wait_for(lambda: [] if ask(API, "status")["counters"]["reloads"] > before else ["no reload"]))
    settle(links)


def delivers(net: RunningNetwork, what: str, source: str, group: str, receivers: Collection[str]) -> None:
    """Waits for delivery to start, and then gives it one chance to be perfect."""
    wait_for(lambda: measure(net, source, group, receivers, count=1))
    require(what, measure(net, source, group, receivers))


def tree_of(group: str) -> tuple[str, list[tuple[str, str]]]:
    (tree,) = ask(API, f"groups/{group}")["trees"]
    return tree["version"], sorted((edge["from"], edge["to"]) for edge in tree["edges"])


def ofctl(*args: str) -> str:
    return run("ovs-ofctl", "-O", "OpenFlow13", "--no-names", *args)


def sent_by(switch: str) -> dict[str, int]:
    return {port: int(n) for port, n in re.findall(r"port +(\d+):.*\n\s*tx pkts=(\d+)", ofctl("dump-ports", switch))}


def busy_ports(net: Mininet, switch: str, source: str, group: str, receivers: Collection[str]) -> set[str]:
    """Returns the ports whose counters show the stream. Probes are few beside it."""
    count = 1000
    before = sent_by(switch)
    require(f"{count} packets arrive exactly once", measure(net, source, group, receivers, count))
    return {port for port, n in sent_by(switch).items() if n - before[port] >= count // 2}


def entries(net: Mininet) -> dict[str, tuple[int, int, int]]:
    """Returns each switch's number of flows, groups and buckets."""
    counts = {}
    for switch in net.switches:
        flows, groups = ofctl("dump-flows", switch.name), ofctl("dump-groups", switch.name)
        counts[switch.name] = (flows.count("actions="), groups.count("group_id="), groups.count("bucket="))
    return counts


def group_table(name: str, address: str, source: int, *receivers: int) -> str:
    ports = ", ".join(f'"s{n}:1"' for n in receivers)
    return f'[[group]]\nname = "{name}"\naddress = "{address}"\nsource = "s{source}:1"\nreceivers = [{ports}]\n'


def self_check() -> None:
    start_daemon(SHIPPED)
    output = run(sys.executable, str(BIN / "mininet_lab.py"), "--check")
    require("--check passes both groups", differs(output.count(": ok"), 2))


def exactly_once() -> None:
    start_daemon(SHIPPED)
    with network() as net:
        settle()
        delivers(net, "video reaches its receivers alone", "h1", VIDEO, VIEWERS)
        delivers(net, "alerts reaches its receivers alone", "h9", "239.1.1.2", {"h1", "h7"})
        require("another sender reaches nobody", measure(net, "h9", VIDEO, set()))
        seen = measure(net, "h1", VIDEO, VIEWERS - {"h2"} | {"h9"}, count=10)
        require("the check sees strays and losses", differs(seen, ["h2 got 10 packets, although it is not a receiver", "h9 lost 10 of 10 packets, and got 0 duplicates"]))
        ports = busy_ports(net, "s1", "h1", VIDEO, VIEWERS)
        require("the hub makes at most 3 copies", [] if 0 < len(ports) <= 3 else [f"it sends on {ports}"])
        # Shortest paths want seven copies, so now only the cap holds them back.
        reconfigure(SHIPPED.replace('algorithm = "strict"', 'algorithm = "spt"'))
        ports = busy_ports(net, "s1", "h1", VIDEO, VIEWERS)
        require("the cap also holds for shortest paths", [] if 0 < len(ports) <= 3 else [f"it sends on {ports}"])


def one_direction() -> None:
    both = group_table("there", "239.2.0.1", 1, 2) + group_table("back", "239.2.0.2", 2, 1)
    start_daemon(both)
    with network() as net:
        settle()
        delivers(net, "the group 'there' is delivered", "h1", "239.2.0.1", {"h2"})
        require("it takes the direct link", differs(tree_of("there")[1], [("s1", "s2")]))
        back = tree_of("back")
        reconfigure(both + '[[link]]\nfrom = "s1"\nto = "s2"\nweight = 10\n')
        require("it moves to another path", wait_for(lambda: differs(("s1", "s2") in tree_of("there")[1], False)))
        settle()
        require("s1 no longer sends to s2", differs("2" in busy_ports(net, "s1", "h1", "239.2.0.1", {"h2"}), False))
        require("the group 'back' is untouched", differs(tree_of("back"), back))
        require("s2 still sends to s1", differs(busy_ports(net, "s2", "h2", "239.2.0.2", {"h1"}), {"2"}))


def failures() -> None:
    start_daemon(SHIPPED)
    with network() as net:
        settle()
        delivers(net, "video is delivered", "h1", VIDEO, VIEWERS)
        link = tree_of("video")[1][0]
        net.configLinkStatus(*link, "down")
        settle(DIRECTIONS - 2)
        delivers(net, f"delivery resumes without {link}", "h1", VIDEO, VIEWERS)
        net.configLinkStatus(*link, "up")
        settle()

        lost = next(parent for parent, _ in tree_of("video")[1] if parent != "s1")
        net[lost].stop(deleteIntfs=False)
        settle(DIRECTIONS - 2 * sum(int(lost[1:]) in pair for pair in DEMO_LINKS))
        delivers(net, f"delivery resumes without {lost}", "h1", VIDEO, VIEWERS - {"h" + lost[1:]})
        net[lost].start(net.controllers)
        settle()
        delivers(net, f"delivery resumes with {lost} back", "h1", VIDEO, VIEWERS)


def edits() -> None:
    base = group_table("a", "239.3.0.1", 1, 2)
    start_daemon(base)
    with network() as net:
        settle()
        delivers(net, "the first receiver is served", "h1", "239.3.0.1", {"h2"})
        before = entries(net)

        reconfigure(group_table("a", "239.3.0.1", 1, 2, 9))
        delivers(net, "an added receiver is served", "h1", "239.3.0.1", {"h2", "h9"})
        require("it has entries", differs(entries(net) == before, False))
        reconfigure(base)
        delivers(net, "a removed receiver gets nothing", "h1", "239.3.0.1", {"h2"})
        require("it leaves no entry", wait_for(lambda: differs(entries(net), before)))

        reconfigure(base + group_table("b", "ff15::3", 9, 3, 7))
        delivers(net, "an added group is served", "h9", "ff15::3", {"h3", "h7"})
        reconfigure(base)
        require("a removed group leaves no entry", wait_for(lambda: differs(entries(net), before)))
        require("it reaches nobody", measure(net, "h9", "ff15::3", set()))
        delivers(net, "the other group goes on", "h1", "239.3.0.1", {"h2"})


def learned() -> list[str]:
    return [group["address"] for group in ask(API, "groups")["groups"]]


def heard_all(log: str) -> list[str]:
    """Reads the summary of an iperf server."""
    lost, total = (re.findall(r"(\d+)/ *(\d+) +\(", log) or [("", "0")])[-1]
    return [] if lost == "0" and int(total) > 50 else [log]


def iperf() -> None:
    start_daemon(None)
    with network() as net:
        settle()
        net["h7"].cmd(f"timeout 60 iperf -s -u -B {VIDEO} > /tmp/iperf.log 2>&1 &")
        require("the join is learned", wait_for(lambda: differs(learned(), [VIDEO])))
        net["h9"].cmd(f"iperf -c {VIDEO} -u -t 1")
        require("iperf is heard from its first packet", wait_for(lambda: heard_all(Path("/tmp/iperf.log").read_text())))


def stock(topo: Topo) -> Mininet:
    """Starts a network as someone would who has none of our helpers."""
    net = Mininet(
        topo=topo,
        switch=partial(OVSSwitch, datapath="user", protocols="OpenFlow13"),
        controller=partial(RemoteController, ip="127.0.0.1", port=6653),
    )
    net.start()
    for host in net.hosts:
        host.cmd(f"ip route add 224.0.0.0/4 dev {host.defaultIntf()}; ethtool -K {host.defaultIntf()} tx off")
    return net


def stock_topologies() -> None:
    """One daemon outlives several networks, whose switches have the same names and ids."""
    start_daemon('[[group]]\nname = "a"\naddress = "239.4.0.1"\nsource = "10.0.0.1"\nreceivers = ["10.0.0.4"]\n')
    for topo, links in ((LinearTopo(4), 3), (TreeTopo(2, 2), 2), (LinearTopo(4), 3)):
        net = stock(topo)
        settle(2 * links)
        delivers(net, "the declared group is served", "h1", "239.4.0.1", {"h4"})
        with join(net["h1"], "239.4.0.2"), join(net["h3"], "239.4.0.2"):
            delivers(net, "a learned group is served", "h2", "239.4.0.2", {"h1", "h3"})
        net.stop()


def late_daemon() -> None:
    """The hosts have joined before there is a daemon to hear them."""
    net = stock(TorusTopo(3, 3))
    group, viewers = "239.5.0.1", {"h2x2", "h3x3", "h1x3"}
    sockets = [join(net[name], group) for name in viewers]
    start_daemon(None)
    settle(36)
    delivers(net, "earlier joins are learned", "h1x1", group, viewers)
    link = tree_of(group)[1][0]
    net.configLinkStatus(*link, "down")
    settle(34)
    delivers(net, f"delivery resumes without {link}", "h1x1", group, viewers)
    net.configLinkStatus(*link, "up")
    for name, others in (("s2x2", viewers - {"h2x2"}), ("s1x1", set())):
        net[name].stop(deleteIntfs=False)
        settle(28)
        delivers(net, f"the rest are served without {name}", "h1x1", group, others)
        net[name].start(net.controllers)
        settle(36)
        delivers(net, f"all are served with {name} back", "h1x1", group, viewers)
    net.configLinkStatus("h2x2", "s2x2", "down")
    delivers(net, "the rest are served without a host", "h1x1", group, viewers - {"h2x2"})
    net.configLinkStatus("h2x2", "s2x2", "up")
    net["h2x2"].cmd("ip route add 224.0.0.0/4 dev h2x2-eth0")
    delivers(net, "the host is served again", "h1x1", group, viewers)
    for sock in sockets:
        sock.close()


def port_check() -> None:
    """Mininet checks a controller's port with telnet, and reads what that prints as its shell's output."""
    start_daemon(SHIPPED)
    settle(0)
    controller = RemoteController("c0", ip="127.0.0.1", port=6653)
    # On a busy machine, Mininet's own telnet stays long enough to print the daemon's hello.
    shown = controller.cmd("(sleep 1; echo A) | telnet -e A 127.0.0.1 6653")
    require("Mininet gets past the hello", [] if "Connected" in shown and "\x04" in shown else [repr(shown)])


SCENARIOS: dict[str, Callable[[], None]] = {
    f.__name__: f
    for f in (self_check, exactly_once, one_direction, failures, edits, iperf, stock_topologies, late_daemon, port_check)
}

if __name__ == "__main__":
    faulthandler.dump_traceback_later(150, exit=True)  # Mininet waits for its shells without a deadline
    isolate()
    SCENARIOS[sys.argv[2]]()
    print(f"passed: {sys.argv[2]}")
