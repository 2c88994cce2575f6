package controller

import (
	"net/netip"
	"time"

	"github.com/mcastd/mcastd/config"
)

// Snapshot is the controller's state at one moment. Its parts are also the
// bodies of the HTTP API's routes.
type Snapshot struct {
	Status   Status   `json:"status"`
	Topology Topology `json:"topology"`
	Groups   []Group  `json:"groups"`
}

// Role says whether this controller writes to the switches.
type Role string

// The roles. A controller without a cluster is always active.
const (
	Active  Role = "active"
	Standby Role = "standby"
)

// Status sums up the controller.
type Status struct {
	Role    Role      `json:"role"`
	Started time.Time `json:"started"`
	// Listen is where switches connect.
	Listen string `json:"listen"`
	// Settled is false while switches or links are still being discovered.
	Settled bool `json:"settled"`
	// Busy counts the trees that are waiting for a solver or for their switches.
	Busy int `json:"busy"`
	// Unpolished counts the working trees that wait for a further search, which is made at leisure.
	Unpolished int `json:"unpolished"`
	Switches   int `json:"switches"`
	// Links counts directions.
	Links int `json:"links"`
	// DisconnectedSwitches may still forward, and are among Switches. GoneSwitches and LostLinks, which counts directions, are not.
	DisconnectedSwitches int         `json:"disconnected_switches"`
	GoneSwitches         int         `json:"gone_switches"`
	LostLinks            int         `json:"lost_links"`
	Groups               GroupCounts `json:"groups"`
	Trees                int         `json:"trees"`
	UnservedReceivers    int         `json:"unserved_receivers"`
	// UnverifiedReceivers have a path through a switch that mcastd cannot ask.
	UnverifiedReceivers int `json:"unverified_receivers"`
	// RefusedStreams counts the trees that leave a receiver unserved for want of bandwidth.
	RefusedStreams int `json:"refused_streams"`
	// MaxOutDegree and MaxStretch are the worst over all trees, as of when each was last checked.
	MaxOutDegree int          `json:"max_out_degree"`
	MaxStretch   float64      `json:"max_stretch"`
	Config       ConfigStatus `json:"config"`
	Cluster      *Cluster     `json:"cluster,omitempty"`
	Unicast      Unicast      `json:"unicast"`
	Protection   Protection   `json:"protection"`
	Access       Access       `json:"access,omitzero"`
	// Warnings are standing problems, each naming the way out.
	Warnings []string `json:"warnings"`
	// Unseen says what mcastd cannot see of the switches, and how to let it.
	Unseen   []string `json:"unseen,omitempty"`
	Counters Counters `json:"counters"`
}

// GroupCounts counts groups by state.
type GroupCounts struct {
	Pending   int `json:"pending"`
	Installed int `json:"installed"`
	Degraded  int `json:"degraded"`
}

// ConfigStatus tells which configuration is in force.
type ConfigStatus struct {
	// Path is empty for the built-in defaults.
	Path   string    `json:"path"`
	Loaded time.Time `json:"loaded"`
	// Error says why the last reload was refused. It is empty after a good one.
	Error string `json:"error,omitempty"`
}

// Cluster is this controller's view of the election.
type Cluster struct {
	Name          string `json:"name"`
	Leader        string `json:"leader"`
	Generation    uint64 `json:"generation"`
	ConfigDiffers bool   `json:"config_differs"`
	EtcdReachable bool   `json:"etcd_reachable"`
}

// Unicast sums up the forwarding of unicast and broadcast.
type Unicast struct {
	Enabled bool `json:"enabled"`
	// Hosts counts the Ethernet addresses that have been learned.
	Hosts int `json:"hosts"`
	// Advice says how to enable unicast, while there are hosts and nothing forwards between them.
	Advice string `json:"advice,omitempty"`
}

// Counters only ever grow.
type Counters struct {
	Reloads       uint64 `json:"reloads"`
	FailedReloads uint64 `json:"failed_reloads"`
	// Solves counts tree computations, and TreeChanges those that changed a switch.
	Solves      uint64 `json:"solves"`
	TreeChanges uint64 `json:"tree_changes"`
	// Polishes counts the further searches, made at leisure, for trees that were computed in a rush.
	Polishes uint64 `json:"polishes"`
	// EntriesSent counts flow and group changes, and EntriesRestored those among them that undid someone else's edit.
	EntriesSent     uint64 `json:"entries_sent"`
	EntriesRestored uint64 `json:"entries_restored"`
	// EntriesPolished counts those among them that only moved a tree that polishing had improved.
	EntriesPolished uint64 `json:"entries_polished"`
	// TableReads counts the times that a switch's entries were read in full.
	TableReads       uint64 `json:"table_reads"`
	OpenFlowErrors   uint64 `json:"openflow_errors"`
	PacketIns        uint64 `json:"packet_ins"`
	DroppedPacketIns uint64 `json:"dropped_packet_ins"`
	ProbesSent       uint64 `json:"probes_sent"`
	LinkFailures     uint64 `json:"link_failures"`
	// Bypasses counts the link failures after which a bypass carried trees.
	Bypasses uint64 `json:"bypasses"`
	// Refusals counts joins and sources turned away by a [snooping] limit.
	Refusals uint64 `json:"refusals"`
	// BalanceMoves counts the trees that were moved to even out the load.
	BalanceMoves uint64 `json:"balance_moves"`
	// Displacements counts the times that a stream had to leave a link, for a higher priority or a lower capacity.
	Displacements uint64 `json:"displacements"`
}

// State is how far a group's delivery has come.
type State string

// The states of a group.
const (
	// Pending groups wait for a switch, a source, or the switches' confirmation.
	Pending State = "pending"
	// Installed groups serve every receiver within the stretch, as the switches have confirmed.
	Installed State = "installed"
	// Degraded groups leave a receiver unserved, unverified or over the stretch, or had an entry refused.
	Degraded State = "degraded"
)

// Group is one multicast group. One learned from the hosts is named by its address,
// followed by "/learned" if that address is declared in another VLAN.
type Group struct {
	Name    string     `json:"name"`
	Address netip.Addr `json:"address"`
	State   State      `json:"state"`
	// VLAN is the one that a declared group is confined to, or 0.
	VLAN uint16 `json:"vlan,omitempty"`
	// Reason says why the group is not installed.
	Reason   string `json:"reason,omitempty"`
	Declared bool   `json:"declared"`
	// Written is set for a declared group that is from the API, and not from the file.
	Written bool `json:"written,omitempty"`
	Open    bool `json:"open"`
	// Stretch is the bound k.
	Stretch   float64 `json:"stretch"`
	Algorithm string  `json:"algorithm"`
	// Rate, in bits a second, is reserved for each of its trees, unless it is 0. The higher Priority is admitted first.
	Rate     config.Rate `json:"rate_bps,omitempty"`
	Priority int         `json:"priority,omitempty"`
	// Full lists the links that have no room for it, and so leave a receiver unserved or over the stretch. Summaries leave it out.
	Full []FullLink `json:"full_links,omitempty"`
	// Protection counts the links of its trees.
	Protection ProtectionCounts `json:"protection"`
	// Trees has one tree per source.
	Trees    []Tree     `json:"trees"`
	Unserved []Unserved `json:"unserved"`
	// Unverified lists the receivers whose path crosses a switch that has lost its controller connection.
	Unverified []Unserved `json:"unverified,omitempty"`
	// OverStretch lists the receivers that are served, but by too long a path.
	OverStretch []Unserved `json:"over_stretch"`
	// Members lists those who joined by IGMP or MLD.
	Members []Member `json:"members"`
}

// Unserved is a receiver that does not get what was asked for, and why.
type Unserved struct {
	// Receiver is as the configuration writes it, or "switch:port" for one that joined.
	Receiver string `json:"receiver"`
	Reason   string `json:"reason"`
	// Remedy is the way out, where that lies in a switch.
	Remedy string `json:"remedy,omitempty"`
	// Source is the tree's source, unless the reason holds for all.
	Source string `json:"source,omitempty"`
	// NoRoom is set if the reason is a full link: see Group.Full.
	NoRoom bool `json:"no_room,omitempty"`
}

// Tree carries one source's packets.
type Tree struct {
	// Source is the port where packets enter, as "switch:port".
	Source string `json:"source"`
	// SourceIP is unset if any sender on that port counts.
	SourceIP netip.Addr `json:"source_ip,omitzero"`
	// VLAN is that of the packets. It is 0 if they are in none, or pass with whatever tag they have.
	VLAN uint16 `json:"vlan,omitempty"`
	// A source may have a tree for each tag. Tagged is set on one whose packets enter with a tag, and ForMembers
	// on one that adds a VLAN's members to the receivers of a group that is declared without a VLAN.
	Tagged     bool `json:"tagged,omitempty"`
	ForMembers bool `json:"for_members,omitempty"`
	// Version is the Ethernet destination that marks the tree's packets between switches.
	Version      string  `json:"version,omitempty"`
	MaxOutDegree int     `json:"max_out_degree"`
	LowerBound   int     `json:"lower_bound"`
	MaxFanout    int     `json:"max_fanout"`
	MaxStretch   float64 `json:"max_stretch"`
	Cost         float64 `json:"cost"`
	// Nodes lists parents before children. It is empty for a source that nobody listens to.
	Nodes []Node `json:"nodes"`
	// Edges are the links in use.
	Edges     []Link     `json:"edges"`
	Receivers []Receiver `json:"receivers"`
}

// Node is a tree's part on one switch.
type Node struct {
	Switch string `json:"switch"`
	InPort uint32 `json:"in_port"`
	// Copies is the fan-out, and Cap the most that it may be.
	Copies int `json:"copies"`
	Cap    int `json:"cap"`
}

// Receiver is a port that a tree serves, unless its group lists it as Unverified.
type Receiver struct {
	// Receiver is as the configuration writes it, or "switch:port" for one that joined.
	Receiver string `json:"receiver"`
	Switch   string `json:"switch"`
	Port     uint32 `json:"port"`
	// Cost is the path's cost in the tree, with any bypass that carries it, and Stretch that over the shortest path's.
	Cost    float64 `json:"cost"`
	Stretch float64 `json:"stretch"`
	// Bypassed is set while its packets go round a failed link.
	Bypassed bool `json:"bypassed,omitempty"`
	// Router is set if the port leads to a multicast router, which gets every open stream.
	Router bool `json:"router,omitempty"`
}

// Member is a port on which hosts have joined.
type Member struct {
	// Port is "switch:port".
	Port string `json:"port"`
	VLAN uint16 `json:"vlan,omitempty"`
	// Host is the last host to report, if it gave an address.
	Host netip.Addr `json:"host,omitzero"`
	// Protocol is such as "IGMPv3", or "restored" until the hosts have answered after a restart.
	Protocol string `json:"protocol"`
	// Mode is "include" or "exclude", and applies to Sources.
	Mode    string       `json:"mode"`
	Sources []netip.Addr `json:"sources"`
	Expires time.Time    `json:"expires"`
}

// Count is a switch's own counter for one tree. It starts again when the tree gets a new version.
type Count struct {
	Source   string     `json:"source"`
	SourceIP netip.Addr `json:"source_ip,omitzero"`
	// Version is that of the Tree.
	Version string `json:"version,omitempty"`
	Switch  string `json:"switch"`
	Packets uint64 `json:"packets"`
	Bytes   uint64 `json:"bytes"`
	// Error says why the counter could not be read.
	Error string `json:"error,omitempty"`
}

// Event is something that an operator may want to know happened.
type Event struct {
	// ID grows by one with each event.
	ID      uint64    `json:"id"`
	Time    time.Time `json:"time"`
	Warning bool      `json:"warning"`
	Message string    `json:"message"`
}

// Plan is what a configuration or a failure would change.
type Plan struct {
	Changes []Change `json:"changes"`
	// Unchanged counts the other groups.
	Unchanged int `json:"unchanged"`
	// Warnings name settings that would not take effect.
	Warnings []string `json:"warnings"`
}

// Change is one group's part in a Plan. Before is nil for a new group, After for a removed one.
type Change struct {
	Name   string `json:"name"`
	Before *Group `json:"before"`
	After  *Group `json:"after"`
	// Displaced is set if the group has to leave a link, for the groups in DisplacedBy or else for a lower capacity.
	// It is moved if After still serves its receivers, and else refused.
	Displaced   bool       `json:"displaced,omitempty"`
	DisplacedBy GroupNames `json:"displaced_by,omitempty"`
}

// Timings receives durations as they are measured. Either function may be nil; neither may block.
type Timings struct {
	// Solved gets the time that one tree took to compute.
	Solved func(time.Duration)
	// Converged gets the time from a change to the switches' confirmation of the tree.
	Converged func(time.Duration)
}
