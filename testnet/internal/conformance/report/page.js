
const ROW_HEIGHT = 48;
const VERDICTS = [
  ["fail", "failed", "failed"], ["error", "errors", "could not run"], ["inconclusive", "inconclusive", "inconclusive"],
  ["pass", "passed", "passed"], ["skipped", "skipped", "skipped"],
];

const run = JSON.parse(document.querySelector("script.run").textContent);
const packed = document.querySelectorAll("script.details");
const rows = readRows();
const view = { verdict: "", shown: rows, chosen: null, chunk: -1, details: null };

function readRows() {
  const all = [];
  document.querySelectorAll("script.rows").forEach((script, chunk) => {
    JSON.parse(script.textContent).forEach((row, place) => {
      row.rules = [...new Set(row.rules)];
      row.words = [row.name, row.group, row.detail, ...row.rules].join("\n").toLowerCase();
      all.push(Object.assign(row, { chunk, place }));
    });
  });
  const rank = Object.fromEntries(VERDICTS.map(([verdict], i) => [verdict, i]));
  return all.sort((a, b) => rank[a.verdict] - rank[b.verdict]);
}

function unpack(chunk) {
  if (view.chunk !== chunk) {
    const bytes = Uint8Array.from(atob(packed[chunk].textContent), c => c.charCodeAt(0));
    view.chunk = chunk;
    view.details = new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
  }
  return view.details;
}

function drawHeader() {
  byId("title").textContent = document.title;
  byId("notes").textContent = (run.notes || []).join("\n");
  const total = Object.values(run.totals).reduce((a, b) => a + b);
  addVerdict("", total, run.noun + (total === 1 ? "" : "s"));
  for (const [verdict, key, label] of VERDICTS) {
    if (!run.totals[key]) continue;
    addVerdict(verdict, run.totals[key], label);
    byId("bar").appendChild(make("div", verdict)).style.flex = run.totals[key];
  }
  for (const table of run.tables || []) {
    byId("tables").appendChild(make("button", "", table.title)).onclick = () => drawTable(table);
  }
  fillChoices(byId("group"), "All groups", rows.map(row => row.group));
  fillChoices(byId("rule"), "Any result", rows.flatMap(row => row.rules));
}

function drawTable(table) {
  const line = (tag, cells) => make("tr", "", ...cells.map(cell => make(tag, "", cell)));
  view.chosen = null;
  drawList();
  byId("item").replaceChildren(make("h2", "", table.title), make("table", "", line("th", table.head), ...table.rows.map(row => line("td", row))));
  byId("item").scrollTop = 0;
  byId("fields").replaceChildren();
}

function addVerdict(verdict, n, label) {
  const button = make("button", verdict, make("b", "", count(n)), " " + label);
  button.value = verdict;
  button.onclick = () => { view.verdict = view.verdict === verdict ? "" : verdict; filter(); };
  byId("verdicts").append(button);
}

function fillChoices(select, any, values) {
  const counts = new Map();
  for (const value of values.filter(Boolean)) counts.set(value, (counts.get(value) || 0) + 1);
  select.add(new Option(any, ""));
  for (const value of [...counts.keys()].sort()) select.add(new Option(`${value} (${count(counts.get(value))})`, value));
  select.hidden = counts.size === 0;
  select.onchange = filter;
}

function filter() {
  const words = byId("search").value.toLowerCase().split(/\s+/);
  const group = byId("group").value, rule = byId("rule").value;
  view.shown = rows.filter(row => (!view.verdict || row.verdict === view.verdict) && (!group || row.group === group) &&
    (!rule || row.rules.includes(rule)) && words.every(word => row.words.includes(word)));
  for (const button of byId("verdicts").children) button.ariaPressed = button.value === view.verdict;
  byId("shown").textContent = `${count(view.shown.length)} of ${count(rows.length)} shown`;
  byId("rows").style.height = view.shown.length * ROW_HEIGHT + "px";
  byId("list").scrollTop = 0;
  choose(view.shown.includes(view.chosen) ? view.chosen : view.shown[0]);
}

// drawList makes only the rows that are in sight.
function drawList() {
  const list = byId("list");
  const first = Math.max(0, Math.floor(list.scrollTop / ROW_HEIGHT) - 5);
  const inSight = view.shown.slice(first, first + Math.ceil(list.clientHeight / ROW_HEIGHT) + 10);
  byId("rows").replaceChildren(...inSight.map((row, i) => {
    const second = row.rules.join(", ") || joined(row.group, row.detail);
    const element = make("div", "row " + row.verdict, make("div", "", row.name), make("div", "", second));
    Object.assign(element, { role: "option", ariaSelected: row === view.chosen, title: row.name, onclick: () => choose(row) });
    element.style.top = (first + i) * ROW_HEIGHT + "px";
    return element;
  }));
}

async function choose(row) {
  view.chosen = row;
  if (!row) {
    drawList();
    byId("item").replaceChildren(make("h2", "faint", "Nothing to show"));
    byId("fields").replaceChildren();
    return;
  }
  const list = byId("list"), top = view.shown.indexOf(row) * ROW_HEIGHT;
  list.scrollTop = Math.min(top, Math.max(list.scrollTop, top + ROW_HEIGHT - list.clientHeight));
  drawList();
  const details = await unpack(row.chunk);
  if (view.chosen === row) drawItem(row, details.items[row.place], details.fields);
}

function drawItem(row, item, fields) {
  const warnings = (item.warnings || []).map(warning => ({ ...warning, warns: true }));
  const failures = [...item.failures || [], ...warnings], messages = item.messages || [];
  const failuresOf = i => failures.filter(failure => failure.Message === i + 1);
  const marks = messages.map((_, i) => failuresOf(i).length ? failuresOf(i).flatMap(failure => failure.Fields || []) : null);
  const ladder = drawLadder(messages, { order: item.nodes, fields, marks, panel: byId("fields") });
  byId("item").replaceChildren(
    make("h2", "", make("span", "badge " + row.verdict, row.verdict), row.name),
    make("p", "faint", joined(row.group, row.detail, item.seconds && item.seconds.toFixed(3) + " s", item.attachment)),
    make("p", "", item.reason),
    ...failures.map(failure => drawFailure(failure, ladder.steps[failure.Message - 1])),
    ladder.element);
  byId("item").scrollTop = 0;
}

function drawFailure(failure, step) {
  const side = (name, text) => text && make("div", "side " + name, make("span", "", name), make("pre", "", text));
  const element = make("div", (step ? "failure linked" : "failure") + (failure.warns ? " warning" : ""),
    make("p", "", make("span", "faint", failure.Where), make("b", "", failure.warns && "warning: ", failure.Rule), failure.Text),
    side("expected", failure.Expected), side("found", failure.Found), side("ground", failure.Ground));
  if (step) element.onclick = () => step.focus();
  return element;
}

function onKey(event) {
  const move = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (event.key === "/" && event.target !== byId("search")) {
    byId("search").focus();
  } else if (move && !event.target.matches("select, .step")) {
    choose(view.shown[view.shown.indexOf(view.chosen) + move] || view.chosen);
  } else {
    return;
  }
  event.preventDefault();
}

drawHeader();
byId("search").oninput = filter;
byId("list").onscroll = window.onresize = drawList;
document.onkeydown = onKey;
filter();
