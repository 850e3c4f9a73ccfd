// The plan's map. Points and roads are painted on canvas tiles, since an element each would freeze the page.
// Users' text enters the page only through textContent.
"use strict";

const data = JSON.parse(document.getElementById("map-data").textContent);
const COLOURS = { covered: "#3d85c6", uncovered: "#d95f02", site: "#1c2733", today: "#7b3294", candidate: "#1b7f5c", road: "#ccd3da" };
const MOST_NAMES = 150, BACKGROUND_OPACITY = 0.7;
// Of more candidates than this, only the best in each square of so many pixels is drawn.
const FEW_CANDIDATES = 300, CANDIDATE_SQUARE = 22;
// More rings than this are drawn thin, so that the demand shows through.
const FEW_RINGS = 60;

function unpack(text, Kind) {
  const binary = atob(text);
  const bytes = new Uint8Array(binary.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i);
  return new Kind(bytes.buffer);
}

// The covered points come first, and each group is sorted by falling weight.
const { id: ids, covered: coveredCount, missing } = data.points;
const xy = unpack(data.points.xy, Float32Array);
const weights = unpack(data.points.weight, Float64Array);
const distances = unpack(data.points.distance, Float32Array);
const nearest = unpack(data.points.site, Int32Array);
const roads = unpack(data.roads, Float32Array);
const heaviest = weights.reduce((most, weight) => Math.max(most, weight), 0) || 1;
const alike = weights.every((weight) => weight === weights[0]);
const sizes = Float32Array.from(weights, (weight) => (alike ? 0.45 : 0.22 + 0.78 * Math.sqrt(weight / heaviest)));
const typicalSize = Math.sqrt(sizes.reduce((sum, size) => sum + size * size, 0) / sizes.length);
const shown = { sites: true, candidates: true, today: true, covered: true, uncovered: true };
const pointNames = data.points.name ?? ids;
const pointRows = data.candidates && unpack(data.candidates.pointRows, Int32Array);
const isCovered = new Uint8Array(ids.length).fill(1, 0, coveredCount);
const isShown = (i) => (isCovered[i] ? shown.covered : shown.uncovered);
// The plan on the map. `demand` speaks for the points once it is edited, and `choose` takes a click on a site.
const drawn = { sites: data.sites, candidates: [], greatGain: 1, demand: null, choose: null };

// Each point's rings, from `from[i]` up to `to[i]`, and the box round them.
const areas = data.areas && (() => {
  const corners = unpack(data.areas.xy, Float32Array), starts = unpack(data.areas.starts, Int32Array);
  const from = new Int32Array(ids.length), to = new Int32Array(ids.length);
  const boxes = Float32Array.from({ length: 4 * ids.length }, (_, k) => xy[2 * (k >> 2) + (k & 1)]);
  unpack(data.areas.owners, Int32Array).forEach((i, ring) => {
    if (!to[i]) from[i] = ring;
    to[i] = ring + 1;
    for (let k = 2 * starts[ring]; k < 2 * starts[ring + 1]; k++) {
      const at = 4 * i + (k & 1);
      boxes[at] = Math.min(boxes[at], corners[k]);
      boxes[at + 2] = Math.max(boxes[at + 2], corners[k]);
    }
  });
  return { corners, starts, from, to, boxes };
})();

function groundDistance(a, b) {
  const { south, step, earth } = data.mercator;
  return (Math.hypot(a.lng - b.lng, a.lat - b.lat) * step * earth) / Math.cosh(south + a.lat * step);
}

// With a background, pixels and zoom levels are those of the usual web map, so that its tiles fit.
const WORLD = 256 / (2 * Math.PI);
const unitPixels = data.basemap ? data.mercator.step * WORLD : 1, baseZoom = -Math.log2(unitPixels);
const pixelsPerUnit = (zoom) => unitPixels * 2 ** zoom;
const crs = L.extend({}, L.CRS.Simple, data.mercator && { distance: groundDistance });
if (data.basemap) {
  const { west, south } = data.mercator;
  crs.transformation = new L.Transformation(unitPixels, 128 + west * WORLD, -unitPixels, 128 - south * WORLD);
}

const map = L.map("map", {
  crs,
  minZoom: data.basemap ? Math.max(0, Math.min(baseZoom - 2, 17)) : -2,
  maxZoom: data.basemap ? 22 : 15,
  zoomSnap: 0,
  scrollWheelZoom: false,
  fadeAnimation: false,
  attributionControl: false,
});
map.fitBounds([[0, 0], [data.extent[1], data.extent[0]]], { padding: [28, 28], maxZoom: baseZoom + 4 });
const homeZoom = map.getZoom();
if (data.mercator) L.control.scale().addTo(map);
// The wheel scrolls the page until the reader takes hold of the map.
map.on("focus mousedown", () => map.scrollWheelZoom.enable()).on("blur", () => map.scrollWheelZoom.disable());

if (data.basemap) {
  const credit = element("div", data.basemap.credit), Tiles = L.TileLayer.extend({
    getTileUrl({ x, y, z }) {
      const count = 2 ** z, values = { x: ((x % count) + count) % count, y, "-y": count - 1 - y, z, s: "abc"[Math.abs(x + y) % 3], r: "" };
      return y < 0 || y >= count ? L.Util.emptyImageUrl : data.basemap.url.replace(/\{(.*?)\}/g, (_, name) => values[name]);
    },
  });
  credit.className = "leaflet-control-attribution";
  Object.assign(L.control({ position: "bottomright" }), { onAdd: () => credit }).addTo(map);
  new Tiles("", { maxZoom: 22, maxNativeZoom: 19, opacity: BACKGROUND_OPACITY, zIndex: 0 })
    .on("tileerror", () => (credit.textContent = `${data.basemap.credit} (some of the background did not load)`))
    .addTo(map);
}

function paintRoads(pen, { left, top, scale, span }) {
  pen.strokeStyle = COLOURS.road;
  for (let first = 0; first < roads.length; first += 2000) {
    pen.beginPath();
    for (let i = first; i < Math.min(first + 2000, roads.length); i += 4) {
      const x1 = (roads[i] - left) * scale, y1 = (top - roads[i + 1]) * scale;
      const x2 = (roads[i + 2] - left) * scale, y2 = (top - roads[i + 3]) * scale;
      if (Math.max(x1, x2) < 0 || Math.min(x1, x2) > span || Math.max(y1, y2) < 0 || Math.min(y1, y2) > span) continue;
      pen.moveTo(x1, y1);
      pen.lineTo(x2, y2);
    }
    pen.stroke();
  }
}

function outline(i, left, top, scale, path = new Path2D()) {
  const { corners, starts, from, to } = areas;
  for (let ring = from[i]; ring < to[i]; ring++) {
    path.moveTo((corners[2 * starts[ring]] - left) * scale, (top - corners[2 * starts[ring] + 1]) * scale);
    for (let k = starts[ring] + 1; k < starts[ring + 1]; k++) path.lineTo((corners[2 * k] - left) * scale, (top - corners[2 * k + 1]) * scale);
  }
  return path;
}

// Only what touches `box`, in the tile's pixels, is painted.
function paintDemand(pen, { left, top, scale, zoom }, [west, north, east, south]) {
  const largest = Math.min(14, 8 / typicalSize, (Math.max(0.9, 90 / Math.sqrt(ids.length)) / typicalSize) * 1.5 ** (zoom - homeZoom));
  pen.strokeStyle = "#fff";
  pen.lineWidth = 0.8;
  for (const [covered, kind] of [[1, "covered"], [0, "uncovered"]]) {
    pen.fillStyle = COLOURS[kind];
    for (let i = 0; shown[kind] && i < ids.length; i++) {
      if (isCovered[i] !== covered) continue;
      let radius = Math.max(sizes[i] * largest, 0.7);
      if (areas?.to[i]) {
        const x1 = (areas.boxes[4 * i] - left) * scale, x2 = (areas.boxes[4 * i + 2] - left) * scale;
        const y1 = (top - areas.boxes[4 * i + 3]) * scale, y2 = (top - areas.boxes[4 * i + 1]) * scale;
        if (x2 < west - 2 || y2 < north - 2 || x1 > east + 2 || y1 > south + 2) continue;
        const path = outline(i, left, top, scale);
        pen.globalAlpha = 0.4;
        pen.fill(path);
        if (Math.min(x2 - x1, y2 - y1) < 6) continue; // An edge or a dot would hide it.
        pen.globalAlpha = 0.9;
        pen.stroke(path);
        radius = Math.min(1.6, (x2 - x1) / 12);
      }
      const x = (xy[2 * i] - left) * scale, y = (top - xy[2 * i + 1]) * scale;
      if (x < west - radius || y < north - radius || x > east + radius || y > south + radius) continue;
      pen.globalAlpha = 0.75;
      if (radius < 1.7) {
        pen.fillRect(x - radius, y - radius, 2 * radius, 2 * radius);
      } else {
        pen.beginPath();
        pen.arc(x, y, radius, 0, 2 * Math.PI);
        pen.fill();
      }
    }
  }
}

const thinned = new Map();
function candidatesAt(zoom) {
  if (!shown.candidates) return [];
  if (drawn.candidates.length <= FEW_CANDIDATES) return drawn.candidates;
  if (!thinned.has(zoom)) {
    const best = new Map(), perUnit = pixelsPerUnit(zoom) / CANDIDATE_SQUARE;
    for (const place of drawn.candidates) {
      if (place.isChanged) continue;
      const square = Math.floor(place.x * perUnit) * Math.ceil(257 * perUnit) + Math.floor(place.y * perUnit);
      if (!(best.get(square)?.gain >= place.gain)) best.set(square, place);
    }
    thinned.set(zoom, [...best.values(), ...drawn.candidates.filter((place) => place.isChanged)]);
  }
  return thinned.get(zoom);
}

function paintSites(pen, { left, top, scale, span, zoom }) {
  const at = (site) => [(site.x - left) * scale, (top - site.y) * scale];
  const touches = ([x, y], reach) => x > -reach && y > -reach && x < span + reach && y < span + reach;
  const sites = shown.sites ? drawn.sites : [], candidates = candidatesAt(zoom);
  pen.strokeStyle = COLOURS.site + "55";
  for (const site of sites.filter((site) => site.radius && touches(at(site), site.radius * scale))) {
    pen.beginPath();
    pen.arc(...at(site), site.radius * scale, 0, 2 * Math.PI);
    pen.stroke();
  }
  const isCrowded = candidates.length > FEW_RINGS;
  pen.strokeStyle = COLOURS.candidate;
  pen.fillStyle = "#fff";
  for (const place of candidates.filter((place) => touches(at(place), 10))) {
    const promise = Math.max(0, place.gain) / drawn.greatGain;
    pen.globalAlpha = isCrowded ? 0.35 + 0.65 * promise : 1;
    pen.lineWidth = isCrowded ? 1 + promise : 2;
    pen.beginPath();
    pen.arc(...at(place), (isCrowded ? 2.5 : 4) + 4.5 * promise, 0, 2 * Math.PI);
    if (!isCrowded) pen.fill();
    pen.stroke();
  }
  pen.globalAlpha = 1;
  pen.lineWidth = 2;
  pen.strokeStyle = COLOURS.today;
  for (const [x, y] of (shown.today ? data.today : []).map(at)) pen.strokeRect(x - 8, y - 8, 16, 16);
  // A site that an edit closed is a hollow triangle, and one that it opened is green.
  const closed = shown.sites ? drawn.candidates.filter((place) => place.isChanged) : [];
  for (const [some, isOpen] of [[closed, false], [sites, true]]) {
    for (const site of some.filter((site) => touches(at(site), 10))) {
      const [x, y] = at(site), triangle = new Path2D(`M${x} ${y - 8}l7.5 13h-15z`);
      pen.strokeStyle = isOpen ? "#fff" : COLOURS.site;
      pen.fillStyle = !isOpen ? "#fff" : site.isChanged ? COLOURS.candidate : COLOURS.site;
      pen.stroke(triangle);
      pen.fill(triangle);
    }
  }
}

const Painted = L.GridLayer.extend({
  options: { minZoom: -2, tileSize: 512, updateWhenZooming: false, keepBuffer: 1 },

  createTile(coords) {
    const span = this.getTileSize().x, tile = document.createElement("canvas");
    // Tiles are stretched between whole zoom levels, so they get pixels to spare.
    const density = Math.min(3, 1.5 * (window.devicePixelRatio || 1));
    tile.width = tile.height = Math.round(span * density);
    const corner = map.unproject([coords.x * span, coords.y * span], coords.z);
    tile.view = { left: corner.lng, top: corner.lat, scale: pixelsPerUnit(coords.z), span, zoom: coords.z };
    this.paint(tile);
    return tile;
  },

  // `changed` is the box, in the map's units, outside which the tile is still right.
  paint(tile, changed) {
    const pen = tile.getContext("2d", { willReadFrequently: true }), { left, top, scale, span } = tile.view;
    const MARGIN = 16, density = tile.width / span;
    const edges = changed
      ? [(changed[0] - left) * scale - MARGIN, (top - changed[3]) * scale - MARGIN, (changed[2] - left) * scale + MARGIN, (top - changed[1]) * scale + MARGIN]
      : [0, 0, span, span];
    const [x1, y1, x2, y2] = edges.map((edge) => Math.round(Math.max(0, Math.min(span, edge)) * density));
    if (x1 >= x2 || y1 >= y2) return;
    pen.save();
    pen.beginPath();
    pen.rect(x1, y1, x2 - x1, y2 - y1);
    pen.clip();
    pen.clearRect(x1, y1, x2 - x1, y2 - y1);
    pen.scale(density, density);
    this.options.painter(pen, tile.view, [x1, y1, x2, y2].map((edge) => edge / density));
    pen.restore();
  },

  repaint(changed, isStale = () => true) {
    for (const tile of this.getContainer().querySelectorAll("canvas")) if (isStale(tile.view)) this.paint(tile, changed);
  },
});
if (roads.length) new Painted({ painter: paintRoads, zIndex: 1 }).addTo(map);
const painted = new Painted({ painter: paintDemand, zIndex: 2, className: "demand" }).addTo(map);
const marks = new Painted({ painter: paintSites, zIndex: 3, tileSize: 256 }).addTo(map);

// How each site and candidate was last drawn. An edit changes few of them, and only their tiles are painted again.
let looks = { zoom: null };
function repaintMarks() {
  const zoom = Math.round(map.getZoom()), before = looks;
  // Rings are sized against a round figure, so that a new best candidate seldom changes them all.
  const best = drawn.candidates.reduce((gain, place) => Math.max(gain, place.gain), 0) || 1;
  drawn.greatGain = 2 ** (Math.ceil(2 * Math.log2(best)) / 2);
  thinned.clear();
  const places = [...drawn.sites, ...candidatesAt(zoom)];
  looks = {
    zoom,
    style: [drawn.greatGain, shown.candidates, candidatesAt(zoom).length > FEW_RINGS].join(),
    of: new Map(places.map((place) => [place, { radius: place.radius, size: place.count ? -1 : Math.round((100 * place.gain) / drawn.greatGain) }])),
  };
  if (zoom !== before.zoom || looks.style !== before.style || !shown.candidates) return marks.repaint();
  const changed = [];
  for (const place of new Set([...before.of.keys(), ...places])) {
    const was = before.of.get(place), is = looks.of.get(place);
    if (was?.size !== is?.size || was?.radius !== is?.radius) changed.push([place, Math.max(was?.radius ?? 0, is?.radius ?? 0)]);
  }
  marks.repaint(null, ({ left, top, scale, span, zoom: own }) => {
    const isNear = ([{ x, y }, radius]) => Math.max(left - x, x - left - span / scale, y - top, top - span / scale - y) < radius + 12 / scale;
    return own !== zoom || changed.some(isNear);
  });
}

function drawPlan(sites, candidates, demand) {
  Object.assign(drawn, { sites, candidates, demand });
  const changed = [Infinity, Infinity, -Infinity, -Infinity];
  for (let i = 0; i < ids.length; i++) {
    const covered = Number(demand ? demand.isCovered(pointRows[i]) : i < coveredCount);
    if (covered === isCovered[i]) continue;
    isCovered[i] = covered;
    for (const axis of [0, 1]) {
      changed[axis] = Math.min(changed[axis], areas ? areas.boxes[4 * i + axis] : xy[2 * i + axis]);
      changed[axis + 2] = Math.max(changed[axis + 2], areas ? areas.boxes[4 * i + axis + 2] : xy[2 * i + axis]);
    }
  }
  painted.repaint(changed);
  repaintMarks();
  nameWhatFits();
  if (map.hasLayer(card)) describe(card.place.point === undefined ? card.place : pointAt(card.place.point));
}

function element(tag, text) {
  return Object.assign(document.createElement(tag), { textContent: text });
}

function pointAt(i) {
  const figure = (value, digits) => value.toLocaleString("en", { maximumSignificantDigits: digits });
  const { status, site, travel } = drawn.demand?.facts(pointRows[i]) ?? {
    status: isCovered[i] ? "Covered" : `Not covered${missing ? ": " + missing[i] : ""}`,
    site: data.siteNames[nearest[i]],
    travel: distances[i],
  };
  const facts = [`Demand: ${figure(weights[i], 12)}`];
  if (data.hasRadius) facts.unshift(status);
  if (site !== undefined) facts.push(`Nearest site: ${site}`);
  if (!Number.isNaN(travel)) facts.push(`Travel: ${figure(travel, 4)} ${data.unit ?? ""}`);
  return { point: i, id: ids[i], name: pointNames[i], x: xy[2 * i], y: xy[2 * i + 1], facts };
}

map.createPane("card").style.zIndex = 660;
const card = L.tooltip({ pane: "card", className: "card", offset: [10, 0], opacity: 1 });
function describe(place) {
  if (!place) return card.remove();
  const content = document.createElement("div");
  content.append(element("strong", place.name ?? place.id), ...place.facts.map((fact) => element("div", fact)));
  card.place = place;
  card.setLatLng([place.y, place.x]).setContent(content).addTo(map);
}

const probe = document.createElement("canvas").getContext("2d");
function areaAt(x, y) {
  const scale = pixelsPerUnit(map.getZoom());
  for (let i = 0; areas && i < ids.length; i++) {
    const { boxes } = areas, isInBox = x >= boxes[4 * i] && y >= boxes[4 * i + 1] && x <= boxes[4 * i + 2] && y <= boxes[4 * i + 3];
    if (isInBox && isShown(i) && probe.isPointInPath(outline(i, x, y, scale), 0, 0)) return i;
  }
  return null;
}

function placeNear({ lng: x, lat: y }) {
  const pixels = matchMedia("(pointer: coarse)").matches ? 18 : 10;
  let reach = (pixels / pixelsPerUnit(map.getZoom())) ** 2, found = null;
  const closer = (px, py) => {
    const apart = (px - x) ** 2 + (py - y) ** 2;
    return apart < reach && ((reach = apart), true);
  };
  for (const site of [...(shown.sites ? drawn.sites : []), ...candidatesAt(Math.round(map.getZoom()))]) {
    if (closer(site.x, site.y)) found = site;
  }
  // Today's square may stand on a candidate that is not drawn at this zoom.
  for (const site of shown.today ? data.today : []) {
    if (site.id !== found?.id && closer(site.x, site.y)) found = drawn.candidates.find(({ id }) => id === site.id) ?? site;
  }
  if (found) return found;
  found = areaAt(x, y);
  if (found === null) for (let i = 0; i < ids.length; i++) if (isShown(i) && closer(xy[2 * i], xy[2 * i + 1])) found = i;
  return found === null ? null : pointAt(found);
}

map.on("mousemove", ({ latlng, originalEvent }) => {
  const place = originalEvent.target.closest(".leaflet-popup") ? null : placeNear(latlng);
  map.getContainer().classList.toggle("choosing", place?.site !== undefined);
  describe(place);
});
map.on("click", ({ latlng }) => {
  const place = placeNear(latlng);
  if (place?.site === undefined) return describe(place);
  card.remove();
  drawn.choose(place);
});
map.on("mouseout", () => card.remove());

// Sites are named first, then the heaviest uncovered points, as long as the names do not overlap.
// A point's bare number tells a reader nothing, so it is left off.
const isNumber = (name) => /^[\d\s.,_-]*$/.test(name);
const worthNaming = [...ids.keys()].filter((i) => !isNumber(pointNames[i])).sort((a, b) => weights[b] - weights[a]);
let labels = new Map();
function nameWhatFits() {
  const bounds = map.getBounds(), taken = [], named = new Set(), before = labels;
  const inView = ({ x, y }) => bounds.contains([y, x]);
  const pixel = ({ x, y }) => map.latLngToContainerPoint([y, x]);
  const sites = shown.sites ? drawn.sites.filter(inView) : [];
  const markers = sites.length > MOST_NAMES ? [] : sites.map(pixel).map((at) => L.bounds(at.add([-6, -6]), at.add([6, 6])));
  const frame = L.bounds([0, 0], map.getSize());
  labels = new Map();
  const name = (place, kind, gap, letter) => {
    const identity = place.id + [place.x, place.y].map(Math.fround);
    if (named.has(identity) || taken.length >= MOST_NAMES) return;
    const text = (place.name ?? place.id) + (place.count > 1 ? ` × ${place.count}` : "");
    const at = pixel(place), half = L.point(text.length * letter + 8, 18).divideBy(2);
    const sides = Object.entries({ right: [1, 0], left: [-1, 0], bottom: [0, 1], top: [0, -1] }).map(([direction, side]) => {
      const middle = at.add(half.add([gap, gap]).scaleBy(L.point(side)));
      return { direction, side, box: L.bounds(middle.subtract(half), middle.add(half)) };
    });
    const free = sides.filter(({ box }) => !taken.some((other) => other.overlaps(box)) && !markers.some((other) => other.overlaps(box)));
    if (!free.length) return;
    const { direction, side, box } = free.find(({ box }) => frame.contains(box)) ?? free[0];
    taken.push(box);
    named.add(identity);
    // A label that stays is kept, since placing a new one makes the browser lay out the page.
    const key = [identity, text, kind, direction].join("\n");
    const options = { permanent: true, direction, offset: L.point(side).multiplyBy(gap - 6), className: `name ${kind}` };
    labels.set(key, before.get(key) ?? L.tooltip(options).setLatLng([place.y, place.x]).setContent(element("span", text)));
  };
  for (const site of sites) name(site, "site", 9, 8);
  for (const site of shown.today ? data.today.filter(inView) : []) name(site, "today", 10, 6.5);
  const candidates = shown.candidates ? drawn.candidates.filter((place) => place.isChanged || drawn.candidates.length <= 40) : [];
  for (const site of candidates.filter((place) => inView(place) && !isNumber(place.name))) name(site, "candidate", 9, 6.5);
  const missed = [];
  for (const i of shown.uncovered ? worthNaming : []) {
    const place = !isCovered[i] && { id: ids[i], name: pointNames[i], x: xy[2 * i], y: xy[2 * i + 1] };
    if (place && inView(place) && missed.push(place) > MOST_NAMES) break;
  }
  for (const place of missed.slice(0, missed.length > MOST_NAMES ? 12 : MOST_NAMES)) name(place, "uncovered", 6, 6.5);
  for (const [key, label] of before) if (!labels.has(key)) label.remove();
  for (const label of labels.values()) label.addTo(map);
}
map.on("moveend", nameWhatFits);
nameWhatFits();

for (const box of document.querySelectorAll("[data-layer]")) {
  box.addEventListener("change", () => {
    shown[box.dataset.layer] = box.checked;
    painted.repaint();
    marks.repaint();
    nameWhatFits();
  });
}

// On paper the map shows the same part of the world, in a frame that fits the page.
// It is painted as one sheet, since Chromium leaves freshly made tiles out of a print.
const PAPER = { width: 660, height: 540, density: 3 };
const sheet = Object.assign(document.createElement("canvas"), { className: "sheet" });
let onScreen = null;
function resizeMap(width, height) {
  Object.assign(map.getContainer().style, { width, height });
  map.invalidateSize({ animate: false });
}
// There is no time to load another background, so the one on the screen is copied.
function loadedTiles() {
  const frame = map.getContainer().getBoundingClientRect();
  const place = (x, y) => map.containerPointToLatLng([x - frame.left - 1, y - frame.top - 1]);
  return [...map.getContainer().querySelectorAll("img.leaflet-tile-loaded")].map((image) => {
    const { left, top, right, bottom } = image.getBoundingClientRect();
    return { image: image.cloneNode(), from: place(left, top), to: place(right, bottom) };
  });
}
addEventListener("beforeprint", () => {
  const { width, height, density } = PAPER;
  onScreen ??= { centre: map.getCenter(), zoom: map.getZoom(), bounds: map.getBounds(), tiles: loadedTiles() };
  resizeMap(`${width}px`, `${height}px`);
  map.fitBounds(onScreen.bounds, { animate: false });
  Object.assign(sheet, { width: width * density, height: height * density });
  Object.assign(sheet.style, { width: `${width}px`, height: `${height}px` });
  const corner = map.containerPointToLatLng([0, 0]), zoom = map.getZoom(), pen = sheet.getContext("2d");
  const view = { left: corner.lng, top: corner.lat, scale: pixelsPerUnit(zoom), span: width, zoom };
  pen.scale(density, density);
  pen.globalAlpha = BACKGROUND_OPACITY;
  for (const { image, from, to } of onScreen.tiles) {
    const [a, b] = [from, to].map((place) => map.latLngToContainerPoint(place));
    pen.drawImage(image, a.x, a.y, b.x - a.x, b.y - a.y);
  }
  pen.globalAlpha = 1;
  for (const painter of [paintRoads, paintDemand, paintSites]) {
    pen.save();
    painter(pen, view, [0, 0, width, height]);
    pen.restore();
  }
  map.getContainer().classList.add("printing");
  map.getPane("overlayPane").append(sheet);
  L.DomUtil.setPosition(sheet, map.containerPointToLayerPoint([0, 0]));
});
addEventListener("afterprint", () => {
  sheet.remove();
  map.getContainer().classList.remove("printing");
  resizeMap("", "");
  map.setView(onScreen.centre, onScreen.zoom, { animate: false });
  onScreen = null;
});

function goTo(isWanted, pointsOnly = false) {
  const site = [...drawn.sites, ...drawn.candidates, ...data.today].find((site) => isWanted(site.name ?? site.id) || isWanted(site.id));
  const index = ids.findIndex((id, i) => isWanted(pointNames[i]) || isWanted(id));
  const point = index < 0 ? null : pointAt(index);
  const place = pointsOnly ? point : site ?? point;
  if (!place) return false;
  const zoom = Math.max(map.getZoom(), homeZoom + Math.max(1, Math.log2(ids.length / 100) / 2));
  map.setView([place.y, place.x], zoom, { animate: false });
  describe(place);
  map.getContainer().scrollIntoView({ block: "nearest" });
  return true;
}

const search = document.querySelector("#find input");
search.addEventListener("input", () => search.setCustomValidity(""));
search.form.addEventListener("submit", (event) => {
  event.preventDefault();
  const text = search.value.trim().toLowerCase();
  if (!text || goTo((id) => id.toLowerCase() === text) || goTo((id) => id.toLowerCase().includes(text))) return;
  search.setCustomValidity("No site or point has this name.");
  search.reportValidity();
});
for (const row of document.querySelectorAll("#sites tbody tr, #closed tbody tr, #uncovered tbody tr")) {
  row.addEventListener("click", () => goTo((name) => name === row.cells[0].textContent, row.closest("#uncovered") !== null));
}
