
// The page asks once a second, with one round in flight at a time, and not at all while it is out of sight.
const POLL = 1000; // milliseconds
const VIEWS = { map: showMap, calls: showCalls, circuits: showCircuits, porting: showPorting, faults: showFaults };
const poll = { timer: 0, busy: false, again: false };

const viewName = () => Object.hasOwn(VIEWS, location.hash.slice(1)) ? location.hash.slice(1) : "map";

function setHealth(verdict, text) {
  byId("health").className = "chip " + verdict;
  setText(byId("health"), text);
}

function showView(name) {
  for (const view of Object.keys(VIEWS)) byId(view + "-view").hidden = view !== name;
  for (const tab of document.querySelectorAll("#tabs > a:not(.chip)")) tab.ariaCurrent = tab.hash === "#" + name ? "page" : null;
  byId("token").hidden = name !== "token";
  byId("tabs").hidden = name === "token";
}

async function readLab() {
  const latest = await get("v1/lab");
  if (lab.started && lab.started !== latest.started) location.reload(); // another run gives the same numbers to other calls
  Object.assign(lab, latest);
  meterLinks();
  offerCalls();
  document.title = "portlab: " + lab.name;
  setText(byId("title"), lab.name);
  setHealth(lab.health.reason ? "inconclusive" : "pass", [lab.health.status, lab.health.reason].filter(Boolean).join(": "));
}

async function round() {
  try {
    await Promise.all([readLab(), readCalls(), readFaults()]);
    showView(viewName());
    await VIEWS[viewName()]();
    document.body.classList.remove("lost");
  } catch (error) {
    document.body.classList.add("lost");
    if (error instanceof NeedsToken) return askForToken();
    setHealth("fail", error instanceof TypeError || error instanceof DOMException ? "the lab does not answer; this is what it last showed" : error.message);
  }
}

function askForToken() {
  setHealth("inconclusive", sessionStorage.getItem("token") ? "that token is wrong" : "needs its token");
  byId("dial").hidden = true;
  if (byId("token").hidden) {
    showView("token");
    byId("token").elements.token.focus();
  }
}

async function refresh() {
  poll.again = poll.busy;
  if (poll.busy || document.hidden) return;
  clearTimeout(poll.timer);
  poll.busy = true;
  await round();
  poll.busy = false;
  poll.timer = setTimeout(refresh, poll.again ? 0 : POLL);
}

byId("token").onsubmit = act(event => sessionStorage.setItem("token", event.target.elements.token.value.trim()));
document.onkeydown = event => {
  if (event.key !== "/" || event.target.matches("input") || viewName() !== "calls") return;
  event.preventDefault();
  byId("search").focus();
};
window.onhashchange = window.onresize = document.onvisibilitychange = refresh;
refresh();
