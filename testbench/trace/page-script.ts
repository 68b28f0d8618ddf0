/** What runs in the page. Text from the run reaches it only through `textContent` and `fillText`. */
export const PAGE_SCRIPT = String.raw`
'use strict';
const RULER = 26, ROW = 22, LANE_PADDING = 5, LEAST_WIDTH = 2, MARK_RADIUS = 5, TICK_SPACING = 130;
const ZOOM_STEP = 1.5, PAN_STEP = 0.15, WHEEL_PIXELS_PER_E = 400, NARROWEST_VIEW = 1, CHARACTER_WIDTH = 6.2;
const STEP_PIXELS = 5, LEGIBLE_CHARACTERS = 22, MOST_TELLING_SWITCHES = 5, MOST_SQUEEZE = 2;
const KINDS = {
  call: { color: '#8fb8f5', legend: 'call' },
  wait: { color: '#f7c96b', legend: 'wait' },
  command: { color: '#86d3a8', legend: 'ATA command' },
  dma: { color: '#c3aaf0', legend: 'DMA' },
  interrupt: { color: '#1d9aa8', legend: 'interrupt' },
  violation: { color: '#e03131', legend: 'problem' },
  switch: { color: '#e8590c', legend: 'forced switch' },
  runs: { color: '#d5dbe8' },
  step: { color: '#4c6ef5' },
  failure: { color: '#e03131' },
  powerCut: { color: '#e03131' },
  threadStart: { color: '#8f9bb3' },
  threadEnd: { color: '#8f9bb3' },
};
const FAILED_SPAN = '#f6a5a5';

const element = (id) => document.getElementById(id);
const { headline, times, lanes, dropped } = JSON.parse(element('timeline').textContent);
const canvas = document.querySelector('canvas');
const pen = canvas.getContext('2d');

const isMark = (item) => item.from === item.to;
const hasFailed = (item) => /^(failed|threw|error|aborted|overrun|illegal)/.test(item.result);
const isAlarm = (item) =>
  ['violation', 'powerCut', 'failure'].includes(item.kind) || (item.kind === 'threadEnd' && item.text !== 'ends');
const allItems = lanes.flatMap((lane) => lane.items.map((item) => ({ lane, item })));
const switches = allItems.filter(({ item }) => item.kind === 'switch').sort((a, b) => a.item.from - b.item.from);
/** The switches of a shrunk schedule are the cause. Those of a whole seed are mostly noise. */
const isTelling = (item) => isAlarm(item) || (item.kind === 'switch' && switches.length <= MOST_TELLING_SWITCHES);
const labelOf = (item) => item.text.split('\n')[0] + ' ' + item.result;

/** By moment: the pixels that the label of a thread's step needs, from there on. */
const labelRoom = new Map();
for (const { lane, item } of allItems) {
  if (!lane.name.startsWith('thread') || !(item.kind === 'call' || item.kind === 'step')) continue;
  const wanted = Math.min(labelOf(item).length, LEGIBLE_CHARACTERS) * CHARACTER_WIDTH + 14;
  labelRoom.set(item.from, wanted - STEP_PIXELS * Math.max(0, item.to - item.from - 1));
}

// Each moment's place on the axis. On each axis two moments never share one, so calls that took no time still show.
const AXES = {
  compact: (gap) => 1 + Math.log2(1 + gap / 1000) ** 2 / 4,
  steps: (gap, moment) => Math.max(STEP_PIXELS, labelRoom.get(moment) ?? 0),
  time: (gap) => Math.max(gap, 1),
};
let places, view, hovered, drag;

function duration(ns) {
  const [unit, size] = [['s', 1e9], ['ms', 1e6], ['µs', 1e3], ['ns', 1]].find(([, size]) => ns >= size) ?? ['ns', 1];
  return Number((ns / size).toPrecision(4)) + ' ' + unit;
}
const clock = (ns) => (ns / 1e6).toFixed(3) + ' ms';
const toPixel = (place) => ((place - view.start) / view.width) * canvas.clientWidth;
const toPlace = (pixel) => view.start + (pixel / canvas.clientWidth) * view.width;

function timeAt(place) {
  let low = 0;
  for (let high = places.length - 1; high - low > 1; ) {
    const middle = (low + high) >> 1;
    if (places[middle] <= place) low = middle;
    else high = middle;
  }
  const share = Math.min(1, Math.max(0, (place - places[low]) / (places[low + 1] - places[low])));
  return times[low] + share * (times[low + 1] - times[low]);
}

/** The canvas is no taller than the window, and stays in it while many lanes scroll past. */
const scrolled = () => canvas.getBoundingClientRect().top - element('plot').getBoundingClientRect().top;

/** A mark with a label has a row of its own, below the spans. */
const hasLabel = (item) => item.kind === 'step' || isTelling(item);
const markRow = (lane, item) => (hasLabel(item) ? lane.spanRows : 0);

function boxOf(lane, item) {
  const left = toPixel(places[item.from]);
  if (isMark(item)) return { left: left - MARK_RADIUS, width: 2 * MARK_RADIUS, top: lane.top + LANE_PADDING + markRow(lane, item) * ROW };
  const width = Math.max(LEAST_WIDTH, toPixel(places[item.to]) - left);
  return { left, width, top: lane.top + LANE_PADDING + item.depth * ROW };
}

function drawLabel(label, x, top, width, color) {
  const room = Math.floor(width / CHARACTER_WIDTH);
  if (room < 4) return;
  pen.fillStyle = color;
  pen.fillText(label.length > room ? label.slice(0, room - 1) + '…' : label, x, top + 14, width);
}

function drawSpan(item, { left, width, top }) {
  const start = Math.max(left, -1);
  const shown = Math.min(left + width, canvas.clientWidth + 1) - start;
  pen.fillStyle = hasFailed(item) ? FAILED_SPAN : KINDS[item.kind].color;
  pen.fillRect(start, top, shown > 2 * LEAST_WIDTH ? shown - 1 : shown, ROW - 2);
  if (item === hovered) pen.strokeRect(start, top, shown, ROW - 2);
  drawLabel(labelOf(item), start + 4, top, shown - 8, '#14203a');
}

function drawMark(item, { left, top }, height, lane) {
  const x = left + MARK_RADIUS, y = top + ROW / 2 - 1;
  const radius = isTelling(item) ? MARK_RADIUS + 2 : MARK_RADIUS - 1;
  pen.fillStyle = isAlarm(item) ? KINDS.violation.color : KINDS[item.kind].color;
  if (isTelling(item)) pen.fillRect(x - 0.5, RULER, 1, height);
  pen.beginPath();
  for (const [dx, dy] of [[0, -1], [1, 0], [0, 1], [-1, 0]]) pen.lineTo(x + dx * radius, y + dy * radius);
  pen.fill();
  if (!hasLabel(item)) return;
  const next = lane.labelled[item.order + 1];
  const room = Math.min(canvas.clientWidth, next ? toPixel(places[next.from]) : Infinity) - x - 16;
  const previous = lane.labelled[item.order - 1];
  const roomBefore = x - (previous ? toPixel(places[previous.from]) + labelOf(previous).length * CHARACTER_WIDTH : 0) - 24;
  // At the end of the trace there is room only on the left.
  const wanted = pen.measureText(labelOf(item)).width, goesLeft = isTelling(item) && room < Math.min(wanted, roomBefore);
  pen.textAlign = goesLeft ? 'right' : 'left';
  drawLabel(labelOf(item), goesLeft ? x - 10 : x + 10, top, goesLeft ? roomBefore : room, pen.fillStyle);
  pen.textAlign = 'left';
}

/** Of the slivers that fall on one pixel, only the first is drawn. */
function drawItems(lane, wanted, drawItem) {
  const covered = [];
  for (const item of lane.items) {
    if (!wanted(item)) continue;
    const box = boxOf(lane, item);
    if (box.left > canvas.clientWidth) break;
    const right = Math.round(box.left + box.width);
    if (right < 0 || (covered[item.depth] === right && !hasFailed(item) && !isTelling(item))) continue;
    covered[item.depth] = right;
    drawItem(item, box, element('plot').clientHeight, lane);
  }
}

function draw() {
  const width = canvas.clientWidth, height = Math.min(element('plot').clientHeight, innerHeight);
  canvas.style.height = height + 'px';
  Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  const offset = scrolled();
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.translate(0, -offset);
  pen.font = '11.5px system-ui, sans-serif';
  const visible = lanes.filter((lane) => lane.top + lane.height > offset && lane.top < offset + height);
  for (const lane of visible) {
    pen.fillStyle = !lane.name.startsWith('thread') ? '#f3f5f9' : '#fff';
    pen.fillRect(0, lane.top, width, lane.height);
    pen.fillStyle = '#e3e7ee';
    pen.fillRect(0, lane.top, width, 1);
  }
  for (let x = 0; x < width; x += TICK_SPACING) {
    pen.fillStyle = '#e3e7ee';
    pen.fillRect(x, offset, 1, height);
    pen.fillStyle = '#667189';
    pen.fillText(clock(timeAt(toPlace(x))), x + 5, 17);
  }
  for (const lane of visible) drawItems(lane, (item) => !isMark(item), drawSpan);
  for (const lane of visible) drawItems(lane, isMark, drawMark);
}

function show(start, width) {
  const margin = places.at(-1) / 100, whole = places.at(-1) + 2 * margin;
  width = Math.min(whole, Math.max(NARROWEST_VIEW, width));
  view = { start: Math.min(Math.max(start, -margin), whole - margin - width), width };
  draw();
}
const fit = () => show(-Infinity, Infinity);
const pan = (share) => show(view.start + share * view.width, view.width);

function zoom(factor, pixel = canvas.clientWidth / 2) {
  const width = Math.max(NARROWEST_VIEW, view.width / factor);
  show(toPlace(pixel) - (pixel / canvas.clientWidth) * width, width);
}

function layOut() {
  const widthOf = AXES[element('axis').value];
  let place = 0;
  places = times.map((time, index) => (place += index && widthOf(time - times[index - 1], index - 1)));
  fit();
}

function itemAt({ offsetX: x, offsetY }) {
  const y = offsetY + scrolled();
  const lane = lanes.find(({ top, height }) => y >= top && y < top + height);
  const hits = (lane?.items ?? []).filter((item) => {
    const { left, width, top } = boxOf(lane, item);
    return x >= left - 1 && x <= left + width + 1 && y >= top && y < top + ROW;
  });
  return hits.find(isAlarm) ?? hits.find(isMark) ?? hits.at(-1);
}

function describe(item, x, y) {
  const details = element('details');
  hovered = item;
  details.hidden = !item;
  draw();
  if (!item) return;
  const when = 'at ' + clock(times[item.from]) + (isMark(item) ? '' : ', for ' + duration(times[item.to] - times[item.from]));
  details.textContent = [item.text, item.result, when].filter(Boolean).join('\n');
  details.style.left = '0';
  details.style.left = Math.max(0, Math.min(x + 12, innerWidth - details.offsetWidth - 8)) + 'px';
  details.style.top = Math.max(0, Math.min(y + 16, innerHeight - details.offsetHeight - 8)) + 'px';
}

const problems = allItems
  .filter(({ item }) => isTelling(item) || hasFailed(item))
  .sort((a, b) => isTelling(b.item) - isTelling(a.item) || a.item.from - b.item.from);
let problemsSeen = 0;

function showNextProblem() {
  const CONTEXT_MOMENTS = 40;
  const { lane, item } = problems[problemsSeen++ % problems.length];
  const start = places[Math.max(0, item.from - CONTEXT_MOMENTS)];
  show(start, 1.02 * (places[Math.min(places.length - 1, item.to + CONTEXT_MOMENTS)] - start));
  lane.label.scrollIntoView({ block: 'nearest' });
  const { left, top } = boxOf(lane, item), plot = element('plot').getBoundingClientRect();
  describe(item, plot.left + left, plot.top + top + ROW / 2);
}

/** Shows these moments at the width that their labels need, or squeezed a little to fit. */
function showLegibly(first, last = first) {
  element('axis').value = 'steps';
  layOut();
  const width = Math.max(canvas.clientWidth, 1.3 * (places[last] - places[first]));
  show((places[first] + places[last] - width) / 2, width);
}

function addText(parent, tag, textContent) {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent }));
}

/** Opens on the switches and the failure, or on the last switch if they lie too far apart. */
function showFailure({ message, replays, steps }) {
  element('failure').hidden = false;
  element('message').textContent = message;
  document.title = message.split('\n')[0];
  for (const { title, command } of replays) {
    addText(element('replays'), 'dt', title);
    addText(element('replays'), 'dd', command);
  }
  for (const { line, event } of steps) {
    const row = addText(element('steps'), 'li', line);
    if (event === undefined) continue;
    row.className = line.includes('>>>') ? 'link switch' : 'link';
    row.onclick = () => (showLegibly(event + 1), element('plot').scrollIntoView({ block: 'nearest' }));
  }
  const end = allItems.find(({ item }) => item.kind === 'failure' || item.kind === 'powerCut')?.item.from ?? times.length - 1;
  const causes = switches.map(({ item }) => item).filter((item) => isTelling(item) && item.from < end).map(({ from }) => from);
  showLegibly(end);
  if (causes.length === 0) return;
  if (places[end] - places[causes[0]] < MOST_SQUEEZE * canvas.clientWidth / 1.3) showLegibly(causes[0], end);
  else showLegibly(causes.at(-1));
}

let bottom = RULER;
for (const lane of lanes) {
  lane.spanRows = lane.items.reduce((most, item) => (isMark(item) ? most : Math.max(most, item.depth + 1)), 1);
  lane.labelled = lane.items.filter(hasLabel).map((item, order) => Object.assign(item, { order }));
  const rows = lane.spanRows + Math.min(1, lane.labelled.length);
  Object.assign(lane, { top: bottom, height: rows * ROW + 2 * LANE_PADDING, label: document.createElement('li') });
  bottom += lane.height;
  Object.assign(lane.label, { textContent: lane.name, title: lane.name }).style.height = lane.height + 'px';
  element('lanes').append(lane.label);
}
element('lanes').style.paddingTop = RULER + 'px';
element('plot').style.height = bottom + 'px';
for (const { color, legend } of Object.values(KINDS).filter((kind) => kind.legend)) {
  const swatch = document.createElement('i');
  swatch.style.background = color;
  element('legend').append(swatch, legend);
}
element('summary').textContent =
  duration(times.at(-1) - times[0]) + ' of console time' + (dropped ? '; ' + dropped + ' earlier events were dropped' : '');

const KEYS = { w: () => zoom(ZOOM_STEP), s: () => zoom(1 / ZOOM_STEP), a: () => pan(-PAN_STEP), d: () => pan(PAN_STEP) };
onkeydown = (event) => void (event.ctrlKey || event.metaKey || KEYS[event.key.toLowerCase()]?.());
onresize = onscroll = draw;
element('axis').onchange = layOut;
element('zoom-in').onclick = KEYS.w;
element('zoom-out').onclick = KEYS.s;
element('fit').onclick = fit;
Object.assign(element('next-problem'), { onclick: showNextProblem, hidden: problems.length === 0 });
canvas.onwheel = (event) => {
  event.preventDefault();
  if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) pan(event.deltaX / canvas.clientWidth);
  else zoom(Math.exp(-event.deltaY / WHEEL_PIXELS_PER_E), event.offsetX);
};
canvas.onpointerdown = (event) => {
  drag = { x: event.clientX, start: view.start };
  canvas.setPointerCapture(event.pointerId);
};
canvas.onpointerup = canvas.onpointercancel = () => void (drag = undefined);
canvas.onpointerleave = () => describe(undefined);
canvas.onpointermove = (event) => {
  if (drag) show(drag.start - ((event.clientX - drag.x) / canvas.clientWidth) * view.width, view.width);
  else describe(itemAt(event), event.clientX, event.clientY);
};
canvas.ondblclick = (event) => {
  const item = itemAt(event), width = item && places[item.to] - places[item.from];
  if (width) show(places[item.from] - width / 10, width * 1.2);
};
if (headline) showFailure(headline);
else layOut();
`;
