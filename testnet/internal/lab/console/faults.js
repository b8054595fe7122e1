
// The faults: a switch for each, and the form that adds one.
const faults = { faults: [], kinds: [] };

async function readFaults() {
  Object.assign(faults, await get("v1/faults"));
  const on = faults.faults.filter(fault => fault.on).length;
  Object.assign(byId("faults-on"), { hidden: !on, textContent: `${plural(on, "fault")} on` });
}

function showFaults() {
  const form = byId("fault").elements;
  offer(form.fault, faults.kinds.map(kind => [kind.name, kind.name]));
  offer(form.place, [
    ...lab.nodes.filter(node => node.here && node.type !== "centre").map(node => [JSON.stringify({ node: node.name }), "node " + node.name]),
    ...lab.links.filter(link => link.ends.length).map(link => [JSON.stringify({ link: link.name }), "link " + link.name]),
  ]);
  fitFaultForm();
  byId("no-faults").hidden = faults.faults.length > 0;
  keep(byId("faults"), faults.faults, fault => fault.id, createFault, drawFault);
}

// fitFaultForm shows only the settings that the chosen kind takes.
function fitFaultForm() {
  const name = byId("fault").elements.fault.value;
  setText(byId("fault-summary"), `${name}: ${faults.kinds.find(kind => kind.name === name)?.summary}`);
  for (const label of byId("fault").querySelectorAll("[data-only], [data-not]")) {
    const { only, not } = label.dataset;
    label.hidden = label.control.disabled = only ? only !== name : not.split(" ").includes(name);
  }
}

function createFault(fault) {
  const name = [fault.fault, fault.node && "at " + fault.node, fault.link && "on " + fault.link].filter(Boolean).join(" ");
  const remove = button("Remove", act(() => request("DELETE", route`v1/faults/${fault.id}`)));
  return make("tr", "", make("td", "", name, make("small", "", fault.settings)), stateCell(), make("td", "figure"), make("td", "", button(), remove));
}

function drawFault(row, fault) {
  const [, state, hits, actions] = row.children, next = fault.on ? "off" : "on";
  setState(state, fault.on ? "inconclusive" : "skipped", fault.on ? "on" : "off");
  setText(hits, count(fault.hits));
  setText(actions.firstChild, "Switch " + next);
  actions.firstChild.onclick = act(() => request("POST", route`v1/faults/${fault.id}/${next}`));
}

byId("fault").elements.fault.onchange = fitFaultForm;
byId("fault").onsubmit = act(event => {
  const { place, ...keys } = Object.fromEntries([...new FormData(event.target)].filter(([, value]) => value));
  return request("POST", "v1/faults", { ...keys, ...JSON.parse(place) });
});
