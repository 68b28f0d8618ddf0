/* global document, Option, TextEncoder */
import { G1Bus, overlayMedia, SECTOR_SIZE } from 'dreamdisk/hw';
import { COMMANDS, runCommand } from './driver.js';
import { fileImage, sampleImage } from './image.js';
import { log, logEvent, render, show } from './view.js';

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
  const bus = new G1Bus({ ram, drive, media: overlayMedia(image.media), onEvent: (event) => events.push(event) });
  machine = { bus, ram, drive, sectors, image, events };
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

async function start() {
  const { bus, ram, image } = machine;
  const name = fields.command.value;
  const [lba, count] = [fields.lba.valueAsNumber, fields.count.valueAsNumber];
  await image.prefetch(lba, count);
  ram.fill(0);
  if (COMMANDS[name].writes) new TextEncoder().encodeInto(fields.text.value.repeat(ram.length), ram);
  running = runCommand(bus, ram, { name, lba, count, impatient: fields.impatient.checked });
  lockFields(true);
  show('notice', `${name} is under way.`);
}

async function step(toTheEnd) {
  if (!running) await start();
  do {
    const { value, done } = running.next();
    if (done) stop(value);
    else log(value);
    machine.events.splice(0).forEach(logEvent);
  } while (running && toTheEnd);
}

function cutPower() {
  machine.bus.powerCut();
  machine.events.splice(0).forEach(logEvent);
  stop('The power was cut.');
}

// Actions take turns, because one may be waiting for the file when the next click comes.
let queue = Promise.resolve();
function act(action) {
  queue = queue
    .then(action)
    .catch((error) => show('notice', error.message))
    .then(() => render(machine));
}

form.onsubmit = (event) => {
  event.preventDefault();
  act(() => step(event.submitter === fields.finish));
};
fields.image.onchange = () => {
  const [file] = fields.image.files;
  act(() => plugIn(file ? fileImage(file) : sampleImage()));
};
fields.drive.onchange = () => act(() => plugIn(machine.image));
fields.powerCut.onclick = () => act(cutPower);
fields.command.append(...Object.keys(COMMANDS).map((name) => new Option(name)));
act(() => plugIn(sampleImage()));
