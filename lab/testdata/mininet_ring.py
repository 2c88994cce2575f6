"""Four switches in a circle, each with a host, for "mn --custom"."""

from mininet.topo import Topo


class Ring(Topo):
    def build(self) -> None:
        for n in range(1, 5):
            self.addLink(self.addHost(f"h{n}"), self.addSwitch(f"s{n}"))
        for n in range(1, 5):
            self.addLink(f"s{n}", f"s{n % 4 + 1}")


topos = {"ring": Ring}
