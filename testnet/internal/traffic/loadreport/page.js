
// The report's body comes from a template on the server, which has made users' text fit for markup.

// drawCalls adds the calls that are new, so that the one which is open stays open.
function drawCalls({ calls, fields }) {
  const list = byId("calls");
  for (const call of calls.slice(list.children.length)) {
    const row = make("button", "row fail", make("div", "", call.name), make("div", "", call.failure));
    row.onclick = () => openCall(row, call, fields);
    list.append(row);
    if (list.children.length === 1) row.click();
  }
  byId("failed").hidden = calls.length === 0;
}

function openCall(row, call, fields) {
  for (const other of byId("calls").children) other.ariaPressed = other === row;
  const ladder = drawLadder(call.messages, { fields, panel: byId("fields") });
  // The last message from the far end before the failure is most often its reason.
  const failure = call.messages.findLastIndex(m => m.from === m.to);
  const reason = call.messages.findLastIndex((m, i) => i < failure && m.to === call.messages[failure].to && m.from !== m.to);
  ladder.steps[reason < 0 ? Math.min(1, failure) : reason].onclick();
  byId("item").replaceChildren(
    make("h2", "", make("span", "badge fail", "fail"), call.name),
    make("p", "faint", joined(call.failure, call.detail)), make("p", "", call.note), ladder.element);
}

function tell(text) {
  byId("notice").textContent = text;
  byId("notice").hidden = !text;
}

function askForToken() {
  byId("sign-in").hidden = false;
  byId("token").focus();
  return new Promise(resolve => {
    byId("sign-in").onsubmit = event => {
      event.preventDefault();
      byId("sign-in").hidden = true;
      resolve(byId("token").value);
    };
  });
}

// watch asks for each view only when it has drawn the last, so a slow browser skips some.
async function watch() {
  let has = "", token = "";
  for (;;) {
    const response = await fetch("view?has=" + has, { headers: token ? { Authorization: "Bearer " + token } : {} });
    if (response.status === 401) {
      tell(token && "That is not the token.");
      token = await askForToken();
      continue;
    }
    const view = await response.json();
    if (!response.ok) return tell(view.error);
    has = view.version;
    byId("load").innerHTML = view.body;
    drawCalls(view);
    tell(view.done ? "The load is over, and this page cannot be reloaded. To keep a report, use --html." : "");
    if (view.done) return;
  }
}

const saved = JSON.parse(document.querySelector("script.calls").textContent);
if (saved) drawCalls(saved);
else watch().catch(() => tell("The load has stopped, or cannot be reached. This is the last that it sent."));
