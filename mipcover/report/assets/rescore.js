// Scores any plan of the report's problem, as `mipcover evaluate` does. It touches nothing on the page.
// A plan counts facilities by column: column = type × sites + site. what_if.py describes the data.
"use strict";

function readProblem(text) {
  const KINDS = { u1: Uint8Array, u2: Uint16Array, i4: Int32Array, f4: Float32Array, f8: Float64Array };
  return JSON.parse(text, (_, value) => {
    if (!value?.array) return value;
    const binary = atob(value.bytes), bytes = new Uint8Array(binary.length);
    for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i);
    const numbers = new KINDS[value.array](bytes.buffer);
    // With only two kinds of array, the loops below stay fast.
    return value.array[0] === "f" ? new Float64Array(numbers) : new Int32Array(numbers);
  });
}

function sum(values) {
  let total = 0;
  for (let i = 0; i < values.length; i++) total += values[i];
  return total;
}

// The least value at which the weights of the values up to it reach a target.
function weightedQuantile(allValues, allWeights, target) {
  const values = Float64Array.from(allValues), weights = Float64Array.from(allWeights);
  let count = values.length, found = null, passed = 0;
  // Each round keeps, at the front, the side of a random pivot on which the answer lies.
  while (count) {
    const pivot = values[Math.floor(Math.random() * count)];
    let within = passed, kept = 0;
    for (let i = 0; i < count; i++) if (values[i] <= pivot) within += weights[i];
    const isEnough = within >= target;
    if (isEnough) found = pivot;
    else passed = within;
    for (let i = 0; i < count; i++) {
      if (isEnough ? values[i] >= pivot : values[i] <= pivot) continue;
      values[kept] = values[i];
      weights[kept++] = weights[i];
    }
    if (!isEnough && !kept && found === null) return pivot; // Rounding left the sum of all a hair short.
    count = kept;
  }
  return found;
}

function rescorer(problem) {
  const { order, layers, standards, limits, sites } = problem;
  const POINTS = order.length, SITES = sites.id.length;

  // A source of values between sites and points calls `visit(point, value)` for each point of a site.
  // It may leave out the points that are not in `only`, and values that are not below `below[point]`.
  function straight({ points, sites: places, earth }) {
    return (site, visit, below, only) => {
      const [x, y, z] = places.subarray(3 * site, 3 * site + 3), count = only ? only.length : POINTS;
      for (let n = 0; n < count; n++) {
        const i = only ? only[n] : n;
        const dx = points[3 * i] - x, dy = points[3 * i + 1] - y, dz = points[3 * i + 2] - z;
        const square = dx * dx + dy * dy + dz * dz;
        if (square >= below[i] * below[i]) continue; // An arc is no shorter than its chord.
        const chord = Math.sqrt(square);
        visit(i, earth ? 2 * earth * Math.asin(Math.min(chord / (2 * earth), 1)) : chord);
      }
    };
  }

  function listed({ starts, first, length, values, valueStarts }) {
    return (site, visit) => {
      for (let run = starts[site], at = valueStarts[site]; run < starts[site + 1]; run++) {
        for (let k = first[run], end = k + length[run]; k < end; k++) visit(order[k], values[at++]);
      }
    };
  }

  const trips = problem.trips && (problem.trips.points ? straight : listed)(problem.trips);
  const [main] = problem.objectives;
  const pairs = main?.kind === "bestPair" ? listed(main.pairs) : null;
  const needsTrips = layers.some((layer) => layer.cover === null) || ["totalTravel", "longestTrip"].includes(main?.kind);

  // Return a Map from each site that has facilities of these types to their number.
  function serving(plan, types) {
    const found = new Map();
    for (const [column, count] of plan) {
      const site = column % SITES;
      if (types.includes(Math.floor(column / SITES))) found.set(site, (found.get(site) ?? 0) + count);
    }
    return found;
  }

  // Each point's least value over the open sites. Only what differs from `before` is worked out.
  function least(source, open, before, none = Infinity) {
    const value = before ? before.value.slice() : new Float64Array(POINTS).fill(none);
    const site = before ? before.site.slice() : new Int32Array(POINTS).fill(-1);
    const orphans = [];
    for (const closed of before?.open.keys() ?? []) {
      if (open.has(closed)) continue;
      for (let i = 0; i < POINTS; i++) {
        if (site[i] !== closed) continue;
        orphans.push(i);
        value[i] = none;
        site[i] = -1;
      }
    }
    let current;
    const improve = (i, offered) => {
      if (offered >= value[i]) return;
      value[i] = offered;
      site[i] = current;
    };
    for (current of open.keys()) {
      if (!before?.open.has(current)) source(current, improve, value);
      else if (orphans.length) source(current, improve, value, orphans);
    }
    return { value, site, open };
  }

  // Each point's travel to its k-th nearest open site.
  function kthNearest(open, k) {
    const ranks = Array.from({ length: k }, () => new Float64Array(POINTS).fill(Infinity));
    const insert = (i, value) => {
      for (const rank of ranks) if (value < rank[i]) [rank[i], value] = [value, rank[i]];
    };
    for (const site of open.keys()) trips(site, insert, ranks[k - 1]);
    return ranks[k - 1];
  }

  const change = new Int32Array(POINTS + 1);
  function coverCounts({ starts, first, length }, open, counts = new Int32Array(POINTS)) {
    change.fill(0);
    for (const [site, count] of open) {
      for (let run = starts[site]; run < starts[site + 1]; run++) {
        change[first[run]] += count;
        change[first[run] + length[run]] -= count;
      }
    }
    for (let k = 0, running = 0; k < POINTS; k++) counts[order[k]] = running += change[k];
    return counts;
  }

  function hasTrip({ site }) {
    const counts = new Int32Array(POINTS);
    for (let i = 0; i < POINTS; i++) counts[i] = site[i] < 0 ? 0 : 1;
    return counts;
  }

  // The least travel between two sites in use, of which one is not fixed.
  function leastApart({ members, standing, places, earth, starts, others, values }, { plan, load }) {
    const used = [...plan.keys()].map((column) => column % SITES).filter((site) => members[site] && load[site]);
    let least = Infinity;
    const offer = (a, b, travel) => a === b || (standing[a] && standing[b]) || (least = Math.min(least, travel));
    for (const a of used) {
      if (places) {
        for (const b of used) offer(a, b, Math.hypot(...[0, 1, 2].map((n) => places[3 * a + n] - places[3 * b + n])));
        continue;
      }
      for (let at = starts[a]; at < starts[a + 1]; at++) if (members[others[at]] && load[others[at]]) offer(a, others[at], values[at]);
    }
    return earth && least < Infinity ? 2 * earth * Math.asin(Math.min(least / (2 * earth), 1)) : least;
  }

  function measured({ rows, times, terms, weight, perSite, perColumn, apart }, state) {
    if (apart) return { value: leastApart(apart, state) };
    let value = 0, allMet = true;
    for (let goal = 0; goal < weight.length; goal++) {
      let met = true;
      for (let at = goal * terms; met && at < (goal + 1) * terms; at++) met = state.rows[rows[at]] >= times[at];
      if (met) value += weight[goal];
      else allMet = false;
    }
    perSite[0].forEach((site, n) => (value += state.load[site] ? perSite[1][n] : 0));
    perColumn[0].forEach((column, n) => (value += state.columns[column] * perColumn[1][n]));
    return { value, allMet };
  }

  function earnings(state, earned) {
    const last = earned.length - 1, atCount = new Float64Array(earned.length);
    for (let n = 0; n < layers.length; n++) {
      const counts = state.counts[n], { weight } = layers[n];
      for (let i = 0; i < counts.length; i++) atCount[Math.min(counts[i], last)] += weight[i];
    }
    return sum(atCount.map((weight, count) => weight * earned[count]));
  }

  // In each region, the demand above the lows goes to the worst-served points first.
  function worstCase({ low, high, region, totals }, counts, earned) {
    const levels = Math.min(earned.length, 1 + counts.reduce((most, count) => Math.max(most, count), 0));
    const room = new Float64Array(totals.length * levels), rest = Float64Array.from(totals);
    let value = 0;
    for (let i = 0; i < POINTS; i++) {
      const level = Math.min(counts[i], levels - 1);
      value += low[i] * earned[level];
      rest[region[i]] -= low[i];
      room[region[i] * levels + level] += high[i] - low[i];
    }
    room.forEach((space, at) => {
      const place = Math.floor(at / levels), used = Math.max(0, Math.min(space, rest[place]));
      value += used * earned[at % levels];
      rest[place] -= used;
    });
    return value;
  }

  const OBJECTIVES = {
    measure: (goal, state) => measured(goal, state).value,
    byCount: (goal, state) => earnings(state, goal.earned),
    worstCase: (goal, state) => worstCase(goal, state.counts[0], goal.earned),
    bestPair: (_, state) => -sum(state.best.value),
    totalTravel(_, { nearest: [{ value }] }) {
      const { weight } = layers[0];
      let total = 0;
      for (let i = 0; i < POINTS; i++) total += value[i] * weight[i];
      return Number.isFinite(total) ? total : Infinity;
    },
    longestTrip({ factor, times, counted, target }, state) {
      const [{ value, open }] = state.nearest;
      const needed = (times > 1 ? kthNearest(open, times) : value).map((travel, i) => factor[i] && travel * factor[i]);
      const radius = counted ? weightedQuantile(needed, counted, target) : needed.reduce((a, b) => Math.max(a, b));
      state.counts[0] = state.counts[0].map((count, i) => count && needed[i] <= radius && needed[i] < Infinity);
      return radius;
    },
  };

  // `plan` is a Map from column to count. A `trial` leaves out what only the curve and the tables need.
  function score(plan, before = null, trial = false) {
    const state = { plan, load: new Int32Array(SITES), columns: new Int32Array(SITES * limits.types.length) };
    for (const [column, count] of plan) {
      state.load[column % SITES] += count;
      state.columns[column] = count;
    }
    const open = layers.map((layer) => serving(plan, layer.types));
    if (trips && (needsTrips || !trial)) state.nearest = open.map((some, n) => least(trips, some, before?.nearest[n]));
    if (pairs) state.best = least(pairs, open[0], before?.best, 0);
    state.counts = layers.map(({ cover }, n) =>
      cover === null ? hasTrip(state.nearest[n]) : coverCounts(problem.covers[cover], open[n]),
    );
    state.rows = new Int32Array(POINTS * standards.length);
    standards.forEach(({ cover, types }, n) =>
      coverCounts(problem.covers[cover], serving(plan, types), state.rows.subarray(n * POINTS, (n + 1) * POINTS)),
    );
    state.objectives = problem.objectives.map((goal) => OBJECTIVES[goal.kind](goal, state));
    state.covered = earnings(state, Int32Array.of(0, 1));
    return state;
  }

  function rules(state) {
    return problem.rules.map((rule) => {
      const { value, allMet } = measured(rule, state);
      const holds = rule.all ? allMet : value >= (rule.low ?? -Infinity) && value <= (rule.high ?? Infinity);
      return { name: rule.name, value, holds };
    });
  }

  const isRobustEnough = (state) => main?.least == null || worstCase(main, state.counts[0], [0, 1]) >= main.least;

  // What one more facility in reach would earn at each row of some blocks.
  function margins(state) {
    const measures = [...problem.objectives, ...problem.rules].filter((measure) => measure.rows?.length);
    if (!measures.length || main?.earned) {
      const earned = main?.earned ?? [0, 1], step = (count) => (earned[count + 1] ?? earned[count] ?? 0) - (earned[count] ?? 0);
      return layers.map((layer, n) => [layer, new Float64Array(POINTS).map((_, i) => layer.weight[i] * step(state.counts[n][i]))]);
    }
    const margin = new Float64Array(state.rows.length);
    for (const { rows, times, terms, weight } of measures[0] === main ? [main] : measures) {
      for (let goal = 0; goal < weight.length; goal++) {
        let lacking = 0, row = 0;
        for (let at = goal * terms; at < (goal + 1) * terms; at++) {
          const short = Math.max(0, times[at] - state.rows[rows[at]]);
          lacking += short;
          if (short) row = rows[at];
        }
        if (lacking === 1) margin[row] += weight[goal];
      }
    }
    return standards.map((block, n) => [block, margin.subarray(n * POINTS, (n + 1) * POINTS)]);
  }

  // Rank every column by what one more facility there would add. It pauses after each site where that is slow.
  function* promise(state) {
    const gains = new Float64Array(state.columns.length);
    if (needsTrips || pairs) {
      const { value } = pairs ? state.best : state.nearest[0], { weight } = layers[0];
      const UNREACHED = 1e30; // Reaching a point at all counts for more than any shorter trip.
      let gain;
      const save = (i, offered) => {
        if (offered < value[i]) gain += (pairs ? 1 : weight[i]) * Math.min(value[i] - offered, UNREACHED);
      };
      for (let site = 0; site < SITES; site++) {
        gain = 0;
        (pairs ?? trips)(site, save, value);
        gains[site] = gain;
        yield;
      }
      return gains;
    }
    for (const [{ cover, types }, margin] of margins(state)) {
      const { starts, first, length } = problem.covers[cover], upTo = new Float64Array(POINTS + 1);
      for (let k = 0; k < POINTS; k++) upTo[k + 1] = upTo[k] + margin[order[k]];
      for (let site = 0; site < SITES; site++) {
        let gain = 0;
        for (let run = starts[site]; run < starts[site + 1]; run++) gain += upTo[first[run] + length[run]] - upTo[first[run]];
        for (const type of types) gains[type * SITES + site] += gain;
      }
    }
    return gains;
  }

  return { score, rules, isRobustEnough, promise };
}
