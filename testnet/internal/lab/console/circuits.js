
// The circuits: each trunk group as one of its ends sees it, and a grid of the chosen one.
const BLOCKED_HERE = 0x11, BLOCKED_BY_PEER = 0x22; // the blocking bits of Q.763 3.14
const CALL_STATES = ["awaiting ACM", "awaiting ANM", "awaiting COT", "offered", "alerting", "answered"];
const circuits = { trunk: null, first: null, last: null };

const trunkKey = trunk => JSON.stringify([trunk.node, trunk.to]);
const trunkName = trunk => `${trunk.node} \u2192 ${trunk.to}`;

async function showCircuits() {
  const trunks = (await get("v1/nodes")).flatMap(node => node.trunks.map(trunk => ({ ...trunk, node: node.name })));
  const trunk = circuits.trunk ||= trunks[0];
  keep(byId("trunks"), trunks, trunkKey, trunk => make("button", "", trunkName(trunk), make("small")), drawTrunk);
  for (const id of ["maintain", "legend"]) byId(id).hidden = !trunk;
  setText(byId("trunk-name"), trunk ? `${trunkName(trunk)}, as ${trunk.node} sees it` : "No exchange in this process has ISUP circuits");
  if (!trunk) return;
  const all = await get(route`v1/nodes/${trunk.node}/circuits/${trunk.to}`);
  if (trunk === circuits.trunk) keep(byId("grid"), all, circuit => circuit.cic, createCircuit, drawCircuit);
  markRange();
}

function drawTrunk(element, trunk) {
  element.className = "trunk" + (trunk.ready && trunk.available ? "" : " fail");
  element.ariaPressed = trunkKey(trunk) === trunkKey(circuits.trunk);
  element.onclick = act(() => {
    Object.assign(circuits, { trunk, first: null, last: null });
    byId("maintain").reset();
  });
  setText(element.lastChild, joined(!trunk.ready && "not ready", `${trunk.available} of ${trunk.total} free`,
    trunk.busy && trunk.busy + " busy", trunk.blocked && trunk.blocked + " blocked"));
}

function createCircuit({ cic }) {
  return button(String(cic), event => chooseCircuit(cic, event.shiftKey));
}

function drawCircuit(element, { cic, state, blocking }) {
  const use = state === "idle" ? "" : CALL_STATES.includes(state) ? "busy" : "changing";
  const here = blocking & BLOCKED_HERE, peer = blocking & BLOCKED_BY_PEER;
  element.className = ["circuit", use, here && "blocked", peer && "remote"].filter(Boolean).join(" ");
  element.title = element.ariaLabel = joined("CIC " + cic, state, here && "blocked here", peer && "blocked by the peer");
}

function chooseCircuit(cic, extend) {
  circuits.first = extend ? circuits.first ?? cic : cic;
  circuits.last = cic;
  const low = Math.min(circuits.first, cic), high = Math.max(circuits.first, cic);
  byId("maintain").elements.cics.value = low === high ? low : `${low}-${high}`;
  markRange();
}

// markRange marks the chosen circuits, and leaves the Tab key one stop in the grid.
function markRange() {
  const { first, last } = circuits, cells = [...byId("grid").children];
  for (const cell of cells) {
    cell.ariaPressed = last !== null && cell.key >= Math.min(first, last) && cell.key <= Math.max(first, last);
    cell.tabIndex = cell.key === (last ?? cells[0].key) ? 0 : -1;
  }
}

byId("grid").onkeydown = event => {
  const cells = [...byId("grid").children], columns = getComputedStyle(byId("grid")).gridTemplateColumns.split(" ").length;
  const next = cells[cells.indexOf(event.target) + { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -columns, ArrowDown: columns }[event.key]];
  if (!next) return;
  event.preventDefault();
  chooseCircuit(next.key, event.shiftKey);
  next.focus();
};

byId("maintain").onsubmit = act(event => {
  const { node, to } = circuits.trunk;
  return request("POST", route`v1/nodes/${node}/circuits/${to}/${event.submitter.value}`, { cics: event.target.elements.cics.value });
});
