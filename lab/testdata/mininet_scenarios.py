"""Checks the real daemon in real Mininet: mininet_scenarios.py MCASTD SCENARIO.

It must be the first process of new network, mount and PID namespaces, where it
starts an Open vSwitch of its own. All of that ends when it does.
"""

from __future__ import annotations

import os
import re
import subprocess
import sys
from collections.abc import Callable, Collection
from pathlib import Path

LAB = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(LAB))

from mininet.net import Mininet
from mininet_lab import DEMO_LINKS, ask, measure, network, unsettled, wait_for

API = "127.0.0.1:8653"
RUN = Path("/run/openvswitch")
CONFIG = Path("/run/mcastd/config.toml")
SHIPPED = (LAB.parent / "config.toml").read_text()
DIRECTIONS = 2 * len(DEMO_LINKS)
VIDEO = "239.1.1.1"
VIEWERS = {f"h{n}" for n in range(2, 9)}


def run(*argv: str) -> str:
    return subprocess.run(argv, check=True, stdout=subprocess.PIPE, text=True, timeout=60).stdout


def isolate() -> None:
    if os.getpid() != 1:
        sys.exit("run this under: unshare --net --mount --pid --fork --mount-proc")
    run("mount", "-t", "tmpfs", "tmpfs", "/run")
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


def start_daemon(text: str | None) -> None:
    if text is None:
        if Path("/etc/mcastd").is_dir():
            run("mount", "-t", "tmpfs", "tmpfs", "/etc/mcastd")
    else:
        CONFIG.write_text(text)
    subprocess.Popen([sys.argv[1], "run"])


def require(what: str, problems: list[str]) -> None:
    if problems:
        sys.exit(f"FAILED: {what}: {'; '.join(problems)}")
    print(f"ok: {what}", flush=True)


def differs(got: object, want: object) -> list[str]:
    return [] if got == want else [f"got {got}, want {want}"]


def settle(links: int = DIRECTIONS) -> None:
    require(f"the daemon rests with {links} link directions", wait_for(lambda: unsettled(API, links)))


def reconfigure(text: str) -> None:
    """Saves the file as an editor does, and waits for the daemon to notice."""
    before = ask(API, "status")["counters"]["reloads"]
    CONFIG.with_suffix(".new").write_text(text)
    CONFIG.with_suffix(".new").rename(CONFIG)
    require("the file is reloaded", wait_for(lambda: [] if ask(API, "status")["counters"]["reloads"] > before else ["no reload"]))
    settle()


def delivers(net: Mininet, what: str, source: str, group: str, receivers: Collection[str]) -> None:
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
    output = run(sys.executable, str(LAB / "mininet_lab.py"), "--check")
    require("--check passes both groups", differs(output.count(": ok"), 2))


def exactly_once() -> None:
    start_daemon(SHIPPED)
    with network() as net:
        settle()
        delivers(net, "video reaches its receivers alone", "h1", VIDEO, VIEWERS)
        delivers(net, "alerts reaches its receivers alone", "h9", "239.1.1.2", {"h1", "h7"})
        require("another sender reaches nobody", measure(net, "h9", VIDEO, set()))
        seen = measure(net, "h1", VIDEO, VIEWERS - {"h2"} | {"h9"}, count=10)
        require("the check sees strays and losses", differs(seen, ["h2 got 10 stray", "h9 lost 10 and got 0 doubled, of 10"]))
        ports = busy_ports(net, "s1", "h1", VIDEO, VIEWERS)
        require("the hub makes at most 3 copies", [] if 0 < len(ports) <= 3 else [f"it sends on {ports}"])
        # Shortest paths want seven copies, so now only the cap holds them back.
        reconfigure(SHIPPED.replace('algorithm = "strict"', 'algorithm = "spt"'))
        ports = busy_ports(net, "s1", "h1", VIDEO, VIEWERS)
        require("the cap binds shortest paths too", [] if 0 < len(ports) <= 3 else [f"it sends on {ports}"])


def one_direction() -> None:
    both = group_table("there", "239.2.0.1", 1, 2) + group_table("back", "239.2.0.2", 2, 1)
    start_daemon(both)
    with network() as net:
        settle()
        delivers(net, "there is delivered", "h1", "239.2.0.1", {"h2"})
        require("there takes the direct link", differs(tree_of("there")[1], [("s1", "s2")]))
        back = tree_of("back")
        reconfigure(both + '[[link]]\nfrom = "s1"\nto = "s2"\nweight = 10\n')
        require("there moves", wait_for(lambda: differs(("s1", "s2") in tree_of("there")[1], False)))
        settle()
        require("s1 no longer sends to s2", differs("2" in busy_ports(net, "s1", "h1", "239.2.0.1", {"h2"}), False))
        require("back is untouched", differs(tree_of("back"), back))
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


def iperf() -> None:
    start_daemon(None)
    with network() as net:
        settle()
        log = CONFIG.with_name("iperf.log")
        net["h7"].cmd(f"timeout 60 iperf -s -u -B {VIDEO} > {log} 2>&1 &")
        require("the join is learned", wait_for(lambda: differs([g["address"] for g in ask(API, "groups")["groups"]], [VIDEO])))
        net["h9"].cmd(f"iperf -c {VIDEO} -u -t 2")
        summary = re.compile(r"(\d+)/ *(\d+) +\(")
        require("the server reports", wait_for(lambda: [] if summary.search(log.read_text()) else [log.read_text()]))
        lost, total = map(int, summary.findall(log.read_text())[-1])
        # A source is found by its first packet, so the very first may go missing.
        require("iperf is heard", [] if total > 100 and lost < total / 2 else [log.read_text()])
        require("then none is lost", measure(net, "h9", VIDEO, {"h7"}))


SCENARIOS: dict[str, Callable[[], None]] = {f.__name__: f for f in (self_check, exactly_once, one_direction, failures, edits, iperf)}

if __name__ == "__main__":
    isolate()
    SCENARIOS[sys.argv[2]]()
    print(f"passed: {sys.argv[2]}")
