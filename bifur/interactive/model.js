// The diagram as data.py packs it: its states, the quantities that an axis can show, and what lies near a click.
"use strict";

const MEASURES = ["mean", "std", "min", "max"];
const ENDLESS = ["homoclinic", "snic"]; // the period is infinite there
const REACH = { point: 10, line: 12 }; // pixels

function unpacked(key, value) {
  const Numbers = value?.f8 !== undefined ? Float64Array : value?.f4 !== undefined ? Float32Array : null;
  if (!Numbers) return value;
  return new Numbers(Uint8Array.from(atob(value.f8 ?? value.f4), (byte) => byte.charCodeAt(0)).buffer);
}

const data = JSON.parse(document.getElementById("data").textContent, unpacked);
const isPlane = data.parameters.length === 2;
const observables = new Map(data.observables.map((observable) => [observable.name, observable]));

const withUnit = (text, unit) => (unit ? `${text} (${unit})` : text);
const range = (count) => Array.from({ length: count }, (_, k) => k);

// Its numbers are in the units shown, and NaN where its mean field lacks an observable.
class State {
  constructor(layer, owner, index) {
    const states = owner.states, count = data.parameters.length;
    Object.assign(this, { layer, owner, index });
    this.isPoint = owner.label !== undefined;
    this.parameters = owner.parameters ?? states.parameters.slice(index * count, (index + 1) * count);
    this.isCycle = !Number.isNaN(states.periods[index]);
    this.period = owner.period ?? states.periods[index];
    this.stable = Boolean(states.stable[index]);
    this.turns = states.turns[index];
    // On a curve of homoclinic orbits the spectrum is the saddle's.
    this.hasMultipliers = this.isCycle && (this.isPoint || owner.kind !== "homoclinic");
  }

  measure(measure, name) {
    const names = this.layer.observables, column = names.indexOf(name);
    const row = this.index * MEASURES.length + MEASURES.indexOf(measure);
    return column < 0 ? NaN : observables.get(name).factor * this.owner.states.measures[row * names.length + column];
  }

  spectrum() {
    const parts = this.owner.states.spectra[this.index];
    return range(parts.length / 2).map((k) => ({ re: parts[2 * k], im: parts[2 * k + 1] }));
  }

  // The times, and a function from an observable to its values. Null if the page does not keep the orbit.
  orbit() {
    if (!this.isCycle) return { times: [0, 1], of: (name) => Array(2).fill(this.measure("mean", name)) };
    const orbit = this.owner.states.orbits[this.index], names = this.layer.observables;
    if (!orbit) return null;
    const count = orbit.rows.length / (1 + names.length);
    const row = (k) => Array.from(orbit.rows.subarray(k * count, (k + 1) * count));
    return {
      times: row(0).map((phase) => phase * this.owner.states.periods[this.index]),
      of: (name) => {
        const k = names.indexOf(name);
        return k < 0 ? [] : row(1 + k).map((rise) => observables.get(name).factor * (orbit.firsts[k] + rise));
      },
    };
  }
}

for (const layer of data.layers) {
  for (const owner of [...layer.branches, ...layer.points]) {
    owner.members = range(owner.states.stable.length).map((index) => new State(layer, owner, index));
  }
}
const branches = data.layers.flatMap((layer) => layer.branches);
const points = data.layers.flatMap((layer) => layer.points.map((point) => point.members[0]));

// `of` takes a state and 0 or 1. Only the extremes of an observable differ between the two.
function quantitiesOffered() {
  const isEndless = (state) => ENDLESS.includes(state.owner.kind);
  const offered = data.parameters.map(({ name, range }, k) => ({
    label: name, range, parameter: k, of: (state) => state.parameters[k],
  }));
  for (const { name, unit } of data.observables) {
    const of = (state, side) => state.measure(side ? "min" : "max", name);
    offered.push({ label: withUnit(name, unit), of, extremesOf: name });
  }
  offered.push(
    { label: withUnit("period", data.time.unit), of: (state) => (isEndless(state) ? NaN : state.period) },
    {
      label: withUnit("frequency", data.time.unit && "Hz"),
      of: (state) => (isEndless(state) ? 0 : data.time.hertz / state.period),
    },
  );
  for (const measure of MEASURES) {
    for (const { name, unit } of data.observables) {
      offered.push({ label: withUnit(`${measure} ${name}`, unit), of: (state) => state.measure(measure, name) });
    }
  }
  return offered;
}
const quantities = quantitiesOffered();

const sidesOf = (state, axes) => (state.isCycle && axes.some((axis) => axis.extremesOf) ? [0, 1] : [0]);
const placeOf = (state, axes, side) => axes.map((axis) => axis.of(state, side));

function regimeGrid() {
  const { x, y, runs } = data.regimes, codes = new Uint16Array(x.length * y.length);
  for (let k = 0, first = 0; k < runs.length; first += runs[k + 1], k += 2) {
    codes.fill(runs[k], first, first + runs[k + 1]);
  }
  return range(y.length).map((row) => Array.from(codes.subarray(row * x.length, (row + 1) * x.length)));
}
const regimeCodes = data.regimes && regimeGrid();

// Null outside the ranges.
function regimeAt(values) {
  if (values.some((x, k) => x < data.parameters[k].range[0] || x > data.parameters[k].range[1])) return null;
  const nearest = (grid, x) => grid.reduce((best, at, k) => (Math.abs(at - x) < Math.abs(grid[best] - x) ? k : best), 0);
  return data.regimes.kinds[regimeCodes[nearest(data.regimes.y, values[1])][nearest(data.regimes.x, values[0])]];
}

// The ends of the bar, or the one mark, of what simulation found. Empty if these axes cannot show it.
function placesOfAttractor(found, axes) {
  const along = (axis, measure) => {
    if (axis.parameter !== undefined) return found.parameters[axis.parameter];
    const k = data.observables.findIndex(({ name }) => name === axis.extremesOf);
    return k < 0 || found.kind === "unbounded" ? NaN : data.observables[k].factor * found[measure][k];
  };
  const places = ["min", "max"].map((measure) => axes.map((axis) => along(axis, measure)));
  return places.flat().every(Number.isFinite) ? places : [];
}

// The distance of `at` from the segment ab, and the share of the way to b at which it is least.
function approach(at, a, b) {
  const [dx, dy] = [b[0] - a[0], b[1] - a[1]];
  const share = Math.min(Math.max(((at[0] - a[0]) * dx + (at[1] - a[1]) * dy) / (dx * dx + dy * dy || 1), 0), 1);
  return { distance: Math.hypot(a[0] + share * dx - at[0], a[1] + share * dy - at[1]), share };
}

// What a click at the pixel `at` means: a special point before all else, then a computed state or an attractor.
function nearestTo(at, axes, toPixels, isShown) {
  let best = { distance: REACH.point };
  const offer = (distance, found) => {
    if (distance < best.distance) best = { distance, ...found };
  };
  const pixelOf = (state, side) => toPixels(placeOf(state, axes, side));
  for (const state of points) {
    for (const side of sidesOf(state, axes)) {
      offer(approach(at, pixelOf(state, side), pixelOf(state, side)).distance, { state });
    }
  }
  if (best.state) return best;
  best = { distance: REACH.line };
  for (const { members } of branches.filter(isShown)) {
    for (const side of sidesOf(members[0], axes)) {
      const pixels = members.map((state) => pixelOf(state, side));
      pixels.forEach((a, k) => {
        const next = Math.min(k + 1, pixels.length - 1), { distance, share } = approach(at, a, pixels[next]);
        offer(distance, { state: members[share > 0.5 ? next : k] });
      });
    }
  }
  for (const attractor of data.attractors) {
    const ends = placesOfAttractor(attractor, axes).map(toPixels);
    if (ends.length) offer(approach(at, ...ends).distance, { attractor });
  }
  return best;
}
