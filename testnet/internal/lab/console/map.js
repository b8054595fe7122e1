
// The map: the nodes, each link's state and rate, and the route of the call that is open.
const LINK_VERDICTS = { up: "pass", down: "fail", unknown: "skipped" };
const RATE_WINDOW = 5000; // milliseconds
const NODE_HEIGHT = 42;
const map = { shape: "", spots: new Map(), readings: [], call: null };

const linkKey = link => link.protocol + " " + link.name;
const pairKey = (a, b) => JSON.stringify([a, b].sort());

function draw(tag, className, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  element.setAttribute("class", className);
  element.append(...children);
  return element;
}

function put(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
}

// meterLinks gives each link its messages a second, over the last few readings.
function meterLinks() {
  const now = performance.now();
  map.readings = map.readings.filter(reading => now - reading.time < RATE_WINDOW);
  const first = map.readings[0];
  for (const link of lab.links) {
    const since = first && Math.max(0, link.messages - (first.counts.get(linkKey(link)) || 0));
    link.rate = first && now - first.time > 500 ? since / (now - first.time) * 1000 : 0;
  }
  map.readings.push({ time: now, counts: new Map(lab.links.map(link => [linkKey(link), link.messages])) });
}

const rateText = rate => rate >= 10 || rate === 0 ? count(Math.round(rate)) : rate.toFixed(1);

// hopsBetween returns the number of links between each two nodes. Nodes with no way between them count as three apart.
function hopsBetween(names) {
  const near = names.map(() => []);
  for (const link of lab.links) {
    const a = names.indexOf(link.from), b = names.indexOf(link.to);
    near[a]?.push(b);
    near[b]?.push(a);
  }
  return names.map((_, from) => {
    const hops = new Map([[from, 0]]);
    for (const [at, n] of hops) for (const next of near[at] || []) if (!hops.has(next)) hops.set(next, n + 1);
    return names.map((_, to) => hops.get(to) ?? 3);
  });
}

// layOut puts the nodes on a circle, and moves them until their distances suit their hops (stress majorisation).
function layOut() {
  const names = lab.nodes.map(node => node.name), hops = hopsBetween(names);
  const spots = names.map((_, i) => ({ x: -Math.cos(2 * Math.PI * i / names.length), y: -Math.sin(2 * Math.PI * i / names.length) }));
  for (let round = 0; round < 100 && names.length > 1; round++) {
    spots.forEach((spot, i) => {
      let x = 0, y = 0, weights = 0;
      spots.forEach((other, j) => {
        if (i === j) return;
        const distance = Math.sqrt(hops[i][j]) * (hops[i][j] > 1 ? 1.15 : 1);
        const weight = distance ** -2, stretch = distance / (Math.hypot(spot.x - other.x, spot.y - other.y) || 1);
        x += weight * (other.x + (spot.x - other.x) * stretch);
        y += weight * (other.y + (spot.y - other.y) * stretch);
        weights += weight;
      });
      Object.assign(spot, { x: x / weights, y: y / weights });
    });
  }
  for (const axis of ["x", "y"]) {
    const low = Math.min(...spots.map(spot => spot[axis])), span = Math.max(...spots.map(spot => spot[axis])) - low;
    for (const spot of spots) spot[axis] = span > 0.2 ? (spot[axis] - low) / span : 0.5;
  }
  map.spots = new Map(names.map((name, i) => [name, spots[i]]));
}

// edges joins the links between each two nodes into one line, which is down if any of them is.
function edges() {
  const all = new Map();
  for (const link of lab.links.filter(link => map.spots.has(link.from) && map.spots.has(link.to))) {
    const key = pairKey(link.from, link.to);
    if (!all.has(key)) all.set(key, { key, from: link.from, to: link.to, links: [] });
    all.get(key).links.push(link);
  }
  return [...all.values()];
}

function drawMap() {
  const shape = JSON.stringify([lab.nodes.map(node => node.name), lab.links.map(linkKey)]);
  if (shape !== map.shape) layOut();
  map.shape = shape;
  const svg = byId("map"), width = svg.clientWidth, height = svg.clientHeight;
  const box = Math.min(128, Math.max(76, width / Math.max(4, lab.nodes.length / 2))), across = Math.min(width - box - 24, 900), down = Math.min(height - NODE_HEIGHT - 48, 640);
  const at = name => ({ x: (width - across) / 2 + map.spots.get(name).x * across, y: (height - down) / 2 + map.spots.get(name).y * down });
  const taken = new Set(map.call?.messages.map(m => pairKey(m.from, m.to)));
  if (!svg.firstChild) svg.append(draw("g", ""), draw("g", ""));

  keep(svg.firstChild, edges(), edge => edge.key, () => draw("g", "", draw("line", "route"), draw("line", ""), draw("text", "")),
    (element, edge) => drawEdge(element, edge, at(edge.from), at(edge.to), taken.has(edge.key)));
  keep(svg.lastChild, lab.nodes, node => node.name, node => draw("g", "", draw("rect", ""), draw("text", "name"), draw("text", "kind"), draw("title", "", node.name)),
    (element, node) => drawNode(element, node, at(node.name), box));
  setText(byId("map-caption"), map.call ? `Blue marks the route of the call to ${map.call.number} at ${clock(map.call.time)}: ${outcome(map.call)}.` :
    "Place a call, or open one under Calls, to see its route here.");
}

function drawEdge(element, edge, from, to, taken) {
  const [route, line, label] = element.children;
  const down = edge.links.filter(link => link.state === "down").length, rate = edge.links.reduce((sum, link) => sum + link.rate, 0);
  put(element, { class: ["edge", down ? "fail" : LINK_VERDICTS[edge.links[0].state], edge.links[0].protocol, taken ? "taken" : ""].join(" ") });
  for (const part of [route, line]) put(part, { x1: from.x, y1: from.y, x2: to.x, y2: to.y });
  put(label, { x: from.x + (to.x - from.x) * 0.44, y: from.y + (to.y - from.y) * 0.44 }); // off the middle, where lines cross
  const state = down === edge.links.length ? "down" : down && `${down} of ${edge.links.length} down`;
  setText(label, joined(state, rate && rateText(rate) + "/s"));
}

function drawNode(element, node, spot, width) {
  const [box, name, kind] = element.children, room = Math.floor((width - 8) / 7.5);
  const looks = ["node", node.type === "npdb" && "database", !node.here && "elsewhere", map.call?.nodes.includes(node.name) && "taken"];
  put(element, { class: looks.filter(Boolean).join(" "), transform: `translate(${spot.x} ${spot.y})` });
  put(box, { x: -width / 2, y: -NODE_HEIGHT / 2, width, height: NODE_HEIGHT });
  put(name, { y: -2 });
  put(kind, { y: 13 });
  setText(name, node.name.length > room ? node.name.slice(0, room - 1) + "\u2026" : node.name);
  const type = { npdb: "database", centre: "porting centre" }[node.type] || node.type;
  setText(kind, node.external ? "your device" : !node.here ? "other process" : joined(type, width > 110 && node.scheme));
}

const changeLink = (node, link, action) => request("POST", route`v1/nodes/${node}/links/${link.name}/${action}`);

function drawLinks() {
  const create = link => make("tr", "", make("td", "", link.name, make("small")), stateCell(), make("td", "figure"), make("td", "", button()));
  keep(byId("links"), lab.links.filter(link => link.protocol !== "feed"), linkKey, create, (row, link) => {
    const [name, state, rate, action] = row.children, disabled = link.disabled_at.length > 0;
    row.dataset.link = link.name;
    setState(state, LINK_VERDICTS[link.state], link.state);
    setText(name.lastChild, name.title = link.detail || link.protocol);
    setText(rate, rateText(link.rate));
    setText(action.firstChild, disabled ? "Bring up" : "Take down");
    Object.assign(action.firstChild, {
      hidden: link.ends.length === 0, ariaLabel: `${action.firstChild.textContent} ${link.name}`,
      onclick: act(() => disabled ? Promise.all(link.disabled_at.map(node => changeLink(node, link, "up"))) : changeLink(link.ends[0], link, "down")),
    });
  });
}

function showMap() {
  drawLinks();
  drawMap();
}
