"""Goes through a newcomer's first hour in stock Mininet: mininet_first_hour.py MCASTD.

It needs the same namespaces as mininet_scenarios.py.
"""

from __future__ import annotations

import faulthandler
import re
import signal
import subprocess

from mininet_prompt import Prompt
from mininet_scenarios import API, CONFIG, SHIPPED, VIDEO, ask, delivers, differs, isolate, require, run, settle, tree_of, wait_for

BY_NAME = f'[[group]]\nname = "video"\naddress = "{VIDEO}"\nsource = "h1"\nreceivers = ["h2", "h4-eth0"]\n'
LONG_NAME = "patch-to-the-provider"
HOSTS = r"Hosts are on s2:1 \(h1\), s2:2 \(h2\), s3:1 \(h3\) and s3:2 \(h4\)"
UNPRIVILEGED = ("setpriv", "--bounding-set", "-all", "--inh-caps", "-all")


def says(command: str, *patterns: str) -> None:
    """Repeats a command of mcastd until it prints every pattern."""

    def missing() -> list[str]:
        shown = subprocess.run(["mcastd", *command.split()], stdout=subprocess.PIPE, text=True, timeout=60, check=False).stdout
        return [f"no {pattern} in:\n{shown}" for pattern in patterns if not re.search(pattern, shown)]

    require(f"mcastd {command}", wait_for(missing))


class Daemon:
    def __init__(self, *wrapper: str) -> None:
        self.process = subprocess.Popen([*wrapper, "mcastd", "run", "--unicast"])

    def save_and_signal(self, text: str) -> None:
        CONFIG.with_suffix(".new").write_text(text)
        CONFIG.with_suffix(".new").rename(CONFIG)
        self.process.send_signal(signal.SIGHUP)

    def stop(self) -> None:
        self.process.terminate()
        require("the daemon ends well", differs(self.process.wait(), 0))


def restart(daemon: Daemon, *wrapper: str) -> Daemon:
    """Lets the switches come back by themselves: a forced reconnect can break a handshake, which is warned of."""
    daemon.stop()
    daemon = Daemon(*wrapper)
    says("status", "listening on")
    settle(4)
    return daemon


def first_hour() -> None:
    CONFIG.write_text(SHIPPED)
    daemon = Daemon()
    says("status", "protocols=OpenFlow13 fail_mode=secure", "sudo mn .*--controller remote")
    with Prompt("--topo", "tree,2", "--link", "tc,bw=10", "--controller", "remote", "--switch", "ovs,datapath=user") as net:
        settle(4)
        says("why video h2", 's1:1 is cabled to switch s2, not to a host\nWhat to do: change "source"', HOSTS)
        says("groups", "video: s4:1, s5:1, s6:1, s7:1 and s8:1 are unserved: their switches are not connected", HOSTS)
        require("pingall passes", differs(" 0% dropped" in net.type("pingall"), True))
        says("topology", r"s3:2 +s3-eth2 +up +h4 +10\.0\.0\.4\b", r"s1:1 +s2:3 +1000 +1000 +tc \(htb 10 Mb/s\)")

        daemon.save_and_signal(BY_NAME + '[[switch]]\nname = "S3"\nmax_fanout = 2\n')
        says("status", r"Warning: \[\[switch\]\] S3 .* the nearest name is s3", "Unicast +on")
        says("why video h1", "is the group's source")
        for host in net.hosts:
            net.type(f"{host.name} ethtool -K {host.name}-eth0 tx off; ip route add 224.0.0.0/4 dev {host.name}-eth0")
        delivers(net, "hosts go by their names", "h1", VIDEO, {"h2", "h4"})
        says("why video 10.0.0.3", "s3:1 is not a receiver")
        require("a save and SIGHUP reload once", differs(ask(API, "status")["counters"]["reloads"], 1))

        before = tree_of("video")
        daemon = restart(daemon)
        require("a restart keeps the tree of named hosts", differs(tree_of("video"), before))

        # Linux allows no interface so long a name, but a patch port is none.
        run("ovs-vsctl", "add-br", "provider", "--", "set", "bridge", "provider", "datapath_type=netdev", "fail_mode=secure")
        for bridge, port, peer in (("provider", "uplink", LONG_NAME), ("s3", LONG_NAME, "uplink")):
            run("ovs-vsctl", "add-port", bridge, port, "--", "set", "interface", port, "type=patch", f"options:peer={peer}")
        daemon.save_and_signal(BY_NAME.replace("h2", LONG_NAME))
        says("groups video", "is installed", f"receiver {LONG_NAME} .* out of s3:4")
        require("no warning is left", wait_for(lambda: list(ask(API, "status")["warnings"])))

        daemon = restart(daemon, *UNPRIVILEGED)
        says("why video s3:2", "cannot see the hosts' names", "Mininet gives h1 the address 10.0.0.1")
        daemon.save_and_signal(BY_NAME.replace('"h1"', '"10.0.0.1"').replace("h2", "s2:2").replace("h4-eth0", "s3:2"))
        delivers(net, "that advice comes true", "h1", VIDEO, {"h2", "h4"})


if __name__ == "__main__":
    faulthandler.dump_traceback_later(150, exit=True)  # Mininet waits for its shells without a deadline
    isolate()
    first_hour()
    print("passed: first_hour")
