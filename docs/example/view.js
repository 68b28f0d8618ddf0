/* global document */
import { AtaError, Device, G1Bus, Irq, memoryMedia, Reg, SECTOR_SIZE, Status } from 'dreamdisk/hw';
import { hex } from './driver.js';

const TASK_FILE = {
  STATUS: Status,
  ERROR: AtaError,
  COUNT: {},
  LBA_LOW: {},
  LBA_MID: {},
  LBA_HIGH: {},
  DEVICE: { LBA: Device.LBA, SLAVE: Device.SLAVE },
};
const CONTROL = {
  GDSTAR: {},
  GDLEN: {},
  GDDIR: {},
  GDEN: {},
  GDST: {},
  GDLEND: {},
  ISTNRM: { 'DMA END': Irq.NRM_DMA_END },
  ISTEXT: { INTRQ: Irq.EXT_ATA },
};
const MAX_LOG_LINES = 500;

const element = (id) => document.getElementById(id);

export function show(id, text) {
  element(id).textContent = text;
}

export function log(text, className = '') {
  const list = element('log');
  list.append(Object.assign(document.createElement('li'), { textContent: text, className }));
  if (list.children.length > MAX_LOG_LINES) list.firstChild.remove();
}

const DESCRIPTIONS = {
  command: ({ name, lba, count }) => (count ? `${name} starts: ${count} from sector ${lba}` : `${name} starts`),
  commandEnd: ({ name, status }) => `${name} ends with Status ${hex(status)}`,
  dmaStart: ({ length }) => `DMA of ${length} bytes starts`,
  dmaEnd: ({ bytes, outcome }) => `DMA ${outcome} after ${bytes} bytes`,
  interrupt: ({ source, asserted }) => `Interrupt ${source} ${asserted ? 'rises' : 'falls'}`,
  reset: () => 'Reset',
  powerCut: ({ lostSectors }) => `Power cut; cached sectors lost: ${lostSectors}`,
  violation: ({ rule, message }) => `${rule}: ${message}`,
};

export function logEvent(event) {
  log(DESCRIPTIONS[event.type](event), event.type === 'violation' ? 'violation' : 'event');
}

/** A read takes time, and one of Status lowers INTRQ. So each register is read from a throwaway copy of the bus. */
function peekAll({ bus, ram, drive, sectors }) {
  const state = bus.saveState();
  const copy = new G1Bus({ ram: ram.slice(), media: memoryMedia(sectors * SECTOR_SIZE), drive });
  return Object.entries({ ...TASK_FILE, ...CONTROL }).map(([name, flags]) => {
    copy.loadState(state);
    const value = name in TASK_FILE ? copy.read8(Reg[name]) : copy.read32(Reg[name]);
    const setFlags = Object.keys(flags).filter((flag) => value & flags[flag]);
    return [name, hex(value, name in TASK_FILE ? 2 : 8), setFlags.join(' ')];
  });
}

function hexDump(bytes) {
  return Array.from({ length: bytes.length / 16 }, (_, line) => {
    const row = [...bytes.subarray(16 * line, 16 * line + 16)];
    const text = row.map((byte) => (byte >= 0x20 && byte < 0x7f ? String.fromCharCode(byte) : '.')).join('');
    return `${hex(16 * line, 3)}  ${row.map((byte) => hex(byte)).join(' ')}  ${text}`;
  }).join('\n');
}

export function render(machine) {
  const table = element('registers');
  peekAll(machine).forEach((cells, index) => {
    const row = table.rows[index] ?? table.insertRow();
    row.className = row.cells.length > 0 && row.cells[1].textContent !== cells[1] ? 'changed' : '';
    cells.forEach((text, column) => ((row.cells[column] ?? row.insertCell()).textContent = text));
  });
  show('time', `${(machine.bus.now / 1000).toFixed(2)} µs`);
  show('data', hexDump(machine.ram.subarray(0, SECTOR_SIZE)));
  element('log').scrollTop = element('log').scrollHeight;
}
