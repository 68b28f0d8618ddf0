/* global document, Option, TextEncoder */
import { G1Bus, SECTOR_SIZE } from 'dreamdisk/hw';
import { COMMANDS, runCommand } from './driver.js';
import { fileImage, remoteImage, storedImage } from './image.js';
import { log, logEvent, render, show } from './view.js';

const REWIND_DEPTH = 32;

const form = document.getElementById('controls');
const fields = form.elements;
let machine;
/** The driver's generator, while a command is under way. */
let running;

function plugIn(image) {
  const ram = new Uint8Array(256 * SECTOR_SIZE);
  const drive = fields.drive.value;
  const { sectors } = image.media;
  const events = [];
  const bus = new G1Bus({ ram, drive, media: image.media, onEvent: (event) => events.push(event) });
  for (const { mark } of machine?.past ?? []) machine.image.media.release(mark);
  machine = { bus, ram, drive, sectors, image, events, past: [] };
  show('disk', `${image.name}: ${sectors} sectors`);
  show('log', '');
  stop('Ready.');
}

/** Ends the command. Its fields were locked so that they showed what was running. */
function stop(notice) {
  running = undefined;
  lockFields(false);
  show('notice', notice);
}

function lockFields(locked) {
  for (const name of ['command', 'lba', 'count', 'text', 'impatient']) fields[name].disabled = locked;
}

/** The bus, the RAM and the disk, all at one instant. */
function remember(name) {
  const { bus, ram, image, past } = machine;
  past.push({ name, state: bus.saveState(), bytes: ram.slice(), mark: image.media.snapshot() });
  if (past.length > REWIND_DEPTH) image.media.release(past.shift().mark);
}

async function rewind() {
  const { bus, ram, image, past } = machine;
  if (past.length === 0) return;
  const { name, state, bytes, mark } = past.pop();
  bus.loadState(state);
  ram.set(bytes);
  image.media.restore(mark);
  image.media.release(mark);
  log(`Rewind to before ${name}`, 'event');
  await end(`Rewound to before ${name}.`);
}

async function end(notice) {
  try {
    await machine.image.save();
    stop(notice);
  } catch (error) {
    stop(`${notice} The disk could not be stored: ${error.message}`);
  }
}

function start() {
  const { bus, ram } = machine;
  const name = fields.command.value;
  const [lba, count] = [fields.lba.valueAsNumber, fields.count.valueAsNumber];
  remember(name);
  ram.fill(0);
  if (COMMANDS[name].writes) new TextEncoder().encodeInto(fields.text.value.repeat(ram.length), ram);
  running = runCommand(bus, ram, { name, lba, count, impatient: fields.impatient.checked });
  lockFields(true);
  show('notice', `${name} is under way.`);
}

async function step(toTheEnd) {
  if (!running) start();
  do {
    const { value, done } = await running.next();
    if (done) await end(value);
    else log(value);
    machine.events.splice(0).forEach(logEvent);
  } while (running && toTheEnd);
}

async function cutPower() {
  remember('the power cut');
  machine.bus.powerCut();
  machine.events.splice(0).forEach(logEvent);
  await end('The power was cut.');
}

// Actions take turns, because one may be waiting for the medium when the next click comes.
let queue = Promise.resolve();
function act(action) {
  queue = queue
    .then(action)
    .catch((error) => show('notice', error.message))
    .then(() => {
      if (!machine) return;
      fields.rewind.disabled = machine.past.length === 0;
      render(machine);
    });
}

form.onsubmit = (event) => {
  event.preventDefault();
  act(() => step(event.submitter === fields.finish));
};
const stored = storedImage();
fields.image.onchange = () => {
  const [file] = fields.image.files;
  act(async () => plugIn(file ? fileImage(file) : await stored));
};
// Enter would also submit the form, and run a command.
fields.url.onkeydown = (event) => {
  if (event.key !== 'Enter') return;
  event.preventDefault();
  fields.url.blur();
};
fields.url.onchange = () => {
  const url = fields.url.value;
  act(async () => plugIn(await (url ? remoteImage(url) : stored)));
};
fields.drive.onchange = () => act(() => plugIn(machine.image));
fields.powerCut.onclick = () => act(cutPower);
fields.rewind.onclick = () => act(rewind);
fields.command.append(...Object.keys(COMMANDS).map((name) => new Option(name)));
act(async () => plugIn(await stored));
