
// What the views share: the lab's API, the notice at the foot of the page, and lists that keep their elements.
const lab = { name: "", nodes: [], networks: [], links: [] };

class NeedsToken extends Error {}

// request asks the lab's API. The path is relative, so that the console also works behind a proxy.
async function request(method, path, body, seconds = 15) {
  const token = sessionStorage.getItem("token");
  const response = await fetch(path, {
    method, body: body && JSON.stringify(body), headers: token ? { Authorization: "Bearer " + token } : {},
    signal: AbortSignal.timeout(seconds * 1000),
  });
  if (response.status === 401) throw new NeedsToken("The token is missing or wrong.");
  if (!response.ok) throw new Error((await response.json()).error);
  return response;
}

const get = async path => (await request("GET", path)).json();

// route is a template tag that keeps each value one segment of a path.
const route = (parts, ...values) => String.raw(parts, ...values.map(encodeURIComponent));

const plural = (n, noun) => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;
const clock = time => new Date(time).toLocaleTimeString("en-GB");
const sentence = text => text.charAt(0).toUpperCase() + text.slice(1).replace(/\.?$/, ".");

function button(text, onclick) {
  return Object.assign(make("button", "", text), { type: "button", onclick });
}

// tell shows a notice until the next, or for a good one until a little later.
function tell(verdict, text, ...buttons) {
  const notice = byId("notice"), close = () => { notice.hidden = true; };
  notice.replaceChildren(make("span", "", text), ...buttons, button("Close", close));
  Object.assign(notice, { className: verdict, hidden: false });
  clearTimeout(tell.timer);
  if (verdict === "pass") tell.timer = setTimeout(() => notice.matches(":hover, :focus-within") || close(), 10000);
}

// act makes a handler that changes the lab, tells of a refusal, and shows the result at once.
function act(change) {
  return async event => {
    event.preventDefault();
    try {
      await change(event);
    } catch (error) {
      tell("fail", sentence(error.message));
    }
    refresh();
  };
}

function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

// keep makes a parent's children match some items. An item keeps its element, and so the keyboard's focus.
function keep(parent, items, keyOf, create, update = () => {}) {
  const old = new Map([...parent.children].map(element => [element.key, element]));
  const elements = items.map(item => old.get(keyOf(item)) || Object.assign(create(item), { key: keyOf(item) }));
  const wanted = new Set(elements);
  for (const element of old.values()) if (!wanted.has(element)) element.remove();
  let next = parent.firstElementChild;
  elements.forEach((element, i) => {
    if (element === next) next = next.nextElementSibling;
    else parent.insertBefore(element, next);
    update(element, items[i]);
  });
}

// offer fills a select or a datalist with pairs of a value and its label.
function offer(list, pairs) {
  keep(list, pairs, pair => JSON.stringify(pair), ([value, label]) => new Option(label, value));
}

// stateCell returns a table's cell for a state, which setState fills.
const stateCell = () => make("td", "", make("span"), make("small"));

function setState(cell, verdict, state, detail = "") {
  cell.firstChild.className = "state " + verdict;
  setText(cell.firstChild, state);
  setText(cell.lastChild, detail);
}
