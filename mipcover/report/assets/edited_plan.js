// Puts a scored plan into words, and into the report's tables and curve. Users' text enters only as text nodes.
"use strict";

// As in phrases.py.
const phrases = {
  formats: [4, 2].map((digits) => new Intl.NumberFormat("en", { maximumFractionDigits: digits })),
  number(value) {
    if (!Number.isFinite(value)) return "–";
    const size = Math.abs(value), isPlain = size === 0 || (size >= 1e-3 && size < 1e15);
    return isPlain ? phrases.formats[Number(size >= 100)].format(value + 0) : String(Number(value.toPrecision(6)));
  },
  share: (part, whole) => (part >= whole * (1 - 1e-12) ? "100%" : `${(100 * Math.min(part / whole, 0.999)).toFixed(1)}%`),
  amount(value, unit, digits) {
    if (!Number.isFinite(value)) return "–";
    if (unit === "m" && value >= 1000) [value, unit] = [value / 1000, "km"];
    const rounded = Number(value.toPrecision(Math.max(digits, String(Math.trunc(value)).length)));
    return `${phrases.number(rounded)} ${unit ?? ""}`.trim();
  },
  change(now, before, format = phrases.number) {
    if (!Number.isFinite(now - before)) return "–";
    if (Math.abs(now - before) <= 1e-12 * Math.abs(before)) return "0";
    return (now > before ? "+" : "−") + format(Math.abs(now - before));
  },
  listing: (names, most = 12) => names.slice(0, most).join(", ") + (names.length > most ? ` and ${names.length - most} more` : ""),
};

function node(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Return a function that shows a plan in the tables of regions, types and rules, or with null the report's own.
function liveTables(problem, solved, engine) {
  const { layers, words, regions } = problem;
  const originals = new Map();

  function totals(state, count, groupOf) {
    const [whole, covered, reached, travel] = [0, 0, 0, 0].map(() => new Float64Array(count));
    layers.forEach(({ weight }, n) => {
      const counts = state.counts[n], trips = state.nearest?.[n].value;
      for (let i = 0; i < weight.length; i++) {
        const group = groupOf(n, i);
        whole[group] += weight[i];
        if (counts[i]) covered[group] += weight[i];
        if (!weight[i]) continue;
        if (trips && trips[i] < Infinity) {
          reached[group] += weight[i];
          travel[group] += weight[i] * trips[i];
        } else if (!trips || problem.trips.horizon != null) {
          travel[group] = NaN; // The page does not hold this trip.
        }
      }
    });
    return { whole, covered, mean: travel.map((total, group) => total / reached[group]) };
  }

  function put(cell, text, value) {
    if (!originals.has(cell)) originals.set(cell, [cell.textContent, Number(cell.dataset.value)]);
    if (Number.isFinite(value)) cell.dataset.value = value;
    else delete cell.dataset.value;
    if (cell.textContent === text) return;
    const isBar = cell.className === "bar";
    (isBar ? cell.lastChild : cell).textContent = text;
    if (isBar) cell.firstChild.value = value;
  }

  function groupTable(id, names, groupOf) {
    const table = document.getElementById(id);
    if (!table) return () => {};
    const head = table.tHead.rows[0], before = totals(solved, names.length, groupOf);
    const column = (title) => [...head.cells].findIndex((cell) => title.test(cell.textContent));
    const [missed, covered, mean] = [/^Not covered$/, /^Covered$/, /^Mean travel/].map(column);
    const positions = new Map(names.map((name, group) => [name.replace(/\r\n?/g, "\n"), group]));
    const rows = [...table.tBodies[0].rows].map((row) => [row, positions.get(row.cells[0].textContent)]);
    head.append(node("th", { className: "number if-edited" }, covered < 0 ? "Change" : "Demand gained"));
    for (const [row] of rows) row.append(node("td", { className: "number if-edited" }));
    const travel = (value) => phrases.amount(value / words.shownUnit.size, null, 4);
    return (state) => {
      const now = totals(state, names.length, groupOf);
      if (words.allocates && mean >= 0) put(head.cells[mean].firstChild, `Mean travel to the nearest${words.shownUnit.name ? ` (${words.shownUnit.name})` : ""}`);
      if (words.allocates && covered >= 0) {
        put(head.cells[missed].firstChild, "Out of reach");
        put(head.cells[covered].firstChild, "Within reach");
      }
      for (const [row, group] of rows) {
        const whole = now.whole[group], part = now.covered[group];
        if (mean >= 0) put(row.cells[mean], travel(now.mean[group]), now.mean[group] / words.shownUnit.size);
        if (covered < 0) put(row.lastChild, phrases.change(now.mean[group], before.mean[group], travel));
        if (covered < 0 || !whole) continue;
        put(row.cells[missed], phrases.number(whole - part), whole - part);
        put(row.cells[covered], phrases.share(part, whole), part / whole);
        put(row.lastChild, phrases.change(part, before.covered[group]));
      }
    };
  }

  const byType = groupTable("by-type", layers.map((layer) => layer.name ?? ""), (layer) => layer);
  const byRegion = groupTable("by-region", regions?.names ?? [], (_, point) => regions.of[point]);
  const ruleRows = [...document.querySelectorAll("#rules tbody tr")];

  function show(state) {
    if (!state) {
      for (const [cell, [text, value]] of originals) put(cell, text, value);
      return originals.clear();
    }
    byType(state);
    byRegion(state);
    engine.rules(state).slice(0, ruleRows.length).forEach(({ value, holds }, n) => {
      put(ruleRows[n].cells[1], Number.isFinite(value) ? phrases.number(value) : "", value);
      put(ruleRows[n].cells[3], holds ? "yes" : "no");
    });
  }

  return { show, meanTravel: (state) => totals(state, 1, () => 0).mean[0] };
}

// Return a function that draws a plan's coverage by distance beside the solved plan's.
function liveCurve(problem, solved) {
  const place = document.getElementById("live-curve");
  if (!place) return () => {};
  const { layers, words } = problem, horizon = problem.trips.horizon ?? Infinity;
  const COLOURS = ["#3d85c6", "#d95f02", "#1b7f5c", "#7b3294", "#8c564b", "#566573"];
  const STEPS = 400, HEIGHT = 300, LEFT = 48, BOTTOM = 44, TOP = 10, RIGHT = 16;
  const weightsOf = ({ weight }) => (weight.some(Boolean) ? weight : weight.map(() => 1));
  const joined = (arrays) => {
    const all = new Float64Array(arrays.length * arrays[0].length);
    arrays.forEach((array, n) => all.set(array, n * array.length));
    return all;
  };
  const weights = weightsOf({ weight: joined(layers.map((layer) => layer.weight)) });
  const longestOf = (values) => {
    let most = 0;
    for (let i = 0; i < values.length; i++) if (values[i] > most && values[i] < Infinity) most = values[i];
    return most;
  };
  const tripsOf = (state) => joined(state.nearest.map((nearest) => nearest.value));
  const solvedLongest = longestOf(tripsOf(solved));

  function shape(tag, attributes, text = "") {
    const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
    made.textContent = text;
    return made;
  }

  function sentence(trips) {
    const far = (value) => phrases.amount(value, words.unit, 3);
    const parts = [0.5, 0.9]
      .map((part) => [part, weightedQuantile(trips, weights, (part - 1e-12) * sum(weights))])
      .filter(([, travel]) => travel < Infinity)
      .map(([part, travel], n) => `${100 * part}%${n ? "" : " has a site"} within ${far(travel)}`);
    const hasGaps = trips.includes(Infinity);
    let beyond = 0;
    for (let i = 0, points = problem.order.length; hasGaps && i < points; i++) {
      beyond += layers.some((_, n) => trips[n * points + i] === Infinity);
    }
    const count = phrases.number(beyond), sentences = parts.length ? [`Of the demand, ${parts.join(" and ")}.`] : [];
    if (beyond && horizon < Infinity) return [...sentences, `For ${count} of the points no site is within ${far(horizon)}, and the page holds no longer trips.`].join(" ");
    if (trips.some(Number.isFinite)) sentences.push(`The longest trip is ${far(longestOf(trips))}.`);
    if (beyond) sentences.push(`For ${count} of the points there is no trip at all.`);
    return sentences.join(" ");
  }

  function shares(trips, weight, end) {
    const within = new Float64Array(STEPS + 1), whole = sum(weight);
    for (let i = 0; i < trips.length; i++) if (trips[i] <= end) within[Math.ceil((trips[i] / end) * STEPS)] += weight[i];
    let running = 0;
    return Array.from(within, (part) => (running += part) / whole);
  }

  return (state, radii) => {
    const trips = tripsOf(state), { size, name: unit } = words.shownUnit, radius = Math.max(0, ...radii);
    const longest = Math.max(longestOf(trips), solvedLongest) || 1;
    const end = Math.min(horizon || 1, 1.03 * Math.max(Math.min(longest, 4 * radius || longest), radius));
    const width = Math.min(900, Math.max(320, window.innerWidth - 40));
    const x = (travel) => LEFT + (travel / end) * (width - LEFT - RIGHT), y = (part) => TOP + (1 - part) * (HEIGHT - TOP - BOTTOM);
    const text = sentence(trips);
    const svg = shape("svg", { viewBox: `0 0 ${width} ${HEIGHT}`, width, role: "img", "aria-label": `Coverage by distance. ${text}` });
    for (const part of [0, 0.25, 0.5, 0.75, 1]) {
      svg.append(shape("path", { d: `M${LEFT} ${y(part)}H${x(end)}`, class: "grid" }));
      svg.append(shape("text", { x: LEFT - 6, y: y(part) + 4, "text-anchor": "end" }, `${100 * part}%`));
    }
    const rough = (end / size) * (70 / width), power = 10 ** Math.floor(Math.log10(rough));
    const tick = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
    for (let n = 0; n * tick <= end / size; n++) {
      svg.append(shape("path", { d: `M${x(n * tick * size)} ${y(0)}V${y(1)}`, class: "grid" }));
      svg.append(shape("text", { x: x(n * tick * size), y: y(0) + 17, "text-anchor": "middle" }, phrases.number(n * tick)));
    }
    svg.append(shape("text", { x: x(end / 2), y: HEIGHT - 6, "text-anchor": "middle" }, `Travel to the nearest site${unit ? ` (${unit})` : ""}`));
    for (const at of new Set(radii.filter(Boolean))) svg.append(shape("path", { d: `M${x(at)} ${y(0)}V${y(1)}`, class: "radius" }));
    let line = 2 * layers.length;
    layers.forEach((layer, n) => {
      for (const [plan, name, kind] of [[solved, words.original, "solved"], [state, "Edited", "edited"]]) {
        const corners = shares(plan.nearest[n].value, weightsOf(layer), end).map((part, k) => `H${x((k * end) / STEPS).toFixed(1)}V${y(part).toFixed(1)}`);
        const stroke = COLOURS[n % COLOURS.length], level = y(0) - 17 * line-- + 4;
        svg.append(shape("path", { d: `M${x(0)} ${y(0)}${corners.join("")}`, stroke, class: kind }));
        svg.append(shape("path", { d: `M${x(end) - 30} ${level - 4}h24`, stroke, class: `legend ${kind}` }));
        svg.append(shape("text", { x: x(end) - 36, y: level, "text-anchor": "end" }, layer.name ? `${name}: ${layer.name}` : name));
      }
    });
    place.replaceChildren(node("p", {}, text), svg);
  };
}
