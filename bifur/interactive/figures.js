// What Plotly draws. It reads markup in every label, so all text passes through `asText`.

const GREY = "#666666", BLUE = "#0072B2", VERMILION = "#D55E00";
const NEUTRAL = 1e-6; // of the largest eigenvalue, or of 1 for a multiplier
const LARGEST_MULTIPLIER = 3; // one beyond is drawn on this rim, lest the unit circle shrink to a dot
const SQUARES = ["fold", "cycle_fold"], DIAMONDS = ["period_doubling", "branch_point", "cycle_branch_point"];
const CONFIG = { responsive: true, displaylogo: false, showSendToCloud: false, showTips: false };

const asText = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const coordinates = (places) => ({ x: places.map((place) => place[0]), y: places.map((place) => place[1]) });
const groupOf = (branch) => `${data.layers.indexOf(branch.members[0].layer)} ${branch.kind}`;

function axisLayout(label, more = {}) {
  const frame = { showline: true, mirror: true, linecolor: GREY, ticks: "outside", zeroline: false, showgrid: false };
  return { title: { text: asText(label), standoff: 6 }, automargin: true, exponentformat: "e", ...frame, ...more };
}

function branchTraces(axes) {
  const traces = [], named = new Set();
  for (const branch of branches) {
    const layer = branch.members[0].layer, band = branch.kind === "snic"; // it lies beneath its curve of folds
    const width = band ? 7 : layer.colour ? 1.3 + 1.2 * (data.layers.length - 1 - data.layers.indexOf(layer)) : 2.2;
    for (const side of sidesOf(branch.members[0], axes)) {
      for (const [first, last, remark] of branch.parts) {
        const places = branch.members.slice(first, last + 1).map((state) => placeOf(state, axes, side));
        if (!places.some((place) => place.every(Number.isFinite))) continue;
        const name = asText([layer.label, [remark, branch.name].join(" ").trim()].filter(Boolean).join(": "));
        traces.push({
          ...coordinates(places), name, legendgroup: groupOf(branch), showlegend: !named.has(name),
          mode: first === last ? "markers" : "lines", opacity: band ? 0.5 : 1, hoverinfo: "x+y",
          line: { color: layer.colour || branch.colour, width: remark ? 0.75 * width : width, dash: remark ? "6px,4px" : "solid" },
        });
        named.add(name);
      }
    }
  }
  return traces;
}

function pointTrace(axes) {
  const marks = points.flatMap((state) => sidesOf(state, axes).map((side) => ({ state, side })));
  const colours = marks.map(({ state }) => state.layer.colour || "#000000");
  const symbolOf = (kind) => (SQUARES.includes(kind) ? "square" : DIAMONDS.includes(kind) ? "diamond" : "circle");
  return {
    ...coordinates(marks.map(({ state, side }) => placeOf(state, axes, side))),
    mode: "markers+text", showlegend: false, hoverinfo: "text", textposition: "top center",
    text: marks.map(({ state, side }) => (side ? "" : state.owner.label)),
    hovertext: marks.map(({ state }) => asText(state.owner.text)),
    marker: {
      size: 8, symbol: marks.map(({ state }) => symbolOf(state.owner.kind)), line: { width: 1.3, color: colours },
      color: marks.map(({ state }, k) => (state.owner.hollow ? "#ffffff" : colours[k])),
    },
  };
}

function attractorTraces(axes) {
  const shown = data.attractors.filter((found) => placesOfAttractor(found, axes).length);
  return shown.map((found) => ({
    ...coordinates(placesOfAttractor(found, axes)), name: found.kind, legendgroup: found.kind, hoverinfo: "name",
    showlegend: found === shown.find((other) => other.kind === found.kind), opacity: 0.6,
    mode: axes.some((axis) => axis.extremesOf) ? "lines" : "markers",
    line: { color: found.colour, width: 5 }, marker: { color: found.colour, size: 9, symbol: "star" },
  }));
}

const showsRegimes = (axes) => Boolean(data.regimes) && axes[0].parameter + axes[1].parameter === 1;

function regimeTraces(axes) {
  if (!showsRegimes(axes)) return [];
  const { kinds } = data.regimes, swapped = axes[0].parameter === 1;
  const [x, y] = (swapped ? ["y", "x"] : ["x", "y"]).map((key) => Array.from(data.regimes[key]));
  const map = {
    type: "heatmap", x, y, z: regimeCodes, transpose: swapped, zmin: -0.5, zmax: kinds.length - 0.5,
    colorscale: kinds.flatMap(({ colour }, k) => [[k / kinds.length, colour], [(k + 1) / kinds.length, colour]]),
    showscale: false, hoverinfo: "skip",
  };
  const entries = [...new Map(kinds.map(({ name, colour }) => [name, colour]))].map(([name, color]) => ({
    x: [null], y: [null], name, mode: "markers", marker: { color, size: 13, symbol: "square", line: { width: 0.5 } },
  }));
  return [map, ...entries];
}

function bistableBands(axes) {
  const along = axes.findIndex((axis) => axis.parameter === 0), [own, other] = along ? "yx" : "xy";
  return (along < 0 ? [] : data.bistable.intervals).map(([low, high], k) => ({
    type: "rect", layer: "below", fillcolor: data.bistable.colour, line: { width: 0 }, name: "bistable", showlegend: !k,
    [`${own}0`]: low, [`${own}1`]: high, [`${other}ref`]: "paper", [`${other}0`]: 0, [`${other}1`]: 1,
  }));
}

// `marked` are the places of the selection. The zoom stays until an axis changes.
function drawDiagram(element, axes, logs, marked) {
  const ring = { size: 15, symbol: "circle-open", color: VERMILION, line: { width: 2.5 } };
  const traces = [
    ...regimeTraces(axes), ...attractorTraces(axes), ...branchTraces(axes), pointTrace(axes),
    { ...coordinates(marked), mode: "markers", marker: ring, showlegend: false, hoverinfo: "skip" },
  ];
  const [xaxis, yaxis] = axes.map((axis, k) =>
    axisLayout(axis.label, {
      type: logs[k] ? "log" : "linear",
      uirevision: `${quantities.indexOf(axis)} ${logs[k]}`,
      ...(axis.range && !logs[k] ? { range: [...axis.range] } : { autorange: true }),
    }),
  );
  const layout = {
    xaxis, yaxis, shapes: bistableBands(axes), uirevision: axes.map((axis) => quantities.indexOf(axis)).join(),
    hovermode: "closest", margin: { l: 60, r: 10, t: 30, b: 45 }, showlegend: true,
    legend: { orientation: "h", x: 0, y: -0.12, yanchor: "top", traceorder: "normal" },
  };
  const buttons = [["toImage"], ["zoom2d", "pan2d", "autoScale2d"]];
  const more = { scrollZoom: true, doubleClick: "autosize", modeBarButtons: buttons };
  return Plotly.react(element, traces, layout, { ...CONFIG, ...more, toImageButtonOptions: { format: "svg" } });
}

function drawSmall(element, traces, layout) {
  const common = { margin: { l: 45, r: 10, t: 8, b: 35 }, showlegend: false, font: { size: 11 } };
  const shown = traces.map((trace) => ({ hoverinfo: "x+y", ...trace }));
  return Plotly.react(element, shown, { ...common, ...layout }, { ...CONFIG, displayModeBar: false });
}

const labelOf = (name) => withUnit(name, observables.get(name).unit);

function drawCourse(element, state, names) {
  const orbit = state.orbit(), colours = [BLUE, VERMILION], dash = state.stable || state.isPoint || isPlane ? "solid" : "dash";
  const traces = (orbit ? names : []).map((name, k) => ({
    x: orbit.times, y: orbit.of(name), yaxis: k ? "y2" : "y", mode: "lines", line: { color: colours[k], dash },
  }));
  return drawSmall(element, traces, {
    xaxis: axisLayout(withUnit("time", data.time.unit), { showticklabels: state.isCycle }),
    yaxis: axisLayout(labelOf(names[0]), { color: BLUE }),
    yaxis2: axisLayout(labelOf(names[1]), { color: VERMILION, overlaying: "y", side: "right", tickmode: "auto" }),
  });
}

function drawOrbit(element, state, names) {
  const orbit = state.orbit(), marker = { color: "#000000", size: 9, symbol: state.stable ? "circle" : "circle-open" };
  const look = state.isCycle ? { mode: "lines", line: { color: BLUE } } : { mode: "markers", marker };
  const traces = orbit ? [{ x: orbit.of(names[0]), y: orbit.of(names[1]), ...look }] : [];
  return drawSmall(element, traces, { xaxis: axisLayout(labelOf(names[0])), yaxis: axisLayout(labelOf(names[1])) });
}

function drawSpectrum(element, state) {
  const values = state.spectrum(), sizes = values.map(({ re, im }) => Math.hypot(re, im));
  const multipliers = state.hasMultipliers, faint = { color: GREY, width: 1 };
  const growth = values.map(({ re }, k) => (multipliers ? k && sizes[k] - 1 : re / (Math.max(...sizes) || 1)));
  const isFar = sizes.map((size) => multipliers && size > LARGEST_MULTIPLIER);
  const places = values.map(({ re, im }, k) => {
    const angle = Math.atan2(im, re);
    return isFar[k] ? [LARGEST_MULTIPLIER * Math.cos(angle), LARGEST_MULTIPLIER * Math.sin(angle)] : [re, im];
  });
  const neutral = state.stable ? 0 : NEUTRAL; // the slow modes of a stiff state are not critical
  const marker = {
    size: 8, symbol: isFar.map((far, k) => (far ? "diamond-open" : multipliers && !k ? "cross" : "circle")),
    color: growth.map((rate) => (rate > neutral ? VERMILION : rate < -neutral ? BLUE : "#000000")),
  };
  const circle = range(121).map((k) => [Math.cos((k * Math.PI) / 60), Math.sin((k * Math.PI) / 60)]);
  const traces = [
    { ...coordinates(multipliers ? circle : [[0, 0]]), mode: "lines", line: faint, hoverinfo: "skip" },
    { ...coordinates(places), mode: "markers", marker, hoverinfo: "text", hovertext: values.map(complexText) },
  ];
  const symbol = multipliers ? "μ" : "λ";
  return drawSmall(element, traces, {
    xaxis: axisLayout(`Re ${symbol}`, { zeroline: !multipliers, zerolinecolor: GREY }),
    yaxis: axisLayout(`Im ${symbol}`, multipliers ? { scaleanchor: "x" } : {}),
  });
}
