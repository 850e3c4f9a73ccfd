// "What if": the controls that edit the plan, and the figures that follow from it.
"use strict";

const whatIf = (() => {
  const problem = readProblem(document.getElementById("what-if-data").textContent);
  const { sites, limits, layers, words } = problem;
  const SITES = sites.id.length, names = sites.name ?? sites.id;
  const ROWS_AT_FIRST = 6, SLICE_MS = 8;
  const isTyped = limits.types[0] !== null, isSimple = limits.types.length === 1 && limits.perColumn === 1;
  const byId = (id) => document.getElementById(id);
  const siteOf = (column) => column % SITES, typeOf = (column) => limits.types[Math.floor(column / SITES)];
  const columnsAt = (site) => limits.types.map((_, type) => type * SITES + site);
  const openSites = (state) => [...new Set([...state.plan.keys()].map(siteOf))];

  const engine = rescorer(problem), given = new Map();
  problem.plan.forEach((count, column) => count && given.set(column, count));
  const solved = engine.score(given);
  // An objective that the page does not reproduce for the solved plan is not shown for any other.
  const isExact = Math.abs(solved.objectives[0] - problem.solved) <= 1e-9 * Math.abs(problem.solved);
  const objectives = isExact ? problem.objectives : [];
  byId("inexact").hidden = isExact;
  const tables = liveTables(problem, solved, engine), drawCurve = liveCurve(problem, solved);

  let state = solved, gains = new Float64Array(solved.columns.length), ranking = null;
  const history = [], effects = new Map();

  // The figures.

  const travel = (value) => phrases.amount(value, words.unit, 6);
  const whole = sum(layers.map((layer) => sum(layer.weight)));
  const covered = { name: words.allocates ? "Demand within reach" : "Covered demand", of: (plan) => plan.covered, whole };
  const aims = [
    ...objectives.map(({ name, whole, isTravel }, n) => ({ name, whole, format: isTravel ? travel : undefined, of: (plan) => plan.objectives[n] })),
    ...(words.showsCovered || (words.hasRadius && !isExact) ? [covered] : []),
  ];
  const meanTravel = problem.trips && !words.hasRadius && {
    name: words.allocates ? "Mean travel to the nearest site" : "Mean travel",
    of: tables.meanTravel,
    format: (value) => phrases.amount(value, words.unit, 4),
  };
  if (!aims.length && meanTravel) aims.push(meanTravel);
  const figures = [
    ...aims,
    !aims.includes(meanTravel) && meanTravel,
    { name: "Sites", of: (plan) => openSites(plan).length },
    !isSimple && { name: words.facilities, of: (plan) => sum([...plan.plan.values()]) },
    sites.cost && !aims.some((aim) => aim.name === "Cost") && { name: "Cost", of: (plan) => openSites(plan).reduce((total, site) => total + sites.cost[site], 0) },
  ].filter(Boolean);

  function figureRow({ name, of, whole, format = phrases.number }) {
    const before = of(solved), now = of(state);
    const cell = (value) => {
      const made = node("td", { className: "number" }, format(value), whole ? node("small", {}, phrases.share(value, whole)) : "");
      made.dataset.value = value;
      return made;
    };
    const change = node("td", { className: "number" }, phrases.change(now, before, format));
    return node("tr", {}, node("th", { scope: "row" }, name), cell(before), cell(now), change);
  }

  function faults() {
    const found = [], used = openSites(state);
    limits.types.forEach((type, n) => {
      const placed = sum(state.columns.subarray(n * SITES, (n + 1) * SITES)), limit = limits.counts[n];
      const what = type !== null ? `of type ${type}` : isSimple ? "sites" : words.facilities.toLowerCase();
      if (placed > limit || (limits.exact && placed < limit)) {
        found.push(`It has ${placed} ${what}, and the model ${limits.exact ? "asks for" : "allows"} ${limit}.`);
      }
    });
    if (limits.sites && used.length > limits.sites) found.push(`It uses ${used.length} sites, and the model allows ${limits.sites}.`);
    const isCrowded = (site) => state.load[site] > sites.capacity[site] || columnsAt(site).some((column) => state.columns[column] > limits.perColumn);
    const crowded = used.filter(isCrowded).map((site) => names[site]);
    if (crowded.length) found.push(`It has more than is allowed at ${phrases.listing(crowded)}.`);
    const dropped = names.filter((_, site) => sites.fixed[site] && !state.load[site]);
    if (dropped.length) found.push(`It closes what is fixed: ${phrases.listing(dropped)}.`);
    const missed = problem.reachesAll ? state.counts[0].reduce((total, count) => total + !count, 0) : 0;
    if (missed) found.push(`It does not reach ${phrases.number(missed)} of the points, and the model must reach all.`);
    else if (state.objectives[0] === Infinity) found.push("Some points have too few sites that they can travel to.");
    if (!engine.isRobustEnough(state)) found.push("In the worst case it covers less than the share that was asked for.");
    const broken = engine.rules(state).filter((rule) => !rule.holds).map((rule) => `“${rule.name}”`);
    if (broken.length) found.push(`It breaks the rule${broken.length > 1 ? "s" : ""} ${phrases.listing(broken, 4)}.`);
    return found;
  }

  const title = (column) => names[siteOf(column)] + (isTyped ? `: ${typeOf(column)}` : "");

  function differences() {
    const groups = { Opened: [], Closed: [], Changed: [] };
    for (const column of new Set([...given.keys(), ...state.plan.keys()])) {
      const before = solved.columns[column], now = state.columns[column];
      if (before === now) continue;
      const counts = limits.perColumn > 1 ? ` (${before} → ${now})` : "";
      groups[!before ? "Opened" : !now ? "Closed" : "Changed"].push(title(column) + counts);
    }
    return Object.entries(groups).filter(([, some]) => some.length).map(([verb, some]) => `${verb} ${phrases.listing(some, 40)}.`);
  }

  // Editing.

  function changed(column, step) {
    const plan = new Map(state.plan), count = state.columns[column] + step;
    if (count > 0) plan.set(column, count);
    else plan.delete(column);
    return plan;
  }

  const hasRoom = (column) => state.columns[column] < limits.perColumn && state.load[siteOf(column)] < sites.capacity[siteOf(column)];
  const mayAdd = (column) => hasRoom(column) || state.columns[column] < solved.columns[column];

  function effect(column, step) {
    const key = `${column} ${step}`;
    if (!effects.has(key)) {
      const trial = engine.score(changed(column, step), state, !aims.includes(meanTravel));
      const changes = aims.map(({ name, of, format }) => [name, phrases.change(of(trial), of(state), format)]);
      const telling = changes.filter(([, change], n) => !n || change !== "0");
      effects.set(key, telling.map((parts) => parts.join(" ")));
    }
    return effects.get(key);
  }

  function edit(plan) {
    history.push(state.plan);
    show(plan);
  }

  function undo() {
    if (history.length) show(history.pop());
  }

  function show(plan) {
    const isEdited = plan.size !== given.size || [...plan].some(([column, count]) => given.get(column) !== count);
    state = isEdited ? engine.score(plan, state) : solved;
    effects.clear();
    document.body.classList.toggle("edited", isEdited);
    byId("figures").tBodies[0].replaceChildren(...figures.map(figureRow));
    byId("changes").textContent = differences().join(" ");
    byId("faults").replaceChildren(...(isEdited ? faults() : []).map((fault) => node("li", {}, fault)));
    // A disabled button would drop the keyboard's focus.
    byId("undo").ariaDisabled = !history.length;
    byId("reset").ariaDisabled = !isEdited;
    byId("download").ariaDisabled = !plan.size;
    tables.show(isEdited ? state : null);
    if (isEdited) drawCurve(state, radii());
    rank(engine.promise(state));
  }

  // The lists and the map are drawn at once, and again when a slow ranking of the candidates is done.
  function rank(steps, isFirst = true) {
    clearTimeout(ranking);
    const until = performance.now() + SLICE_MS;
    let step = steps.next();
    while (!step.done && performance.now() < until) step = steps.next();
    if (step.done) gains = step.value;
    else ranking = setTimeout(rank, 0, steps, false);
    byId("candidates").ariaBusy = !step.done;
    if (!step.done && !isFirst) return;
    showLists();
    showMap();
  }

  const radii = () => (objectives[0]?.isTravel ? [state.objectives[0]].filter(Number.isFinite) : words.radii);

  // The lists of open sites and of candidates.

  function actions(column) {
    const count = state.columns[column];
    const fewer = { step: -1, verb: count > 1 || limits.perColumn > 1 ? "One fewer" : "Close" };
    return [count && fewer, mayAdd(column) && { step: 1, verb: count ? "One more" : "Open" }].filter(Boolean);
  }

  function row(column) {
    const count = state.columns[column], name = title(column);
    const lines = actions(column).map(({ step, verb }) => {
      const button = node("button", { type: "button", ariaLabel: `${verb}: ${name}`, onclick: () => edit(changed(column, step)) }, verb);
      button.dataset.action = `${column} ${step}`;
      return node("div", {}, node("span", {}, effect(column, step).join("\n")), button);
    });
    const remark = limits.perColumn > 1 && count ? ` × ${count}` : "";
    const fixed = sites.fixed[siteOf(column)] ? node("small", {}, " fixed") : "";
    return node("li", {}, node("strong", {}, name + remark, fixed), ...(lines.length ? lines : [node("div", {}, "The site is full.")]));
  }

  // The focus stays on its button or, if that has gone, on the one that takes its place.
  function fill(list, rows) {
    const focused = document.activeElement, at = [...list.querySelectorAll("button")].indexOf(focused);
    list.replaceChildren(...rows);
    if (at < 0) return;
    const buttons = [...list.querySelectorAll("button")];
    const same = buttons.find((button) => button.dataset.action === focused.dataset.action);
    (same ?? buttons[at] ?? buttons.at(-1) ?? byId("undo")).focus({ preventScroll: true });
  }

  const searched = sites.id.map((id, site) => `${names[site]}\n${id}`.toLowerCase());
  const alphabet = new Intl.Collator(undefined, { numeric: true });
  const pages = { open: 0, candidates: 0 };

  function showLists() {
    const text = byId("filter").value.trim().toLowerCase();
    const fits = (column) => !text || searched[siteOf(column)].includes(text);
    const open = [...state.plan.keys()].filter(fits).sort((a, b) => alphabet.compare(title(a), title(b)));
    const best = [], most = (pages.candidates + 1) * ROWS_AT_FIRST;
    let candidates = 0;
    for (let column = 0; column < gains.length; column++) {
      if (state.columns[column] || !mayAdd(column) || !fits(column)) continue;
      candidates++;
      let at = best.length;
      while (at && gains[best[at - 1]] < gains[column]) at--;
      if (at < most) best.splice(at, 0, column);
      best.length = Math.min(best.length, most);
    }
    for (const [id, columns, count] of [["open", open, open.length], ["candidates", best, candidates]]) {
      pages[id] = Math.max(0, Math.min(pages[id], Math.ceil(count / ROWS_AT_FIRST) - 1));
      const first = pages[id] * ROWS_AT_FIRST, shown = columns.slice(first, first + ROWS_AT_FIRST);
      const [back, label, on] = byId(`${id}-pages`).children;
      fill(byId(id), shown.map(row));
      label.textContent = count ? `${first + 1} to ${first + shown.length} of ${phrases.number(count)}` : "None";
      back.ariaDisabled = !first;
      on.ariaDisabled = first + shown.length >= count;
    }
  }

  // The map.

  const hasMap = byId("map") !== null && data.candidates !== null;
  const editor = node("ul", { className: "choices" });
  const popup = hasMap && L.popup({ minWidth: Math.min(330, innerWidth - 90), maxWidth: 330, autoPanPadding: [10, 10], offset: [0, -2] }).setContent(editor);
  const places = [];
  let selected = null;

  if (hasMap) {
    const xy = unpack(data.candidates.xy, Float32Array), stretch = unpack(data.candidates.stretch, Float32Array);
    const solvedFacts = new Map(data.sites.map((site) => [site.id, site.facts]));
    const Place = class {
      constructor(site) {
        Object.assign(this, { site, id: sites.id[site], name: names[site], x: xy[2 * site], y: xy[2 * site + 1], stretch: stretch[site] });
      }
      get facts() {
        const own = state === solved ? solvedFacts.get(this.id) : null;
        const offers = columnsAt(this.site).flatMap((column) =>
          actions(column).map(({ step, verb }) => `${verb}${isTyped ? ` ${typeOf(column)}` : ""}: ${effect(column, step).join("; ")}`),
        );
        return [...(own ?? [state.load[this.site] ? "Open" : "Candidate"]), ...offers];
      }
    };
    for (let site = 0; site < SITES; site++) if (!Number.isNaN(xy[2 * site])) places.push(new Place(site));
    drawn.choose = choose;
    // A click would otherwise reach the map, since its button has left the popup by then.
    editor.addEventListener("click", (event) => event.stopPropagation());
  }

  function choose(place) {
    const { site } = place;
    if (isSimple) return edit(changed(site, state.columns[site] ? -1 : 1));
    selected = site;
    if (limits.types.length === 1 && !state.load[site]) edit(changed(site, 1));
    fill(editor, columnsAt(site).map(row));
    popup.setLatLng([place.y, place.x]).openOn(map);
  }

  function showMap() {
    if (!hasMap) return;
    const reach = words.hasCircles ? radii() : [], own = words.hasCircles ? sites.radius : null, open = [], candidates = [];
    for (const place of places) {
      const { site } = place, load = state.load[site];
      place.gain = place.radius = 0;
      for (let type = 0, column = site; column < gains.length; type++, column += SITES) {
        place.gain = Math.max(place.gain, gains[column]);
        if (state.columns[column]) place.radius = Math.max(place.radius, (own?.[site] ?? reach[type] ?? 0) * place.stretch);
      }
      place.count = load;
      place.isChanged = !load !== !solved.load[site];
      if (load) open.push(place);
      else if (sites.capacity[site] || place.isChanged) candidates.push(place);
    }
    drawPlan(open, candidates, state === solved ? null : demandNow());
    if (popup.isOpen()) fill(editor, columnsAt(selected).map(row));
  }

  // As in geometry.py, a point with several types of demand is covered when all that it has of each is.
  function demandNow() {
    const lacks = (point, n) => !state.counts[n][point] && (layers.length === 1 || layers[n].weight[point] > 0);
    return {
      isCovered: layers.length === 1 ? (point) => state.counts[0][point] > 0 : (point) => !layers.some((_, n) => lacks(point, n)),
      facts(point) {
        const missing = [...layers.keys()].filter((n) => lacks(point, n)), nearest = state.nearest?.[missing[0] ?? 0];
        const [yes, no] = words.allocates ? ["Within reach", "Out of reach"] : ["Covered", "Not covered"];
        const kinds = layers.length > 1 ? `: ${missing.map((n) => layers[n].name).join(", ")}` : "";
        const site = nearest?.site[point] ?? -1;
        return { status: missing.length ? no + kinds : yes, site: names[site], travel: site < 0 ? NaN : nearest.value[point] / words.shownUnit.size };
      },
    };
  }

  // The plan as a file.

  function csv() {
    const field = (text) => {
      // As in folder.py, text that a spreadsheet would run as a formula gets an apostrophe.
      const safe = /^\s*[=+\-@\t\r]/.test(text) && !/^-[0-9.]+$/.test(text) ? `'${text}` : text;
      return /[",;|\t\r\n]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
    };
    const line = (id, name, type, count) => [id, ...(sites.name ? [name] : []), ...(isTyped ? [type] : []), count].map(field).join(",") + "\n";
    const entries = [...state.plan].sort(([a], [b]) => a - b);
    const lines = entries.map(([column, count]) => line(sites.id[siteOf(column)], names[siteOf(column)], typeOf(column), String(count)));
    return line("id", "name", "type", "count") + lines.join("");
  }

  function download() {
    const href = URL.createObjectURL(new Blob([csv()], { type: "text/csv;charset=utf-8" }));
    node("a", { href, download: "edited-plan.csv" }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }

  const press = (button, action) => button.addEventListener("click", () => button.ariaDisabled === "true" || action());
  press(byId("undo"), undo);
  press(byId("reset"), () => edit(given));
  press(byId("download"), download);
  for (const id of Object.keys(pages)) {
    const [back, , on] = byId(`${id}-pages`).children;
    press(back, () => (pages[id]--, showLists()));
    press(on, () => (pages[id]++, showLists()));
  }
  byId("filter").addEventListener("input", () => {
    pages.open = pages.candidates = 0;
    showLists();
  });
  document.addEventListener("keydown", (event) => {
    if (!(event.ctrlKey || event.metaKey) || event.key !== "z" || event.target.matches("input[type=search]")) return;
    event.preventDefault();
    undo();
  });
  // One unseen round lets the browser compile this code, so that the first edit is as quick as the rest.
  tables.show(solved);
  drawCurve(solved, radii());
  show(given);
  return { places, csv };
})();
