"""For "mn --custom": four switches, all cabled to each other. The link from s1 to s2 has only 10 Mb/s.

Host hN is on port 1 of sN. With "--topo slowlink,30ms", the link from s1 to s3 has that delay.
"""

from itertools import combinations

from mininet.topo import Topo


class SlowLinkTopo(Topo):
    def build(self, long_delay: str = "") -> None:
        for n in range(1, 5):
            self.addLink(self.addHost(f"h{n}"), self.addSwitch(f"s{n}"))
        unlike_the_rest = {("s1", "s2"): {"bw": 10}, ("s1", "s3"): {"delay": long_delay} if long_delay else {}}
        for pair in combinations(self.switches(), 2):
            self.addLink(*pair, **unlike_the_rest.get(pair, {}))


topos = {"slowlink": SlowLinkTopo}
