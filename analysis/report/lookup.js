let agents;

function tripsOf(table, agent) {
  const trips = [];
  let seconds = 0;
  table.of_trip.forEach((own, trip) => {
    seconds += agents.request_step_s[trip];
    if (own === agent) trips.push([trip, seconds]);
  });
  return trips;
}

function busiest(table) {
  const counts = new Int32Array(table.ids.length);
  for (const agent of table.of_trip) if (agent >= 0) counts[agent] += table.known[agent];
  return counts.reduce((best, count, agent) => (count > counts[best] ? agent : best), 0);
}

function companions(trip) {
  const [from, to] = agents.on_board_s, driver = agents.driver.of_trip, names = [];
  driver.forEach((own, other) => {
    const together = own === driver[trip] && other !== trip && from[other] < to[trip] && from[trip] < to[other];
    if (together) names.push(agents.passenger.ids[agents.passenger.of_trip[other]]);
  });
  return names.join(", ") || "–";
}

function tell(kind, id) {
  const table = agents[kind], story = byId("story");
  const agent = id === "" ? busiest(table) : Math.max(table.ids.indexOf(id), table.ids.indexOf(id.trim()));
  story.replaceChildren();
  if (!table.known[agent]) {
    byId("found").textContent = `This page has no ${kind} "${id}".`;
    return;
  }
  const other = kind === "driver" ? "passenger" : "driver";
  const money = kind === "driver"
    ? { Fare: (t) => agents.fare_cents[t] - agents.commission_cents[t], Discount: (t) => agents.driver_discount_cents[t] }
    : { Fare: (t) => -agents.fare_cents[t], Fee: (t) => -agents.fee_cents[t], Discount: (t) => agents.discount_cents[t] };
  if (agents.sent_after_s) for (const name of ["Fee", "Discount"]) delete money[name];  // At stops there are none.
  const sentAfter = kind === "passenger" && agents.sent_after_s;
  const measured = { "Wait (s)": "wait_s", "Pick-up (m)": "pickup_m", "Trip (m)": "trip_m" };
  if (kind === "passenger" && agents.walk_m) measured["Walk (m)"] = "walk_m";
  const headings = [agents.sent_after_s ? "Wished to travel" : "Requested", ...(sentAfter ? ["Request sent"] : []), "Outcome", `With ${other}`, ...(agents.on_board_s ? ["Shared with"] : []), ...Object.keys(measured), ...Object.keys(money), "Balance"];
  const head = add(add(story, "thead"), "tr"), body = add(story, "tbody");
  for (const heading of headings) add(head, "th", heading);
  const units = (cents) => (cents / 100 + 0).toFixed(2), trips = tripsOf(table, agent);
  let balance = 0;
  for (const [trip, seconds] of trips) {
    const amounts = Object.values(money).map((amount) => amount(trip));
    balance += amounts.reduce((sum, cents) => sum + cents);
    const measures = Object.values(measured).map((name) => agents[name][trip]);
    const cells = [
      clockText(seconds),
      ...(sentAfter ? [sentAfter[trip] === null ? "–" : clockText(seconds + sentAfter[trip])] : []),
      agents.outcomes[agents.outcome[trip]],
      agents[other].ids[agents[other].of_trip[trip]] ?? "–",
      ...(agents.on_board_s ? [companions(trip)] : []),
      ...measures.map((value) => (value < 0 ? "–" : value.toLocaleString("en"))),
      ...[...amounts, balance].map(units),
    ];
    const row = add(body, "tr");
    for (const cell of cells) add(row, "td", cell);
  }
  const count = `${trips.length} trip${trips.length === 1 ? "" : "s"}`;
  byId("found").textContent = `The ${kind} ${table.ids[agent]} had ${count}, and ends with a balance of ${units(balance)}.`;
}

byId("find").addEventListener("submit", async (event) => {
  event.preventDefault();
  agents ??= await unpack("agents-data");
  tell(byId("kind").value, byId("agent").value);
});
