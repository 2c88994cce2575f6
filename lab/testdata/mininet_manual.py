"""Types the commands of docs/mininet.md, as the page gives them: mininet_manual.py MCASTD SCENARIO.

Like mininet_scenarios.py, it must be the first process of new network, mount and PID namespaces.
"""

from __future__ import annotations

import faulthandler
import re
import sys
from collections.abc import Callable
from pathlib import Path

from mininet_prompt import Prompt
from mininet_scenarios import BIN, CONFIG, LAB, SHIPPED, delivers, differs, heard_all, isolate, reconfigure, require, settle, start_daemon, tree_of

from mininet_lab import join, wait_for

PAGE = (LAB.parent / "docs" / "mininet.md").read_text()
USERSPACE = ("--switch", "ovs,datapath=user")
TORUS_DIRECTIONS = 36


def from_page(pattern: str, text: str = PAGE) -> str:
    found = re.search(pattern, text, re.MULTILINE | re.DOTALL)
    if not found:
        sys.exit(f"FAILED: docs/mininet.md no longer has anything that matches {pattern}")
    return found[1]


def section(title: str) -> str:
    return from_page(rf"^## {re.escape(title)}(.*?)(^## |\Z)")


def mn_arguments(text: str) -> list[str]:
    """Returns the arguments of the text's mn command. The checkout may be hidden, so the script is its copy."""
    return [*from_page(r"^sudo mn ([^\n]*)", text).replace("lab/", f"{BIN}/").split(), *USERSPACE]


def follow(net: Prompt, text: str, after: dict[str, Callable[[], None]]) -> None:
    """Types each command of the text. Where the page shows a command's output, the first line must be among what it prints.

    A reader pauses between commands. Here, after maps a pattern to a function that waits for what such a command brings about.
    """
    commands = re.findall(r"^mininet> (.*)\n(?=(?!mininet> |```)(.*)|)", text, re.MULTILINE)
    require("the page has the expected commands", [pattern for pattern in after if not any(re.search(pattern, line) for line, _ in commands)])
    for line, promised in commands:

        def problems(line: str = line, promised: str = promised) -> list[str]:
            shown = net.type(line)
            expected = " 0% dropped" if line == "pingall" else ""
            mistyped = re.search(r"Unknown command|not found|^Error|Usage|RTNETLINK|not in network", shown, re.MULTILINE)
            return [shown] if promised not in shown or expected not in shown or mistyped else []

        # Asking the daemon changes nothing, so it can be repeated.
        require(line, wait_for(problems) if line.startswith("sh mcastd") else problems())
        for pattern, wait in after.items():
            if re.search(pattern, line):
                wait()


def await_log(path: str, problems: Callable[[str], list[str]]) -> None:
    require(f"iperf writes to {path}", wait_for(lambda: problems(Path(path).read_text()) if Path(path).exists() else ["no such file"]))


def walk_through() -> None:
    start_daemon(from_page(r"^printf '(.*?)' > config.toml").replace("\\n", "\n"))
    group, log = "239.2.2.2", "/tmp/h1x2.log"
    direct, detour = [("s1x1", "s1x2")], [("s1x1", "s1x3"), ("s1x3", "s1x2")]

    def await_path(what: str, is_right: Callable[[list[tuple[str, str]]], bool], directions: int = TORUS_DIRECTIONS) -> None:
        require(what, wait_for(lambda: [] if is_right(path := tree_of(group)[1]) else [f"the path is {path}"]))
        settle(directions)

    def await_second_without_loss() -> None:
        before = len(Path(log).read_text())
        await_log(log, lambda text: [] if re.search(r" 0/ *[1-9]\d* +\(", text[before:]) else [text])

    with Prompt(*mn_arguments(section("2."))) as net:
        settle(TORUS_DIRECTIONS)
        follow(net, section("3."), {"pingall": lambda: settle(TORUS_DIRECTIONS)})
        net.type(from_page(r"`(h1x1 ethtool .*?)`", section("4.")))
        follow(net, section("4."), {"iperf -c": await_second_without_loss})
        await_path("the stream takes the direct link", direct.__eq__)
        follow(
            net,
            section("5."),
            {
                "rate 1mbit": lambda: await_path("the stream goes through s1x3", detour.__eq__),
                "link .* down": lambda: await_path("it takes a third path", lambda path: path not in (direct, detour), TORUS_DIRECTIONS - 2),
                "cat": await_second_without_loss,
                "rate 10mbit": lambda: await_path("it returns to the direct link", direct.__eq__),
            },
        )
        reconfigure(CONFIG.read_text() + from_page(r"^```toml\n(.*?)^```", section("6.")), TORUS_DIRECTIONS)
        follow(net, section("6."), {})
        for host in ("h1x3", "h2x1", "h3x1"):
            net.type(f"{host} ip route add 224.0.0.0/4 dev {host}-eth0")
        delivers(net, "the declared group is delivered", "h1x1", "239.1.1.1", {"h1x2", "h1x3", "h2x1", "h3x1"})


def demo_network() -> None:
    start_daemon(SHIPPED)
    with Prompt(program=str(BIN / "mininet_lab.py")) as net:
        settle()
        require("pingall passes with the shipped config.toml", differs(" 0% dropped (72/72" in net.type("pingall"), True))
        follow(
            net,
            section("The demo network"),
            {
                "iperf -s": lambda: await_log("/tmp/h2.log", lambda text: differs("Joining" in text, True)),
                "iperf -c": lambda: await_log("/tmp/h2.log", heard_all),
                "groups video": lambda: require("it draws the tree", differs("Source s1:1: out-degree" in net.type("sh mcastd groups video"), True)),
            },
        )


def prepared_hosts() -> None:
    start_daemon(None)
    with Prompt(*mn_arguments(section("Preparing every host"))) as net, join(net["h3x3"], "239.2.2.2"):
        settle(TORUS_DIRECTIONS)
        delivers(net, "the hosts need no preparation", "h1x1", "239.2.2.2", {"h3x3"})


SCENARIOS: dict[str, Callable[[], None]] = {f.__name__: f for f in (walk_through, demo_network, prepared_hosts)}

if __name__ == "__main__":
    faulthandler.dump_traceback_later(150, exit=True)  # Mininet waits for its shells without a deadline
    isolate()
    SCENARIOS[sys.argv[2]]()
    print(f"passed: {sys.argv[2]}")
