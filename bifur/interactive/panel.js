// The words and numbers beside the diagram. They enter the page only as text nodes.

const byId = (id) => document.getElementById(id);
const ROUNDING = 1e-10; // of an oscillation: a smaller statistic of it is shown as 0

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

function table(headings, rows) {
  const line = (tag, cells) => element("tr", ...cells.map((cell) => element(tag, cell)));
  return element("table", line("th", headings), ...rows.map((cells) => line("td", cells)));
}

function numberText(value, digits = 6) {
  const rounded = Number(value.toPrecision(digits)), size = Math.abs(rounded);
  return Number.isNaN(value) ? "" : size && (size < 1e-4 || size >= 1e7) ? rounded.toExponential() : String(rounded);
}

const complexText = ({ re, im }) => numberText(re) + (im ? ` ${im < 0 ? "−" : "+"} ${numberText(Math.abs(im))} i` : "");
const placeText = (values, digits) => data.parameters.map(({ name }, k) => `${name} = ${numberText(values[k], digits)}`).join(", ");
const capitalised = (text) => text[0].toUpperCase() + text.slice(1);

function say(heading, facts, state = null) {
  byId("heading").textContent = heading;
  byId("facts").replaceChildren(...facts.filter(Boolean).map((fact) => element("p", fact)));
  byId("state").hidden = !state;
  byId("step").hidden = !state || state.isPoint;
}

function rhythmText(state) {
  if (!state.isCycle) return "";
  if (ENDLESS.includes(state.owner.kind)) return "The period is infinite; the orbit shown is a long cycle beside it.";
  if (state.isPoint) return state.turns;
  const { unit, hertz } = data.time;
  const period = `period ${numberText(state.period)}` + (unit ? ` ${unit}, ${numberText(hertz / state.period)} Hz` : "");
  return [period, state.turns].filter(Boolean).join(", ");
}

function describeState(state) {
  const { owner, layer } = state, lacking = state.orbit() ? "" : "This page does not keep the orbit of this cycle.";
  if (state.isPoint) {
    const lyapunov = owner.lyapunov && `first Lyapunov coefficient ${owner.lyapunov}`;
    say(capitalised(owner.text), [layer.label, lyapunov, rhythmText(state), lacking], state);
  } else {
    const special = points.find((point) => point.layer === layer && point.parameters.every((x, k) => x === state.parameters[k]));
    const what = isPlane
      ? `On a curve of ${owner.name}`
      : `${state.stable ? "Stable" : special ? "Critical" : "Unstable"} ${owner.kind}`;
    const course = `The ${isPlane ? "curve" : "branch"} runs ${owner.course}.`;
    const facts = [layer.label, owner.criticality[state.index], rhythmText(state), course, lacking];
    say(`${what} at ${placeText(state.parameters, 8)}`, facts, state);
    Object.assign(byId("step"), { max: owner.members.length - 1, value: state.index });
  }
  const measures = state.isCycle ? MEASURES : ["mean"];
  const rows = data.observables.filter(({ name }) => layer.observables.includes(name)).map(({ name }) => {
    const values = measures.map((measure) => state.measure(measure, name)), least = ROUNDING * state.measure("std", name);
    return [labelOf(name), ...values.map((value) => numberText(Math.abs(value) < least ? 0 : value))];
  });
  byId("values").replaceChildren(table(["", ...(state.isCycle ? MEASURES : ["value"])], rows));
  const spectrum = state.spectrum().map((value) => [complexText(value), numberText(Math.hypot(value.re, value.im))]);
  byId("spectrum-name").textContent = state.hasMultipliers
    ? "Multipliers, the trivial one first"
    : `Eigenvalues${state.isCycle ? " of the saddle" : ""}`;
  byId("spectrum-values").replaceChildren(table(["value", "modulus"], spectrum));
}

function describeRegime(regime, values) {
  const count = (number, one, many) => `${number} stable ${number === 1 ? one : many}`;
  const counts = `${count(regime.equilibria, "equilibrium", "equilibria")} and ${count(regime.cycles, "cycle", "cycles")}`;
  const fact = regime.name === "unknown" ? "The cuts through the plane did not settle this region." : counts;
  say(`${capitalised(regime.name)} at ${placeText(values, 4)}`, [fact]);
}

function describeAttractor(found) {
  const extents = data.observables.map(({ name, factor }, k) => ({ name, ends: [found.min[k], found.max[k]].map((x) => factor * x) }));
  say(`${capitalised(found.kind)} motion at ${placeText(found.parameters, 6)}`, [
    "Found by simulation.",
    found.lyapunov && `largest Lyapunov exponent ${found.lyapunov}`,
    ...extents.slice(0, 6).filter(({ ends }) => ends.every(Number.isFinite))
      .map(({ name, ends }) => `${labelOf(name)} from ${ends.map((x) => numberText(x, 3)).join(" to ")}`),
  ]);
}

function describeNothing() {
  say(isPlane ? "Click a curve, a point or a regime" : "Click a branch or a point", [
    "You will see its values, its orbit, and its eigenvalues or multipliers.",
  ]);
}
