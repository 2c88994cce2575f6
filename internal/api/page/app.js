// Keeps the page in step with the daemon: asks for its revision several times a second, and for the rest when that moves.

import { byId, setText, treeKey } from "./dom.js";
import { NetworkMap } from "./map.js";
import { showAnswer, showDetail, showEvents, showGroups, showRates, showStatus } from "./panels.js";

const POLL_MS = 250;
// Measured load and members' expiry times move without a new revision. A large network's are asked for less often.
const refreshMs = () => (state.topology.links.length + state.groups.length > 500 ? 5000 : 2000);
const MAX_EVENTS = 100;
// Switches update their counters in steps, so a rate is taken over several readings.
const RATE_READINGS = 5;

const state = { topology: { switches: [], links: [] }, groups: [], events: [], readings: [], refreshed: 0, token: sessionStorage.getItem("token") };
const map = new NetworkMap(byId("graph"), (name) => {
  state.switchName = name;
  drawDetail();
});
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

function drawDetail() {
  showDetail(state, (key) => {
    state.source = key;
    draw();
  });
  showRates(rateOf);
}

const routeKey = () => JSON.stringify([state.group?.unserved, state.group?.unverified, state.group?.trees?.map((t) => [t.source, t.edges, t.receivers])]);

function forgetAnswer() {
  state.answered = undefined;
  showAnswer(null);
}

function draw() {
  if (!state.status) return;
  const before = state.tree, trees = state.group?.trees ?? [];
  state.tree = trees.find((t) => treeKey(t) === state.source) ?? trees[0];
  if (before?.version !== state.tree?.version) state.readings = [];
  // An answer about another tree would mislead.
  if (state.answered && state.answered !== routeKey()) forgetAnswer();
  showStatus(state.status);
  showGroups(state.groups, state.group?.name);
  showEvents(state.events);
  drawDetail();
  const picture = [state.topology, state.status.settled, state.group, state.tree], key = JSON.stringify(picture);
  if (key !== state.picture) map.show(...picture);
  state.picture = key;
}

async function refresh() {
  const { revision, started, version } = await get("revision");
  if (started === state.started && revision === state.revision && Date.now() - state.refreshed < refreshMs()) return;
  const chosen = state.chosen, known = started === state.started ? state.events : [];
  const [status, topology, { groups }, { events }, group] = await Promise.all([
    get("status"), get("topology"), get("groups", { summary: true }), get("events", { after: known.at(-1)?.id ?? 0 }), getGroup(chosen),
  ]);
  Object.assign(state, { started, revision, status, topology, groups, events: known.concat(events).slice(-MAX_EVENTS) });
  if (chosen === state.chosen) Object.assign(state, { group, refreshed: Date.now() });
  setText(byId("version"), version);
  draw();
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

function choose() {
  const chosen = new URLSearchParams(location.hash.slice(1)).get("group");
  Object.assign(state, { chosen, refreshed: 0, readings: [], source: undefined, countError: undefined });
  map.find("");
  forgetAnswer();
}

addEventListener("hashchange", choose);
byId("filter").oninput = () => showGroups(state.groups, state.group?.name);
byId("find").oninput = ({ target }) => target.classList.toggle("bad", !map.find(target.value.trim()) && target.value !== "");
byId("fit").onclick = () => map.fit();
byId("arrange").onclick = () => map.rearrange();
byId("login").onsubmit = (event) => {
  event.preventDefault();
  // A header cannot carry other characters, and no token has them.
  state.token = byId("token").value.trim().replace(/[^ -~]/g, "?");
  sessionStorage.setItem("token", state.token);
  byId("token").value = "";
};
byId("why").onsubmit = async (event) => {
  event.preventDefault();
  const question = (state.question = { group: state.chosen, receiver: byId("why-receiver").value });
  forgetAnswer();
  showAnswer({ verdict: "asking", cause: "Counting packets…" });
  const answer = await get("why", question, 30000).catch((error) => ({ cause: error.message }));
  if (question !== state.question || question.group !== state.chosen) return;
  state.answered = routeKey();
  showAnswer(answer);
};

choose();
follow();
followCounters();
