
// The calls: the list, one call's ladder, and the form that places a call.
const ROW_HEIGHT = 48;
const PINNED = 3; // the latest failures with a device, which stay at the top
const calls = { all: [], shown: [], pinned: [], chosen: 0, drawn: "", paused: false };

const withDevice = call => call.failed && call.device;

function verdictOf(call) {
  if (call.state === "in progress") return "progress";
  return call.failed ? "fail" : call.state === "unknown" ? "inconclusive" : "pass";
}

// outcome says in a few words how a call went.
function outcome(call) {
  const by = call.served_by ? " by " + call.served_by : "";
  const why = call.cause ? `, cause ${call.cause} (${call.cause_name})` : call.sip_status ? ", SIP " + call.sip_status : "";
  return {
    answered: `answered${by}${call.unconfirmed ? ", but its clearing failed" : ""}`,
    released: `released${by}${why}`,
    queried: call.failed ? "a query with no result" : "a query, answered",
    unknown: "its end was not seen",
  }[call.state] || call.state;
}

async function readCalls() {
  const list = await get("v1/calls"), failed = list.calls.filter(withDevice).length;
  Object.assign(byId("device-failed"), { hidden: !failed, textContent: `${plural(failed, "call")} failed with a device` });
  byId("sampling").hidden = !list.sampling;
  if (!calls.paused) calls.all = list.calls;
}

function filterCalls() {
  const words = byId("search").value.toLowerCase().split(/\s+/), which = byId("which").value;
  const fits = call => {
    const text = [call.number, call.calling, outcome(call), call.reason, ...call.nodes].join("\n").toLowerCase();
    return words.every(word => text.includes(word) || /\d/.test(word) && text.includes(word.replaceAll("-", "")));
  };
  const list = byId("list"), anchor = list.scrollTop > 0 && calls.shown[Math.floor(list.scrollTop / ROW_HEIGHT)];
  const found = calls.all.filter(call => (!which || call.failed) && (which !== "device" || call.device) && fits(call));
  calls.pinned = which ? [] : found.filter(withDevice).slice(0, PINNED);
  calls.shown = [...calls.pinned, ...found.filter(call => !calls.pinned.includes(call))];
  byId("rows").style.height = calls.shown.length * ROW_HEIGHT + "px";
  const place = anchor ? calls.shown.findIndex(call => call.id === anchor.id) : -1;
  if (place >= 0) list.scrollTop = place * ROW_HEIGHT + list.scrollTop % ROW_HEIGHT; // new calls do not move what is being read
  setText(byId("shown"), `${count(calls.shown.length)} of the latest ${plural(calls.all.length, "call")}`);
  drawCalls();
}

// drawCalls makes only the rows that are in sight.
function drawCalls() {
  const list = byId("list"), first = Math.max(0, Math.floor(list.scrollTop / ROW_HEIGHT) - 5);
  const inSight = calls.shown.slice(first, first + Math.ceil(list.clientHeight / ROW_HEIGHT) + 10);
  const create = call => Object.assign(make("div", "", make("div", "", make("time", "", clock(call.time)), call.number), make("div")),
    { id: "call-" + call.id, role: "option", onclick: () => openCall(call.id) });
  keep(byId("rows"), inSight, call => call.id, create, (row, call) => {
    row.className = `row ${verdictOf(call)}${calls.pinned.includes(call) ? " pinned" : ""}`;
    row.ariaSelected = call.id === calls.chosen;
    row.style.top = (first + inSight.indexOf(call)) * ROW_HEIGHT + "px";
    setText(row.lastChild, outcome(call));
  });
  list.setAttribute("aria-activedescendant", "call-" + calls.chosen);
}

// openCall shows a call and returns it, if the lab still has it.
async function openCall(id) {
  calls.chosen = id;
  drawCalls();
  const call = await get(route`v1/calls/${id}`).catch(error => tell("fail", sentence(error.message)));
  if (calls.chosen !== id) return call;
  map.call = call;
  if (!call) return drawNoCall("This call could not be read", "The lab keeps only its latest calls.");
  const drawn = JSON.stringify([id, call.state, call.messages.length]);
  if (drawn !== calls.drawn) drawCall(call);
  calls.drawn = drawn;
  return call;
}

function drawNoCall(title, hint) {
  calls.drawn = "";
  byId("item").replaceChildren(make("h2", "faint", title), make("p", "faint", hint));
  byId("fields").replaceChildren();
}

function drawCall(call) {
  const order = lab.nodes.map(node => node.name).filter(name => call.nodes.includes(name));
  const ladder = drawLadder(call.messages, { order, fields: call.fields, panel: byId("fields") });
  const queries = call.queries === 1 ? "1 query" : call.queries + " queries";
  byId("item").replaceChildren(
    make("div", "actions", call.messages.length && button("Save the capture", act(() => saveCapture(call.id)))),
    make("h2", "", make("span", "badge " + verdictOf(call), call.state), call.number),
    make("p", "faint", joined(call.calling && "from " + call.calling, clock(call.time), queries)),
    make("p", "", sentence(outcome(call)), call.failed_at && ` At ${call.failed_at}, ${call.reason}: ${call.detail}.`),
    make("p", "faint", call.partial && "Some of its messages may be missing: it was seen in a sample, or went on for too long."),
    ladder.element);
}

async function saveCapture(id) {
  const file = URL.createObjectURL(await (await request("GET", route`v1/calls/${id}/capture`)).blob());
  Object.assign(make("a"), { href: file, download: `call-${id}.pcap` }).click();
  setTimeout(() => URL.revokeObjectURL(file), 10000);
}

async function showCalls() {
  filterCalls();
  if (!calls.chosen && calls.shown.length) await openCall(calls.shown[0].id);
  else if (!calls.chosen) drawNoCall("No call has passed yet", "Place one above, or from your device.");
  else if (map.call?.state === "in progress") await openCall(calls.chosen);
}

function moveInCalls(event) {
  const move = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  const place = calls.shown.findIndex(call => call.id === calls.chosen) + move;
  if (!calls.shown[place]) return;
  event.preventDefault();
  const list = byId("list"), top = place * ROW_HEIGHT;
  list.scrollTop = Math.min(top, Math.max(list.scrollTop, top + ROW_HEIGHT - list.clientHeight));
  openCall(calls.shown[place].id);
}

async function placeCall(number) {
  const { from, hold } = byId("dial").elements;
  tell("skipped", `Calling ${number}\u2026`);
  const response = await request("POST", "v1/calls", { number, from: from.value, hold_ms: Number(hold.value), timeout_ms: 30000 }, 120);
  const call = await openCall((await response.json()).id);
  const toLadder = location.hash === "#calls" ? [] : [button("Show its ladder", () => { location.hash = "calls"; })];
  if (call) tell(verdictOf(call), `${call.number}: ${outcome(call)}.`, ...toLadder);
}

function offerCalls() {
  const origins = lab.nodes.filter(node => node.places_calls);
  byId("dial").hidden = origins.length === 0;
  offer(byId("dial").elements.from, origins.sort((a, b) => (b.name === lab.origin) - (a.name === lab.origin)).map(node => [node.name, "from " + node.name]));
  offer(byId("numbers"), lab.networks.flatMap(network => network.subscribers.map(number => [number, ""])));
}

byId("dial").onsubmit = act(event => placeCall(event.target.elements.number.value));
byId("search").oninput = byId("which").onchange = () => { byId("list").scrollTop = 0; filterCalls(); };
byId("search").onkeydown = byId("list").onkeydown = moveInCalls;
byId("list").onscroll = drawCalls;
byId("pause").onclick = () => { byId("pause").ariaPressed = calls.paused = !calls.paused; };
byId("device-failed").onclick = () => { byId("which").value = "device"; filterCalls(); };
