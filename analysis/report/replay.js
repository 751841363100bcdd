const COLOURS = {
  idle: "#8d97a1", en_route: "#d55e00", occupied: "#0072b2", repositioning: "#009e73",
  shared: "#111111",
  walking: "#8c6d46", waiting: "#a23fb0", matched: "#e69f00", open: "#2aa5c9",
};
const DRAWN_AS = { boarding: "occupied", waiting: "en_route", held: "idle" };
const LEGEND_OF_CARS = {
  idle: "idle", en_route: "en route", occupied: "occupied", shared: "shared", repositioning: "repositioning",
};
const OPEN_PIXELS = 4;  // An open passenger has no cloak, so a small mark stands in for it.
const LEGEND_OF_CLOAKS = { waiting: "cloaked, waiting", matched: "cloaked, matched" };
const LEGEND_IN_THE_OPEN = { waiting: "waiting", matched: "matched" };
const LEGEND_AT_STOPS = { walking: "on the way to a stop", waiting: "at a stop, waiting", matched: "at a stop, matched" };

class Replay {
  constructor(day, canvas) {
    Object.assign(this, { day, canvas, pen: canvas.getContext("2d"), tracks: new Map(), cars: [], time: day.start_s });
    this.roads = day.roads.map((steps) => {
      const points = [steps.slice(0, 2)];
      for (let i = 2; i < steps.length; i += 2) points.push([points.at(-1)[0] + steps[i], points.at(-1)[1] + steps[i + 1]]);
      return points;
    });
    const spots = day.cloaks.x.length > 50 ? day.cloaks.x.map((x, i) => [x, day.cloaks.y[i]]) : this.roads.flat();
    const [xs, ys] = [0, 1].map((axis) => Float64Array.from(spots, (spot) => spot[axis]).sort());
    const trim = Math.floor(spots.length / 100), span = (values) => [values[trim] ?? 0, values.at(-1 - trim) ?? 0];
    const [[west, east], [south, north]] = [span(xs), span(ys)];
    this.centre = [(west + east) / 2, (south + north) / 2];
    this.extent = [east - west + 500, north - south + 500];
    this.drawRoads();
  }

  toScreen([x, y]) {
    return [this.width / 2 + (x - this.centre[0]) * this.scale, this.height / 2 - (y - this.centre[1]) * this.scale];
  }

  // Where a leg's car is at the present time: on its route, by the share of the leg that has passed.
  position(leg) {
    const legs = this.day.legs;
    if (!legs.route[leg].length) return [legs.x[leg], legs.y[leg]];
    if (!this.tracks.has(leg)) {
      const points = legs.route[leg].flatMap((edge) => this.roads[edge]), along = [0];
      points.slice(1).forEach(([x, y], i) => along.push(along[i] + Math.hypot(x - points[i][0], y - points[i][1])));
      this.tracks.set(leg, { points, along });
    }
    const { points, along } = this.tracks.get(leg);
    const metres = (along.at(-1) * (this.time - legs.start_s[leg])) / (legs.end_s[leg] - legs.start_s[leg]);
    const next = along.findIndex((reached) => reached > metres);
    if (next < 1) return points.at(-1);
    const part = (metres - along[next - 1]) / (along[next] - along[next - 1]);
    return points[next].map((value, axis) => points[next - 1][axis] + part * (value - points[next - 1][axis]));
  }

  nameRiders(x, y) {
    const car = this.cars.find(([, spot, riders]) => riders.length && Math.hypot(spot[0] - x, spot[1] - y) < 8);
    this.canvas.title = car ? `On board: ${car[2].join(", ")}` : "";
  }

  drawRoads() {
    // A canvas of no size cannot be drawn. A browser may shrink the page to that for a moment, as for a screenshot.
    if (!this.canvas.clientWidth || !this.canvas.clientHeight) return;
    [this.width, this.height] = [this.canvas.clientWidth, this.canvas.clientHeight];
    this.scale ??= 0.9 * Math.min(this.width / this.extent[0], this.height / this.extent[1]);
    this.background = document.createElement("canvas");
    for (const canvas of [this.canvas, this.background]) {
      [canvas.width, canvas.height] = [this.width * devicePixelRatio, this.height * devicePixelRatio];
      canvas.getContext("2d").scale(devicePixelRatio, devicePixelRatio);
    }
    const pen = this.background.getContext("2d");
    pen.strokeStyle = "#d3d8dd";
    for (const points of this.roads) points.forEach((point, i) => pen[i ? "lineTo" : "moveTo"](...this.toScreen(point)));
    pen.stroke();
    pen.strokeStyle = "#5b6672";
    const side = Math.min(8, Math.max(2, 60 * this.scale));
    for (const [x, y] of this.day.stops.map((stop) => this.toScreen(stop))) pen.strokeRect(x - side / 2, y - side / 2, side, side);
    this.draw();
  }

  // Where a passenger who meets at a stop is at the present time: at home, on a straight way, or at the stop.
  walker(i) {
    const { walks, cloaks } = this.day, home = [cloaks.true_x[i], cloaks.true_y[i]], stop = [cloaks.x[i], cloaks.y[i]];
    if (this.time >= walks.end_s[i]) return stop;
    if (this.time <= walks.start_s[i]) return home;
    const part = (this.time - walks.start_s[i]) / (walks.end_s[i] - walks.start_s[i]);
    return home.map((value, axis) => value + part * (stop[axis] - value));
  }

  // Draws the passenger as a ring, with lines to their stop from them and from their car, and returns their state.
  drawWalker(i, car, faint) {
    const { pen, time, day: { walks, cloaks } } = this;
    const state = time < walks.end_s[i] ? "walking" : time < cloaks.matched_s[i] ? "waiting" : "matched";
    const spot = this.toScreen(this.walker(i)), stop = this.toScreen([cloaks.x[i], cloaks.y[i]]);
    for (const [from, colour] of [[spot, COLOURS.walking], [car ?? stop, COLOURS.matched]]) {
      Object.assign(pen, { strokeStyle: colour, globalAlpha: 0.6 * faint });
      pen.beginPath();
      pen.moveTo(...from);
      pen.lineTo(...stop);
      pen.stroke();
    }
    Object.assign(pen, { strokeStyle: COLOURS[state], globalAlpha: 1 });
    pen.beginPath();
    pen.arc(...spot, Math.min(5, Math.max(2.5, 30 * this.scale)), 0, 2 * Math.PI);
    pen.stroke();
    return state;
  }

  draw() {
    if (!this.background) return;
    const { pen, time, day: { legs, cloaks, states, round, walks, has_cloaks } } = this;
    const counts = {}, cars = [], coming = new Map();
    const count = (name) => (counts[name] = (counts[name] ?? 0) + 1);
    legs.state.forEach((state, leg) => {
      if (legs.start_s[leg] > time || time >= legs.end_s[leg]) return;
      const riders = legs.riders?.[leg] ?? [];
      const kind = [null, "occupied", "shared"][Math.min(riders.length, 2)] ?? DRAWN_AS[states[state]] ?? states[state];
      cars.push([kind, this.toScreen(this.position(leg)), riders]);
      count(kind);
      if (["en_route", "occupied"].includes(states[state])) coming.set(legs.trip[leg], cars.at(-1)[1]);
    });
    pen.clearRect(0, 0, this.width, this.height);
    pen.drawImage(this.background, 0, 0, this.width, this.height);
    // A booking is for a time at the stop, so its passenger appears on setting out. Anyone else appears at their wish.
    const appears = (i) => (walks?.is_booked[i] ? walks.start_s[i] : cloaks.request_s[i]);
    const active = [...cloaks.trip.keys()].filter((i) => appears(i) <= time && time < cloaks.left_s[i]);
    const faint = Math.min(1, 12 / Math.sqrt(active.length + 1));
    for (const i of active) {
      const isOpen = cloaks.is_open?.[i];
      if (walks && !isOpen) {
        count(this.drawWalker(i, coming.get(cloaks.trip[i]), faint));
        continue;
      }
      const state = isOpen ? "open" : time < cloaks.matched_s[i] ? "waiting" : "matched";
      const side = isOpen ? OPEN_PIXELS : cloaks.side_m[i] * this.scale;
      const [x, y] = this.toScreen([cloaks.x[i], cloaks.y[i]]), spot = this.toScreen([cloaks.true_x[i], cloaks.true_y[i]]);
      count(state);
      pen.fillStyle = pen.strokeStyle = COLOURS[state];
      pen.beginPath();
      if (round) pen.arc(x, y, side / Math.sqrt(Math.PI), 0, 2 * Math.PI);
      else pen.rect(x - side / 2, y - side / 2, side, side);
      pen.globalAlpha = 0.12 * faint * faint;
      pen.fill();
      if (coming.has(cloaks.trip[i])) {
        pen.moveTo(...spot);
        pen.lineTo(...coming.get(cloaks.trip[i]));
      }
      pen.globalAlpha = 0.8 * faint;
      pen.stroke();
      pen.globalAlpha = 1;
      pen.fillRect(spot[0] - 1, spot[1] - 1, 2, 2);
    }
    const radius = Math.min(4, Math.max(cars.length > 1500 ? 1.3 : 2.2, 22 * this.scale));
    this.cars = cars;
    for (const [state, [x, y], riders] of cars) {
      pen.fillStyle = COLOURS[state];
      pen.beginPath();
      pen.arc(x, y, radius * Math.sqrt(riders.length || 1), 0, 2 * Math.PI);
      pen.fill();
    }
    byId("now").textContent = clockText(time);
    byId("census").replaceChildren();
    const atDoors = has_cloaks ? LEGEND_OF_CLOAKS : LEGEND_IN_THE_OPEN;
    const passengers = { ...(walks ? LEGEND_AT_STOPS : atDoors), ...(cloaks.is_open && { open: "open, at their door" }) };
    for (const [name, words] of Object.entries({ ...LEGEND_OF_CARS, ...passengers })) {
      if (name === "shared" && !legs.riders) continue;
      const entry = add(byId("census"), "span");
      add(entry, "i").style.background = COLOURS[name];
      entry.append(`${(counts[name] ?? 0).toLocaleString("en")} ${words}`);
    }
  }
}

unpack("replay-data").then((day) => {
  const canvas = byId("city"), slider = byId("time"), replay = (window.replay = new Replay(day, canvas));
  const show = (time) => {
    slider.value = replay.time = time;
    replay.draw();
  };
  Object.assign(slider, { min: Math.ceil(day.start_s), max: Math.ceil(day.end_s) });
  // It opens at the middle request, since the middle of several days may be an empty night.
  const times_s = day.cloaks.request_s.filter((time) => time >= day.start_s);
  show(Math.ceil(times_s[times_s.length >> 1] ?? (day.start_s + day.end_s) / 2));
  slider.addEventListener("input", () => show(Number(slider.value)));

  let playing = null;
  const toggle = () => {
    cancelAnimationFrame(playing);
    if (!playing && replay.time >= day.end_s) show(day.start_s);
    playing = playing ? null : requestAnimationFrame((now) => frame(now, now));
    byId("play").textContent = playing ? "Pause" : "Play";
  };
  const frame = (before, now) => {
    show(Math.min(replay.time + (Math.min(now - before, 250) / 1000) * byId("speed").value, day.end_s));
    playing = requestAnimationFrame((next) => frame(now, next));
    if (replay.time >= day.end_s) toggle();
  };
  byId("play").addEventListener("click", toggle);

  for (const [id, factor] of [["closer", 1.6], ["further", 1 / 1.6]]) {
    byId(id).addEventListener("click", () => {
      replay.scale *= factor;
      replay.drawRoads();
    });
  }
  canvas.addEventListener("pointermove", (event) => {
    if (!event.buttons) return replay.nameRiders(event.offsetX, event.offsetY);
    replay.centre = [replay.centre[0] - event.movementX / replay.scale, replay.centre[1] + event.movementY / replay.scale];
    replay.drawRoads();
  });
  addEventListener("resize", () => replay.drawRoads());
});
