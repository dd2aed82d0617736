// Connects the controls and the pointer to the figures.

const figure = byId("diagram");
let selection = {}; // a `state`, an `attractor`, or a `regime` with the `values` of the parameters

const chosenAxes = () => ["x-axis", "y-axis"].map((id) => quantities[byId(id).selectedIndex]);
const chosenLogs = () => ["x-log", "y-log"].map((id) => byId(id).checked);

function fill(id, labels, chosen) {
  byId(id).replaceChildren(...labels.map((label) => element("option", label)));
  byId(id).selectedIndex = chosen;
}

function markedPlaces(axes) {
  const { state, values, attractor } = selection;
  if (state) return sidesOf(state, axes).map((side) => placeOf(state, axes, side));
  if (attractor) return placesOfAttractor(attractor, axes);
  return values && showsRegimes(axes) ? [axes.map((axis) => values[axis.parameter])] : [];
}

const redraw = () => drawDiagram(figure, chosenAxes(), chosenLogs(), markedPlaces(chosenAxes()));

function drawState() {
  const { state } = selection, names = ["first", "second"].map((id) => data.observables[byId(id).selectedIndex].name);
  drawCourse(byId("course"), state, names);
  drawOrbit(byId("orbit"), state, names);
  drawSpectrum(byId("spectrum"), state);
}

function select(found) {
  selection = found;
  byId("points").selectedIndex = 1 + points.indexOf(found.state);
  if (found.state) {
    describeState(found.state);
    drawState();
  } else if (found.attractor) describeAttractor(found.attractor);
  else if (found.regime) describeRegime(found.regime, found.values);
  else describeNothing();
  const { x, y } = coordinates(markedPlaces(chosenAxes()));
  Plotly.restyle(figure, { x: [x], y: [y] }, figure.data.length - 1);
}

// Where the page keeps only some orbits, a click goes to the nearest state that has one.
function withOrbit(state) {
  const distance = (other) => Math.abs(other.index - state.index);
  const kept = state.owner.members.filter((other) => !other.isCycle || state.owner.states.orbits[other.index]);
  return kept.reduce((best, other) => (distance(other) < distance(best) ? other : best), kept[0] ?? state);
}

// Plotly reports a click only near the vertices of a line, and the steps of a branch can be long.
function onClick(event) {
  if (!event.target.classList?.contains("nsewdrag")) return;
  const box = event.target.getBoundingClientRect(), axes = chosenAxes(), logs = chosenLogs();
  const ranges = [figure.layout.xaxis.range, figure.layout.yaxis.range], sizes = [box.width, box.height];
  const at = [event.clientX - box.left, box.bottom - event.clientY];
  const toPixels = (place) =>
    place.map((x, k) => (((logs[k] ? Math.log10(x) : x) - ranges[k][0]) / (ranges[k][1] - ranges[k][0])) * sizes[k]);
  const hidden = figure.data.filter((trace) => trace.visible === "legendonly").map((trace) => trace.legendgroup);
  const { state, attractor } = nearestTo(at, axes, toPixels, (branch) => !hidden.includes(groupOf(branch)));
  if (state || attractor) return select(state ? { state: withOrbit(state) } : { attractor });
  if (!showsRegimes(axes)) return undefined;
  const place = at.map((pixel, k) => ranges[k][0] + (pixel / sizes[k]) * (ranges[k][1] - ranges[k][0]));
  const values = axes.map((axis) => (logs[axis.parameter] ? 10 ** place[axis.parameter] : place[axis.parameter]));
  return select({ regime: regimeAt(values), values });
}

function onKey(event) {
  const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key], { state } = selection;
  const next = step && !event.target.matches("input, select") && state?.owner.members[state.index + step];
  if (!next) return;
  event.preventDefault();
  select({ state: next });
}

byId("fixed").textContent = data.fixed;
byId("notes").replaceChildren(...data.notes.map((note) => element("li", note)));
["x-axis", "y-axis"].forEach((id, k) => fill(id, quantities.map(({ label }) => label), k));
["first", "second"].forEach((id, k) => fill(id, [...observables.keys()], [...observables.keys()].indexOf(data.phasePlane[k])));
const pointName = (state) => [state.layer.label, `${state.owner.label} at ${placeText(state.parameters, 6)}`].filter(Boolean).join(": ");
fill("points", ["go to a special point", ...points.map(pointName)], 0);
byId("points").hidden = !points.length;

for (const id of ["x-axis", "y-axis", "x-log", "y-log"]) byId(id).addEventListener("change", redraw);
for (const id of ["first", "second"]) byId(id).addEventListener("change", drawState);
byId("points").addEventListener("change", (event) => select({ state: points[event.target.selectedIndex - 1] }));
byId("step").addEventListener("input", (event) => select({ state: selection.state.owner.members[event.target.valueAsNumber] }));
figure.addEventListener("click", onClick);
document.addEventListener("keydown", onKey);
describeNothing();
redraw();
