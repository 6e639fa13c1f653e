// The day: where every vehicle is, and the state of every request, at any minute.

async function unpack(text) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

function running(steps) {
  let sum = 0;
  return steps.map((step) => (sum += step));
}

// How many of the rising `values` are at most `limit`.
function countUpTo(values, limit) {
  let low = 0;
  let high = values.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (values[middle] <= limit) low = middle + 1;
    else high = middle;
  }
  return low;
}

class Heap {
  entries = [];

  push(entry) {
    let at = this.entries.length;
    for (; at && this.entries[(at - 1) >> 1].key > entry.key; at = (at - 1) >> 1) {
      this.entries[at] = this.entries[(at - 1) >> 1];
    }
    this.entries[at] = entry;
  }

  pop() {
    const entries = this.entries;
    const least = entries[0];
    const last = entries.pop();
    let at = 0;
    for (let child = 1; child < entries.length; child = 2 * at + 1) {
      if (child + 1 < entries.length && entries[child + 1].key < entries[child].key) child++;
      if (entries[child].key >= last.key) break;
      entries[at] = entries[child];
      at = child;
    }
    if (entries.length) entries[at] = last;
    return least;
  }
}

class Streets {
  constructor({ x, y, exits, heads, tenths, nearest }) {
    this.x = running(x);
    this.y = running(y);
    this.first = [0, ...running(exits)];
    this.tails = exits.flatMap((count, node) => Array(count).fill(node));
    this.heads = heads.map((step, street) => this.tails[street] + step);
    this.tenths = tenths;
    this.nearest = nearest;
    // Less a metre and a half, which rounding may have added to a very short street.
    const speeds = tenths.map((time, street) => (this.metres(this.tails[street], this.heads[street]) - 1.5) / (time || 1));
    this.topSpeed = speeds.reduce((top, speed) => Math.max(top, speed), 0.01);
    this.best = new Float64Array(x.length);
    this.previous = new Int32Array(x.length);
  }

  metres(from, to) {
    return Math.sqrt((this.x[to] - this.x[from]) ** 2 + (this.y[to] - this.y[from]) ** 2);
  }

  // The points of the fastest path between two places, by A*; none if there is no path.
  path(origin, destination) {
    const start = this.nearest[origin];
    const end = this.nearest[destination];
    const open = new Heap();
    this.best.fill(Infinity)[start] = 0;
    open.push({ key: 0, node: start, time: 0 });
    while (open.entries.length) {
      const { node, time } = open.pop();
      if (node === end) return this.trace(start, end);
      if (time > this.best[node]) continue;
      for (let street = this.first[node]; street < this.first[node + 1]; street++) {
        const next = this.heads[street];
        const later = time + this.tenths[street];
        if (later >= this.best[next]) continue;
        this.best[next] = later;
        this.previous[next] = node;
        open.push({ key: later + this.metres(next, end) / this.topSpeed, node: next, time: later });
      }
    }
    return [];
  }

  trace(start, end) {
    const nodes = [end];
    while (nodes.at(-1) !== start) nodes.push(this.previous[nodes.at(-1)]);
    return nodes.reverse().map((node) => [this.x[node], this.y[node]]);
  }
}

class Day {
  constructor(data) {
    Object.assign(this, data);
    this.streets = data.streets && new Streets(data.streets);
    this.legs = this.shifts.map(() => []);
    for (const tour of this.tours) {
      const { places, starts, ends } = tour;
      tour.legs = starts.map((start, turn) => ({ tour, from: places[turn], to: places[turn + 1], start, end: ends[turn] }));
      this.legs[tour.vehicle].push(...tour.legs);
    }
    this.starts = this.legs.map((legs) => legs.map((leg) => leg.start));
  }

  place(number) {
    return [this.x[number], this.y[number]];
  }

  points(leg) {
    if (!leg.points) {
      leg.points = [this.place(leg.from), ...(this.streets?.path(leg.from, leg.to) ?? []), this.place(leg.to)];
      const steps = leg.points.slice(1).map(([x, y], at) => Math.hypot(x - leg.points[at][0], y - leg.points[at][1]));
      leg.along = [0, ...running(steps)];
    }
    return leg.points;
  }

  // The leg that a vehicle is on or has just ended; null between its tours.
  legAt(vehicle, minute) {
    const leg = this.legs[vehicle][countUpTo(this.starts[vehicle], minute) - 1];
    return leg && minute < leg.tour.returned ? leg : null;
  }

  // The points that a vehicle has yet to pass on its tour or leg, from where it is; null between its tours.
  ahead(vehicle, minute) {
    const leg = this.legAt(vehicle, minute);
    if (!leg) return null;
    const legs = this.wholeTours ? leg.tour.legs.slice(leg.tour.legs.indexOf(leg) + 1) : [];
    const later = legs.flatMap((each) => this.points(each));
    const points = this.points(leg);
    const metres = (leg.along.at(-1) * (minute - leg.start)) / (leg.end - leg.start);
    const next = minute < leg.end ? countUpTo(leg.along, metres) : points.length;
    if (next === points.length) return [points.at(-1), ...later];
    const share = (metres - leg.along[next - 1]) / (leg.along[next] - leg.along[next - 1]);
    const here = points[next - 1].map((value, axis) => value + share * (points[next][axis] - value));
    return [here, ...points.slice(next), ...later];
  }

  // The places of the vehicles that are on duty and between tours.
  standing(minute) {
    return this.shifts.flatMap(([start, end], vehicle) => {
      const last = this.legs[vehicle][countUpTo(this.starts[vehicle], minute) - 1];
      const stands = start <= minute && minute <= end && !this.legAt(vehicle, minute);
      return stands ? [{ vehicle, place: last?.to ?? this.bases[vehicle] }] : [];
    });
  }

  requests(minute) {
    return countUpTo(this.time, minute);
  }

  state(request, minute) {
    if (this.choice[request] < 0) return this.choice[request] === this.declined ? "declined" : "rejected";
    if (minute < this.arrival[request]) return "waiting";
    return this.late[request] ? "late" : "served";
  }

  // The middle one of the minutes at which most vehicles are out, for the picture that a reader first sees.
  busiest() {
    const minutes = Array.from({ length: 100 }, (_, step) => (this.end * step) / 100);
    const out = minutes.map((minute) => this.legs.filter((_, vehicle) => this.legAt(vehicle, minute)).length);
    const fullest = minutes.filter((_, step) => out[step] === Math.max(...out));
    return fullest[fullest.length >> 1];
  }

  spellTime(minute) {
    if (this.clock === null) return `${Math.floor(minute)} min`;
    const total = Math.floor(this.clock + minute);
    return [Math.floor(total / 60) % 24, total % 60].map((part) => String(part).padStart(2, "0")).join(":");
  }

  spellPrice(price) {
    const digits = { minimumFractionDigits: this.digits, maximumFractionDigits: this.digits };
    return price === null ? "–" : (this.money ??= new Intl.NumberFormat("en", digits)).format(price);
  }

  spellChoice(request) {
    const choice = this.choice[request];
    if (choice < 0) return choice === this.declined ? "Declined" : "No offer";
    return this.options[choice];
  }

  spellOrder(request) {
    const choice = this.choice[request];
    const price = choice < 0 ? "" : ` for ${this.spellPrice(this.prices[request][choice])}`;
    return this.spellChoice(request) + price;
  }
}
