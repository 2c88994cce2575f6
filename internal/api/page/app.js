// Keeps the page in step with the daemon: asks for its revision several times a second, and for the rest when that moves.

import { byId, setText, treeKey } from "./dom.js";
import { NetworkMap } from "./map.js";
import { Network } from "./network.js";
import { showAnswer, showDetail, showEvents, showGroups, showRates, showStatus } from "./panels.js";
import { showProblems } from "./problems.js";
import { startSearch } from "./search.js";

const POLL_MS = 250;
const isLarge = () => state.network.topology.links.length + state.groups.length > 500;
// Measured load and members' expiry times move without a new revision. A large network's are asked for less often.
const refreshMs = () => (isLarge() ? 5000 : 2000);
// However fast a large network changes, it is left alone for this long after each reading.
const restMs = () => (isLarge() ? 1000 : 0);
const MAX_EVENTS = 100;
// Switches update their counters in steps, so a rate is taken over several readings.
const RATE_READINGS = 5;

const state = { network: new Network({ switches: [], links: [] }), groups: [], events: [], readings: [], refreshed: 0, token: sessionStorage.getItem("token") };
const map = new NetworkMap(byId("graph"), pick);
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

async function get(route, query = {}, timeout = 10000) {
  const response = await fetch(`api/v1/${route}?${new URLSearchParams(query)}`, {
    headers: state.token ? { Authorization: `Bearer ${state.token}` } : {},
    signal: AbortSignal.timeout(timeout),
  });
  if (response.ok) return response.json();
  const body = await response.json().catch(() => ({}));
  throw Object.assign(new Error(body.error ?? response.statusText), { status: response.status });
}

async function getGroup(name) {
  try {
    return name ? await get("group", { group: name }) : undefined;
  } catch (error) {
    if (error.status !== 404) throw error;
  }
}

function rateOf(sw) {
  if (state.countError) return { error: state.countError };
  const find = (reading) => reading.counts.get(JSON.stringify([state.tree.version, sw]));
  const last = state.readings.at(-1), now = last && find(last);
  if (!now || now.error) return now;
  // A counter that fell has started again, and earlier readings say nothing of it.
  let first = last;
  for (const reading of state.readings.toReversed()) {
    const then = find(reading);
    if (!then || then.error || then.packets > find(first).packets) break;
    first = reading;
  }
  const seconds = (last.time - first.time) / 1000;
  if (seconds <= 0) return undefined;
  return { packets: (now.packets - find(first).packets) / seconds, bits: (8 * (now.bytes - find(first).bytes)) / seconds };
}

const routeKey = () => JSON.stringify([state.group?.unserved, state.group?.unverified, state.group?.trees?.map((t) => [t.source, t.edges, t.receivers])]);

function forgetAnswer() {
  state.answered = undefined;
  showAnswer(null);
}

function draw() {
  if (!state.status) return;
  const { network, group } = state, before = state.tree, trees = group?.trees ?? [];
  state.tree = trees.find((t) => treeKey(t) === state.source) ?? trees.find((t) => t.source === state.source) ?? trees[0];
  if (before?.version !== state.tree?.version) state.readings = [];
  if (!network.switches.has(state.place?.switch) && !network.cables.has(state.place?.cable)) state.place = undefined;
  // An answer about another tree would mislead.
  if (state.answered && state.answered !== routeKey()) forgetAnswer();
  showStatus(state.status);
  showProblems(state);
  showGroups(state.groups, group?.name);
  showEvents(state.events);
  showDetail(state, (key) => {
    state.source = key;
    draw();
  });
  showRates(rateOf);
  map.show({ network, settled: state.status.settled, group, tree: state.tree, place: state.place });
}

async function refresh() {
  const { revision, started, version } = await get("revision");
  if (started === state.started && Date.now() - state.refreshed < (revision === state.revision ? refreshMs() : restMs())) return;
  const chosen = state.chosen, known = started === state.started ? state.events : [];
  const [status, topology, { groups }, { events }, group] = await Promise.all([
    get("status"), get("topology"), get("groups", { summary: true }), get("events", { after: known.at(-1)?.id ?? 0 }), getGroup(chosen),
  ]);
  Object.assign(state, { started, revision, status, network: new Network(topology), groups, events: known.concat(events).slice(-MAX_EVENTS) });
  if (chosen === state.chosen) Object.assign(state, { group, loading: false });
  setText(byId("version"), version);
  draw();
  state.refreshed = Date.now();
}

function showConnection(error) {
  const locked = error?.status === 401;
  document.body.classList.toggle("stale", Boolean(error));
  byId("connection").className = error ? "bad" : "good";
  setText(byId("connection"), locked ? "locked" : error ? "no answer" : "live");
  byId("login").hidden = !locked;
  setText(byId("login-prompt"), state.token ? "That token was refused. Token:" : "This daemon needs the token from its [api] table:");
  byId("offline").hidden = !error || locked;
  if (error) setText(byId("offline"), `mcastd does not answer (${error.message}). This is its last known state; the page keeps trying.`);
}

async function follow() {
  for (;;) {
    const start = performance.now();
    let failure;
    if (!document.hidden || !state.status) {
      await refresh().catch((error) => (failure = error));
      showConnection(failure);
    }
    // A daemon that is slow to answer is asked less often.
    await sleep(failure ? 1000 : Math.min(2000, Math.max(POLL_MS, (performance.now() - start) / 2)));
  }
}

async function followCounters() {
  for (; ; await sleep(1000)) {
    const { group, tree } = state;
    if (document.hidden || !tree?.nodes?.length) {
      state.readings = [];
      continue;
    }
    const reading = await get("counts", { group: group.name }).catch((error) => ({ error: error.message }));
    if (state.group?.name !== group.name || state.tree?.version !== tree.version) continue;
    state.countError = reading.error;
    if (!reading.error) {
      const counts = new Map(reading.counts.map((c) => [JSON.stringify([c.version, c.switch]), c]));
      state.readings = [...state.readings, { time: Date.parse(reading.time), counts }].slice(-RATE_READINGS);
    }
    showRates(rateOf);
  }
}

// choose asks the daemon for that one group only.
async function choose(chosen) {
  if (chosen === state.chosen) return;
  Object.assign(state, { chosen, group: undefined, tree: undefined, loading: true, place: undefined, readings: [], source: undefined, countError: undefined, question: undefined });
  forgetAnswer();
  try {
    const group = await getGroup(chosen);
    if (chosen === state.chosen) Object.assign(state, { group, loading: false });
  } catch {
    // The next refresh asks again, and says what is wrong.
    state.refreshed = 0;
  }
  draw();
  document.querySelector("aside").scrollTo(0, 0);
}

// pick shows a switch or a link in the panel, or with no place what was there before.
function pick(place) {
  state.place = place;
  draw();
  document.querySelector("aside").scrollTo(0, 0);
  byId("detail").querySelector("mark")?.scrollIntoView({ block: "nearest" });
}

// go follows a lead: see leads.js.
async function go(place) {
  if (place?.group === undefined) {
    pick(place);
    const cable = state.network.cables.get(place?.cable);
    return map.reveal(cable ? [cable.from, cable.to] : [place?.switch]);
  }
  const loaded = choose(place.group);
  location.hash = new URLSearchParams({ group: place.group });
  await loaded;
  if (state.chosen !== place.group) return;
  if (place.source && place.source !== state.tree?.source) state.source = place.source;
  pick(undefined);
  if (!place.receiver) return map.reveal((state.tree?.nodes ?? []).map((n) => n.switch));
  map.reveal([state.network.switchOf(place.receiver)]);
  byId("why-receiver").value = place.receiver;
  await askWhy();
}

async function askWhy() {
  const question = (state.question = { group: state.chosen, receiver: byId("why-receiver").value });
  forgetAnswer();
  showAnswer({ verdict: "asking", cause: "Counting packets…" }, state);
  const answer = await get("why", question, 30000).catch((error) => ({ cause: error.message }));
  if (question !== state.question) return;
  state.answered = routeKey();
  showAnswer(answer, state);
}

const chooseFromAddress = () => choose(new URLSearchParams(location.hash.slice(1)).get("group"));

addEventListener("hashchange", chooseFromAddress);
addEventListener("click", ({ target }) => {
  const lead = target.closest(".lead");
  if (lead) go(lead.place);
});
startSearch(() => state, go);
byId("filter").oninput = () => showGroups(state.groups, state.group?.name);
byId("zoom-in").onclick = () => map.zoomBy(1.5);
byId("zoom-out").onclick = () => map.zoomBy(1 / 1.5);
byId("fit").onclick = () => map.fit();
byId("arrange").onclick = () => map.rearrange();
byId("enlarge").onclick = ({ target }) => (target.ariaPressed = String(document.body.classList.toggle("map-only")));
byId("login").onsubmit = (event) => {
  event.preventDefault();
  // A header cannot carry other characters, and no token has them.
  state.token = byId("token").value.trim().replace(/[^ -~]/g, "?");
  sessionStorage.setItem("token", state.token);
  byId("token").value = "";
};
byId("why").onsubmit = (event) => {
  event.preventDefault();
  askWhy();
};

chooseFromAddress();
follow();
followCounters();
