// The picture of a day at one minute, on a canvas that can be moved and zoomed.

const LABEL_MINUTES = 8; // minutes for which a new request keeps its label
const LABELS = 4; // at once, so that a busy day stays readable
const NO_ORDER_MINUTES = 30; // minutes for which one that brought no order stays on the map

class DayMap {
  constructor(canvas, day) {
    this.canvas = canvas;
    this.day = day;
    this.pen = canvas.getContext("2d");
    this.backdrop = document.createElement("canvas");
    const bounds = [day.x, day.y].map((values) => [Math.min(...values), Math.max(...values)]);
    this.centre = bounds.map(([low, high]) => (low + high) / 2);
    this.span = bounds.map(([low, high]) => 1.12 * Math.max(high - low, 500));
    this.zoom = 1;
    this.dot = Math.max(2.2, Math.min(5, 70 / Math.sqrt(day.time.length + 1)));
  }

  // Call after the size, the centre or the zoom has changed.
  frame() {
    this.width = this.canvas.clientWidth;
    this.height = this.canvas.clientHeight;
    this.scale = this.zoom * Math.min(this.width / this.span[0], this.height / this.span[1]);
    for (const canvas of [this.canvas, this.backdrop]) {
      canvas.width = Math.max(1, this.width * devicePixelRatio);
      canvas.height = Math.max(1, this.height * devicePixelRatio);
      canvas.getContext("2d").scale(devicePixelRatio, devicePixelRatio);
    }
    const pen = this.backdrop.getContext("2d");
    pen.fillStyle = "#fbfcfd";
    pen.fillRect(0, 0, this.width, this.height);
    if (this.day.streets) this.drawStreets(pen, this.day.streets);
    this.drawScale(pen);
  }

  pixel([x, y]) {
    return [this.width / 2 + (x - this.centre[0]) * this.scale, this.height / 2 - (y - this.centre[1]) * this.scale];
  }

  drawStreets(pen, { x, y, tails, heads }) {
    pen.strokeStyle = "#c9cfd6";
    pen.lineWidth = Math.max(0.5, Math.min(3, 7 * this.scale));
    pen.beginPath();
    tails.forEach((tail, street) => {
      pen.moveTo(...this.pixel([x[tail], y[tail]]));
      pen.lineTo(...this.pixel([x[heads[street]], y[heads[street]]]));
      if (street % 500 === 499) {
        pen.stroke(); // Browsers stroke many short paths much faster than one long one.
        pen.beginPath();
      }
    });
    pen.stroke();
  }

  drawScale(pen) {
    const most = 120 / this.scale;
    const decade = 10 ** Math.floor(Math.log10(most));
    const metres = decade * [5, 2, 1].find((step) => step * decade <= most);
    pen.fillStyle = "#59636c";
    pen.font = "12px system-ui, sans-serif";
    pen.fillRect(12, this.height - 12, metres * this.scale, 2);
    pen.fillText(metres < 1000 ? `${metres} m` : `${metres / 1000} km`, 12, this.height - 17);
  }

  draw(minute) {
    const { day, pen } = this;
    pen.drawImage(this.backdrop, 0, 0, this.width, this.height);
    const routes = day.shifts.map((_, vehicle) => day.ahead(vehicle, minute));
    const shown = this.shown(minute);
    const drawAll = (states) => {
      for (const request of shown) {
        const state = day.state(request, minute);
        if (states.includes(state)) this.drawRequest(this.pixel(day.place(request)), state);
      }
    };
    drawAll(["declined", "rejected", "served"]);
    routes.forEach((route, vehicle) => route && this.drawRoute(route, vehicle));
    drawAll(["waiting", "late"]);
    day.origins.forEach((origin) => this.drawOrigin(origin));
    for (const { vehicle, place } of day.oneDepot ? [] : day.standing(minute)) {
      this.disc(this.pixel(day.place(place)), 5, this.colour(vehicle), "#fff");
    }
    this.drawLabels(minute);
    routes.forEach((route, vehicle) => route && this.drawVehicle(route[0], vehicle));
  }

  shown(minute) {
    const { choice, time } = this.day;
    const requests = Array.from({ length: this.day.requests(minute) }, (_, request) => request);
    return requests.filter((request) => choice[request] >= 0 || minute - time[request] < NO_ORDER_MINUTES);
  }

  // The request that is shown nearest to a pixel, if one is within a finger's width.
  requestAt(x, y, minute) {
    let found = null;
    let least = 12;
    for (const request of this.shown(minute)) {
      const [across, down] = this.pixel(this.day.place(request));
      const distance = Math.hypot(across - x, down - y);
      if (distance <= least) {
        found = request;
        least = distance;
      }
    }
    return found;
  }

  disc([x, y], radius, fill, stroke, width = 1) {
    const pen = this.pen;
    pen.beginPath();
    pen.arc(x, y, radius, 0, 2 * Math.PI);
    if (fill) Object.assign(pen, { fillStyle: fill }).fill();
    if (stroke) Object.assign(pen, { strokeStyle: stroke, lineWidth: width }).stroke();
  }

  line(pixels, colour, width) {
    const pen = Object.assign(this.pen, { strokeStyle: colour, lineWidth: width, lineJoin: "bevel" });
    pen.beginPath();
    for (const [x, y] of pixels) pen.lineTo(x, y);
    pen.stroke();
  }

  drawRequest([x, y], state) {
    const { ink, late, grey } = this.day.colours;
    if (state === "waiting") this.disc([x, y], this.dot, "#fff", ink, 0.4 * this.dot);
    if (state === "served") this.disc([x, y], 0.55 * this.dot, ink);
    if (state === "declined") this.disc([x, y], 0.8 * this.dot, grey);
    if (state === "rejected") this.disc([x, y], 0.8 * this.dot, null, grey);
    if (state === "late") {
      for (const side of [-4, 4]) this.line([[x - 4, y - side], [x + 4, y + side]], late, 2.5);
    }
  }

  colour(vehicle) {
    const colours = this.day.colours.vehicles;
    return colours[vehicle % colours.length];
  }

  drawRoute(route, vehicle) {
    this.line(route.map((point) => this.pixel(point)), this.colour(vehicle), 2.4);
  }

  drawOrigin(origin) {
    const [x, y] = this.pixel(this.day.place(origin));
    const half = Math.max(2, Math.min(7, 24 / Math.sqrt(this.day.origins.length)));
    const pen = Object.assign(this.pen, { fillStyle: "#fff", strokeStyle: this.day.colours.ink, lineWidth: half / 2.8 });
    pen.fillRect(x - half, y - half, 2 * half, 2 * half);
    pen.strokeRect(x - half, y - half, 2 * half, 2 * half);
  }

  drawVehicle(point, vehicle) {
    const [x, y] = this.pixel(point);
    this.disc([x, y], 10, this.colour(vehicle), "#fff", 1.5);
    const style = { fillStyle: "#fff", font: "bold 11px system-ui, sans-serif", textAlign: "center" };
    Object.assign(this.pen, style).fillText(vehicle + 1, x, y + 4);
  }

  // Newest first, leaving out any that would cover another.
  drawLabels(minute) {
    const { day, pen } = this;
    const count = day.requests(minute);
    const taken = [];
    Object.assign(pen, { font: "12px system-ui, sans-serif", textAlign: "left" });
    for (let request = count - 1; request >= Math.max(0, count - LABELS); request--) {
      const [x, y] = this.pixel(day.place(request));
      const text = day.spellOrder(request);
      const width = pen.measureText(text).width + 10;
      const left = x + 10 + width < this.width ? x + 10 : x - 10 - width;
      const covers = (box) => Math.abs(box.y - y) < 20 && left < box.left + box.width && box.left < left + width;
      if (minute - day.time[request] > LABEL_MINUTES || taken.some(covers)) continue;
      taken.push({ left, y, width });
      const ordered = day.choice[request] >= 0;
      this.disc([x, y], this.dot + 4, null, ordered ? day.colours.ink : day.colours.grey);
      Object.assign(pen, { fillStyle: ordered ? day.colours.ink : "#e8ebee" }).fillRect(left, y - 9, width, 18);
      Object.assign(pen, { fillStyle: ordered ? "#fff" : "#444" }).fillText(text, left + 5, y + 4);
    }
  }
}
