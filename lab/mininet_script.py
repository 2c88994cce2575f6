#!/usr/bin/python3
"""Drives mcastd from a Mininet script: sudo lab/mininet_script.py [MCASTD]

It writes a group on a ring of four switches. While iperf sends to that group, it drains the stream's link and unplugs it.
It starts its own daemon, so stop any other first.
"""

from __future__ import annotations

import json
import os
import secrets
import subprocess
import sys
import tempfile
import time
import urllib.error
import urllib.request
from functools import partial
from pathlib import Path

from mininet.net import Mininet
from mininet.node import OVSSwitch, RemoteController

TOKEN = secrets.token_hex(16)
GROUP = "239.3.3.3"


def write(method: str, route: str, keys: dict[str, str | list[str]] | None = None) -> None:
    """Makes one change, and returns once the switches have it."""
    body = json.dumps(keys).encode() if keys else None
    request = urllib.request.Request(f"http://127.0.0.1:8653/api/v1/{route}?wait=30s", body, {"Authorization": f"Bearer {TOKEN}"}, method=method)
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as response:
            result = json.load(response)["results"][0]
    except urllib.error.HTTPError as refusal:
        sys.exit(f"{method} {route}: {json.load(refusal)['error']}")
    if not result["progress"]["ready"]:
        sys.exit(f"{method} {route} is stored, but not ready: {result['progress']}")
    print(f"{method} {route}: {result['outcome']}", flush=True)


def ring() -> Mininet:
    """Host hN is on port 1 of switch sN."""
    datapath = "kernel" if os.path.isdir("/sys/module/openvswitch") else "user"
    net = Mininet(switch=partial(OVSSwitch, datapath=datapath), controller=RemoteController)
    net.addController("c0", ip="127.0.0.1", port=6653)
    for n in range(1, 5):
        net.addLink(net.addHost(f"h{n}"), net.addSwitch(f"s{n}"))
    for n in range(1, 5):
        net.addLink(f"s{n}", f"s{n % 4 + 1}")
    return net


def experiment(net: Mininet) -> None:
    for host in net.hosts:
        host.cmd(f"ip route add 224.0.0.0/4 dev {host.defaultIntf()}; ethtool -K {host.defaultIntf()} tx off")
    net.waitConnected()
    write("PUT", "groups/lecture", {"address": GROUP, "source": "s1:1", "receivers": ["s2:1"]})
    write("PUT", "groups/lecture/receivers/s3:1")

    receiver = net["h2"].popen(["iperf", "-s", "-u", "-B", GROUP], text=True)
    time.sleep(1)
    sender = net["h1"].popen(["iperf", "-c", GROUP, "-u", "-b", "1M", "-t", "8"])
    time.sleep(1)
    write("PUT", "drains/s1/s2")
    net.configLinkStatus("s1", "s2", "down")
    print("unplugged s1 from s2", flush=True)
    sender.wait()
    time.sleep(1)
    receiver.terminate()
    print(receiver.communicate()[0])
    write("DELETE", "groups/lecture")


def main() -> None:
    with tempfile.TemporaryDirectory() as directory:
        config = Path(directory, "config.toml")
        config.write_text(f'[api]\nwrite = true\ntoken = "{TOKEN}"\n')
        daemon = subprocess.Popen([sys.argv[1] if len(sys.argv) > 1 else "mcastd", "run", "--config", config, "--log-level", "error"])
        try:
            net = ring()
            try:
                net.start()
                experiment(net)
            finally:
                net.stop()
        finally:
            daemon.terminate()
            daemon.wait()


if __name__ == "__main__":
    main()
