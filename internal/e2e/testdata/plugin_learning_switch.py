"""A unicast learning switch for os-ken, to run beside mcastd.

It floods whatever it does not know, other controllers' LLDP included, and prints
each link that os-ken's own discovery gains or loses. UNICAST_TABLE names its table.
"""

import os

from os_ken.base.app_manager import OSKenApp
from os_ken.controller import ofp_event
from os_ken.controller.controller import Datapath
from os_ken.controller.handler import CONFIG_DISPATCHER, MAIN_DISPATCHER, set_ev_cls
from os_ken.lib.packet.ethernet import ethernet
from os_ken.lib.packet.lldp import LLDP_MAC_NEAREST_BRIDGE
from os_ken.ofproto import ofproto_v1_3 as of
from os_ken.ofproto import ofproto_v1_3_parser as messages
from os_ken.topology import event as topology

TABLE = int(os.environ.get("UNICAST_TABLE", "0"))
COOKIE = 0x1EA2


def output(port: int) -> list[messages.OFPActionOutput]:
    return [messages.OFPActionOutput(port, of.OFPCML_NO_BUFFER)]


def install(switch: Datapath, priority: int, match: messages.OFPMatch, port: int) -> None:
    apply = messages.OFPInstructionActions(of.OFPIT_APPLY_ACTIONS, output(port))
    switch.send_msg(
        messages.OFPFlowMod(switch, cookie=COOKIE, table_id=TABLE, priority=priority, match=match, instructions=[apply])
    )


class LearningSwitch(OSKenApp):
    OFP_VERSIONS = [of.OFP_VERSION]

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        self.ports: dict[tuple[int, str], int] = {}

    @set_ev_cls(ofp_event.EventOFPSwitchFeatures, CONFIG_DISPATCHER)
    def connected(self, event: ofp_event.EventOFPMsgBase) -> None:
        install(event.msg.datapath, 0, messages.OFPMatch(), of.OFPP_CONTROLLER)

    @set_ev_cls(ofp_event.EventOFPPacketIn, MAIN_DISPATCHER)
    def missed(self, event: ofp_event.EventOFPMsgBase) -> None:
        switch, data, in_port = event.msg.datapath, event.msg.data, event.msg.match["in_port"]
        frame, _, _ = ethernet.parser(data)
        if frame.dst == LLDP_MAC_NEAREST_BRIDGE:
            return  # os-ken's own discovery
        self.ports[switch.id, frame.src] = in_port
        port = self.ports.get((switch.id, frame.dst), of.OFPP_FLOOD)
        if port != of.OFPP_FLOOD:
            install(switch, 1, messages.OFPMatch(in_port=in_port, eth_src=frame.src, eth_dst=frame.dst), port)
        switch.send_msg(messages.OFPPacketOut(switch, of.OFP_NO_BUFFER, in_port, output(port), data))

    @set_ev_cls([topology.EventLinkAdd, topology.EventLinkDelete])
    def link_changed(self, event: topology.EventLinkBase) -> None:
        change = "gained" if isinstance(event, topology.EventLinkAdd) else "lost"
        print(f"{change} s{event.link.src.dpid}>s{event.link.dst.dpid}", flush=True)
