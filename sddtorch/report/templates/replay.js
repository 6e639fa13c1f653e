// The controls, the counts and the table of the latest requests.

const ROWS = 5;
const day = new Day(await unpack(packed));
const find = (selector) => root.querySelector(selector);
const canvas = find("canvas");
const slider = find("input");
const tip = find(".replay-tip");
const map = new DayMap(canvas, day);
let minute = day.busiest();
let playing = null; // the awaited animation frame

function show() {
  slider.value = minute;
  slider.ariaValueText = find("output").textContent = day.spellTime(minute);
  map.draw(minute);
  showCounts();
  showRequests();
}

function showCounts() {
  const counts = { waiting: 0, served: 0, late: 0, declined: 0, rejected: 0, depot: day.standing(minute).length };
  for (let request = day.requests(minute) - 1; request >= 0; request--) counts[day.state(request, minute)]++;
  for (const [name, count] of Object.entries(counts)) find(`.${name} + b`).textContent = count.toLocaleString("en");
}

function showRequests() {
  const latest = day.requests(minute) - 1;
  [...find("tbody").rows].forEach((row, age) => {
    const request = latest - age;
    const prices = day.prices[request]?.map((price) => day.spellPrice(price));
    const texts = prices ? [day.spellTime(day.time[request]), ...prices, day.spellChoice(request)] : [];
    [...row.cells].forEach((cell, column) => {
      cell.textContent = texts[column] ?? "";
      cell.classList.toggle("highlight", column > 0 && day.choice[request] === column - 1);
    });
  });
}

function outcomeText(request) {
  const asked = `Asked at ${day.spellTime(day.time[request])}. ${day.spellOrder(request)}.`;
  const state = day.state(request, minute);
  if (state !== "served" && state !== "late") return asked;
  return `${asked} Reached at ${day.spellTime(day.arrival[request])}, ${state === "late" ? "late" : "on time"}.`;
}

function pause() {
  cancelAnimationFrame(playing);
  playing = null;
  find(".replay-play").textContent = "Play";
}

function play() {
  let before = null;
  const step = (now) => {
    const seconds = Math.min((now - (before ?? now)) / 1000, 0.25); // A hidden tab goes on where it was.
    before = now;
    minute = Math.min(minute + seconds * find("select").value, slider.max);
    show();
    if (minute < slider.max) playing = requestAnimationFrame(step);
    else pause();
  };
  if (minute >= slider.max) minute = 0;
  find(".replay-play").textContent = "Pause";
  playing = requestAnimationFrame(step);
}

function reframe() {
  map.frame();
  show();
}

function point(event) {
  const dragging = canvas.hasPointerCapture(event.pointerId) && event.type === "pointermove";
  if (dragging) {
    map.centre = [map.centre[0] - event.movementX / map.scale, map.centre[1] + event.movementY / map.scale];
    reframe();
  }
  const request = dragging ? null : map.requestAt(event.offsetX, event.offsetY, minute);
  tip.hidden = request === null;
  if (request !== null) tip.textContent = outcomeText(request);
}

for (let age = 0; age < ROWS; age++) {
  const row = find("tbody").insertRow();
  for (const heading of find("thead tr").cells) row.insertCell().className = heading.className;
}
slider.max = Math.ceil(day.end);
slider.oninput = () => {
  minute = slider.valueAsNumber;
  show();
};
find(".replay-play").onclick = () => (playing === null ? play() : pause());
root.querySelectorAll(".replay-zoom button").forEach((button, out) => {
  button.onclick = () => {
    map.zoom = Math.max(0.5, Math.min(64, map.zoom * (out ? 0.5 : 2)));
    reframe();
  };
});
canvas.onpointerdown = (event) => {
  canvas.setPointerCapture(event.pointerId);
  point(event);
};
canvas.onpointermove = point;
canvas.onmouseleave = () => (tip.hidden = true);
reframe();
new ResizeObserver(reframe).observe(canvas);
root.replay = { day, map };
