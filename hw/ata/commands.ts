/** The disk's command set. A command that starts no data protocol ends after the time it owes. */
import { AtaError, Op, SECTOR_SIZE } from '../protocol/registers.js';
import { Phase, Power, Target } from '../state/layout.js';
import type { Command, Disk } from './disk.js';
import { writeIdentity } from './identify.js';
import { initializeParameters, readNativeMax, setFeatures, setMax, setMultipleMode, writeBack } from './settings.js';

function pioIn(disk: Disk, blockSectors: number): void {
  disk.storage.seek(disk.drive.lba, disk.drive.sectors);
  disk.startPioIn(blockSectors);
}

function pioOut(disk: Disk, blockSectors: number): void {
  disk.startPioOut(blockSectors, disk.storage.prepareWrite(disk.drive.lba, disk.drive.sectors));
}

function verify({ drive, storage, transfer }: Disk): void {
  while (transfer.bytesLeft > 0 && transfer.load(SECTOR_SIZE)) drive.position = drive.bufferEnd;
  storage.pass(drive.lba, drive.sectors);
}

function erase({ drive, storage, transfer }: Disk): void {
  drive.target = Target.Medium;
  drive.position = transfer.store(0, new Uint8Array(transfer.bytesLeft).fill(0xff));
  storage.pass(drive.lba, drive.sectors);
}

/** A drive that lacks the command aborts it, but the medium is flushed all the same: the host has no other cue. */
function flush(disk: Disk): void {
  writeBack(disk);
  if (!disk.storage.flushMedia() || !disk.model.flush) disk.abort();
}

function enterPowerMode(power: number): Command {
  return {
    run(disk) {
      // The platters are about to stop, and the power may follow.
      if (power >= Power.Standby && !(writeBack(disk) && disk.storage.flushMedia())) disk.abort();
      else disk.drive.power = power;
    },
  };
}

/** By `Power`. */
const POWER_MODE_COUNTS = [0xff, 0x80, 0x00];

/** CompactFlash's extended error codes, by the Error value of the command before. */
const EXTENDED_ERRORS: Partial<Record<number, number>> = { 0: 0x00, [AtaError.UNC]: 0x11, [AtaError.IDNF]: 0x2f };
const EXTENDED_ABORTED = 0x1f;

function requestExtendedError(disk: Disk): void {
  disk.unit.error = EXTENDED_ERRORS[disk.drive.previousError] ?? EXTENDED_ABORTED;
}

/** The sector's cylinder, head, sector number and LBA, high bytes first. Wear is not modelled, so the rest is 0. */
function translateSector(disk: Disk): void {
  const { lba, heads, sectorsPerTrack } = disk.drive;
  const track = Math.floor(lba / sectorsPerTrack);
  const cylinder = Math.floor(track / heads);
  const address = [cylinder >> 8, cylinder, track % heads, (lba % sectorsPerTrack) + 1, lba >> 16, lba >> 8, lba];
  disk.state.buffer.fill(0, 0, SECTOR_SIZE).set(address);
  disk.sendBuffer();
}

function identify(disk: Disk): void {
  writeIdentity(disk.model, disk.drive, disk.state.buffer);
  disk.sendBuffer();
}

function readBuffer(disk: Disk): void {
  disk.state.buffer.set(disk.state.testBuffer);
  disk.sendBuffer();
}

function writeBuffer(disk: Disk): void {
  disk.drive.sectors = 1;
  disk.startPioOut(1, Target.TestBuffer);
}

function diagnose(disk: Disk): void {
  disk.drive.owedNs = disk.model.timing.diagnosticNs;
  disk.stayBusy(Phase.Diagnosing);
}

const READ: Command = { address: 'range', run: (disk) => pioIn(disk, 1) };
const WRITE: Command = { address: 'range', writes: true, run: (disk) => pioOut(disk, 1) };
const READ_MULTIPLE: Command = { ...READ, multiple: true, run: (disk) => pioIn(disk, disk.drive.multiple) };
const WRITE_MULTIPLE: Command = { ...WRITE, multiple: true, run: (disk) => pioOut(disk, disk.drive.multiple) };
const READ_DMA: Command = { ...READ, dma: true, run: (disk) => disk.startDma(false) };
const WRITE_DMA: Command = { ...WRITE, dma: true, run: (disk) => disk.startDma(true) };
const VERIFY: Command = { ...READ, run: verify };
const ABORT: Command = { run: (disk) => disk.abort() };

const COMMANDS: Partial<Record<number, Command>> = {
  [Op.READ_SECTORS]: READ,
  [Op.READ_SECTORS_NO_RETRY]: READ,
  [Op.READ_SECTORS_EXT]: { ...READ, ext: true },
  [Op.WRITE_SECTORS]: WRITE,
  [Op.WRITE_SECTORS_NO_RETRY]: WRITE,
  [Op.WRITE_SECTORS_EXT]: { ...WRITE, ext: true },
  [Op.READ_MULTIPLE]: READ_MULTIPLE,
  [Op.READ_MULTIPLE_EXT]: { ...READ_MULTIPLE, ext: true },
  [Op.WRITE_MULTIPLE]: WRITE_MULTIPLE,
  [Op.WRITE_MULTIPLE_EXT]: { ...WRITE_MULTIPLE, ext: true },
  [Op.READ_DMA]: READ_DMA,
  [Op.READ_DMA_NO_RETRY]: READ_DMA,
  [Op.READ_DMA_EXT]: { ...READ_DMA, ext: true },
  [Op.WRITE_DMA]: WRITE_DMA,
  [Op.WRITE_DMA_NO_RETRY]: WRITE_DMA,
  [Op.WRITE_DMA_EXT]: { ...WRITE_DMA, ext: true },
  [Op.READ_VERIFY]: VERIFY,
  [Op.READ_VERIFY_NO_RETRY]: VERIFY,
  [Op.READ_VERIFY_EXT]: { ...VERIFY, ext: true },
  [Op.FLUSH_CACHE]: { run: flush },
  [Op.FLUSH_CACHE_EXT]: { run: flush, ext: true },

  [Op.RECALIBRATE]: { run: ({ storage }) => storage.seek(0, 0) },
  [Op.SEEK]: { address: 'sector', run: ({ storage, drive }) => storage.seek(drive.lba, 0) },
  [Op.IDENTIFY]: { run: identify },
  [Op.READ_BUFFER]: { run: readBuffer },
  [Op.WRITE_BUFFER]: { run: writeBuffer },
  [Op.EXECUTE_DEVICE_DIAGNOSTIC]: { run: diagnose },

  [Op.SET_FEATURES]: { run: setFeatures },
  [Op.SET_MULTIPLE_MODE]: { run: setMultipleMode },
  [Op.INITIALIZE_DEVICE_PARAMETERS]: { run: initializeParameters },
  [Op.READ_NATIVE_MAX]: { address: 'own', run: readNativeMax },
  [Op.READ_NATIVE_MAX_EXT]: { address: 'own', run: readNativeMax, ext: true },
  [Op.SET_MAX]: { address: 'own', run: (disk) => setMax(disk, Op.READ_NATIVE_MAX) },
  [Op.SET_MAX_EXT]: { address: 'own', run: (disk) => setMax(disk, Op.READ_NATIVE_MAX_EXT), ext: true },

  [Op.IDLE]: enterPowerMode(Power.Idle),
  [Op.IDLE_IMMEDIATE]: enterPowerMode(Power.Idle),
  [Op.STANDBY]: enterPowerMode(Power.Standby),
  [Op.STANDBY_IMMEDIATE]: enterPowerMode(Power.Standby),
  [Op.SLEEP]: enterPowerMode(Power.Asleep),
  [Op.CHECK_POWER_MODE]: { run: ({ unit, drive }) => (unit.count = POWER_MODE_COUNTS[drive.power]) },

  [Op.CFA_REQUEST_EXTENDED_ERROR]: { compactFlash: true, run: requestExtendedError },
  [Op.CFA_ERASE_SECTORS]: { ...WRITE, compactFlash: true, run: erase },
  [Op.CFA_TRANSLATE_SECTOR]: { address: 'sector', compactFlash: true, run: translateSector },
  [Op.CFA_WRITE_SECTORS_WITHOUT_ERASE]: { ...WRITE, compactFlash: true },
  [Op.CFA_WRITE_MULTIPLE_WITHOUT_ERASE]: { ...WRITE_MULTIPLE, compactFlash: true },
};

// Every row gets every field, so that the code that reads them sees one shape of object.
const BLANK = { address: undefined, ext: false, dma: false, writes: false, multiple: false, compactFlash: false };
const BY_OPCODE = Array.from({ length: 0x100 }, (_, opcode): Command => ({ ...BLANK, ...(COMMANDS[opcode] ?? ABORT) }));

export function commandFor(opcode: number): Command {
  return BY_OPCODE[opcode];
}
