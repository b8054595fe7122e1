
// Porting: the form, the centre's latest orders, and how far each local lags.
const ORDER_VERDICTS = { completed: "pass", retracted: "skipped", withdrawn: "skipped", refused: "fail", expired: "fail" };

const callButton = number => Object.assign(button("Call it", act(() => {
  location.hash = "calls";
  return placeCall(number);
})), { hidden: byId("dial").hidden, ariaLabel: "Call " + number });

async function showPorting() {
  offer(byId("port").elements.recipient, lab.networks.map(network => [network.name, `${network.name} (RN ${network.rn})`]));
  const ports = await get("v1/ports");
  byId("with-centre").hidden = !ports.centre;
  byId("no-orders").hidden = ports.orders.length > 0;
  setText(byId("porting-how"), ports.centre ? "The new network asks the porting centre. Each local database has the new route once the order completes." :
    "This lab has no porting centre, so the number moves at once, in every database and subscriber table of this process.");
  keep(byId("locals"), ports.locals, local => local.name, local => make("tr", "", make("td", "", local.name), stateCell(), make("td", "figure"), make("td")), drawLocal);
  keep(byId("orders"), ports.orders, order => order.id, createOrder, (row, order) => {
    setState(row.children[2], ORDER_VERDICTS[order.state] || "inconclusive", order.state.replaceAll("_", " "), order.reason);
  });
}

function drawLocal(row, local) {
  const [, state, lag, heard] = row.children;
  if (local.stale) setState(state, "fail", "stale", local.heard && `not known to be up to date for ${Math.round(local.age_ns / 1e9)} s`);
  else setState(state, local.lag ? "inconclusive" : "pass", local.lag ? "catching up" : "up to date", local.on_feed ? "" : "off the feed, and following over HTTP");
  setText(lag, count(local.lag));
  setText(heard, local.heard ? clock(local.heard) : "never");
}

function createOrder(order) {
  return make("tr", "", make("td", "", String(order.id)),
    make("td", "", order.number, make("small", "", `${order.donor.name} \u2192 ${order.recipient.name}`)), stateCell(), make("td", "", callButton(order.number)));
}

byId("port").onsubmit = act(async event => {
  const port = await (await request("POST", "v1/ports", Object.fromEntries(new FormData(event.target)))).json();
  byId("dial").elements.number.value = port.number;
  if (port.order) tell("pass", `Order ${port.order.id} asks to move ${port.number} to ${port.recipient}.`);
  else tell("pass", `${port.number} has moved to ${port.recipient}.`, callButton(port.number));
});
