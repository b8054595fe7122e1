"use strict";
// Text from the data reaches the page only through make(), which never reads it as markup.
const CALL_PROTOCOLS = ["isup", "sip", "m3ua", "mtp3"];

const byId = id => document.getElementById(id);
const count = n => n.toLocaleString("en");
const joined = (...parts) => parts.filter(Boolean).join(" \u00b7 ");

function make(tag, className, ...children) {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...children.filter(Boolean));
  return element;
}

// drawLadder returns a ladder of messages, and its steps. The panel shows the fields of the step that is open.
// order names the first columns. marks[i] is set for a message at fault, and names its fields to mark.
function drawLadder(messages, { order = [], fields, marks = [], panel }) {
  const nodes = [...new Set([...order, ...messages.flatMap(m => [m.from, m.to])])];
  const start = messages.find(m => m.micros)?.micros;
  const steps = messages.map((m, i) => drawStep(m, nodes, start, Boolean(marks[i])));
  const open = i => {
    steps.forEach((step, j) => { step.ariaPressed = i === j; });
    drawFields(panel, messages[i], fields, marks[i] || []);
  };
  steps.forEach((step, i) => {
    step.onclick = step.onfocus = () => open(i);
    step.onkeydown = event => {
      const move = { ArrowDown: 1, ArrowUp: -1 }[event.key];
      if (!move) return;
      steps[i + move]?.focus();
      event.preventDefault();
    };
  });
  const element = make("div", "ladder", make("div", "nodes", make("div", "names", ...nodes.map(node => make("span", "", node)))), ...steps);
  element.style.setProperty("--nodes", nodes.length);
  element.hidden = steps.length === 0;
  panel.replaceChildren();
  if (steps.length) open(Math.max(0, marks.findIndex(Boolean)));
  return { element, steps };
}

function drawStep(m, nodes, start, wrong) {
  const from = nodes.indexOf(m.from), to = nodes.indexOf(m.to), here = from === to;
  const arrow = here ? make("span", "arrow here") : make("span", from < to ? "arrow right" : "arrow left", make("span", "", m.name));
  arrow.style.left = (Math.min(from, to) + 0.5) / nodes.length * 100 + "%";
  arrow.style.width = Math.abs(to - from) / nodes.length * 100 + "%";
  const when = [m.frame && "#" + m.frame, m.micros && elapsed(m.micros - start)].filter(Boolean).join("\n");
  const kind = wrong ? "wrong" : !m.protocol ? "event" : CALL_PROTOCOLS.includes(m.protocol) ? "" : "query";
  const step = make("button", "step " + kind, make("span", "when", when), make("span", "rails", arrow),
    make("span", "summary", here ? joined(m.name, m.summary) : m.summary));
  step.title = m.name;
  return step;
}

function elapsed(micros) {
  return Math.abs(micros) < 1e6 ? (micros / 1e3).toFixed(1) + " ms" : (micros / 1e6).toFixed(2) + " s";
}

// drawFields lists the top protocol first, since that is what a reader looks for.
function drawFields(panel, m, fields, marked) {
  const layers = [];
  let protocol;
  for (const field of (m.fields || []).map(i => fields[i])) {
    if (field.protocol !== protocol) layers.unshift(make("div", "", make("h3", "", protocol = field.protocol)));
    layers[0].append(make("div", marked.includes(field.name) ? "field wrong" : "field", make("span", "", field.name),
      make("span", "", make("code", "", field.value), field.meaning && make("span", "faint", " " + field.meaning))));
  }
  const time = m.micros && new Date(m.micros / 1e3).toJSON();
  panel.replaceChildren(
    make("h2", "", m.name || m.summary),
    make("p", "faint", joined(`${m.from} \u2192 ${m.to}`, m.frame && "frame " + m.frame)),
    make("p", "faint", time),
    ...layers,
    m.protocol === "sip" && m.hex ? make("div", "", make("h3", "", "text"), make("pre", "", asText(m.hex))) : "",
    m.hex ? make("div", "", make("h3", "", "octets"), make("pre", "", m.hex.replace(/../g, "$& "))) : "");
}

// asText shows octets as ASCII, with a dot for each that cannot be printed.
function asText(hex) {
  return hex.replace(/../g, octet => String.fromCharCode(parseInt(octet, 16))).replaceAll("\r\n", "\n").replace(/[^\n -~]/g, "\u00b7");
}
