/** What the running code takes for granted about its state, beyond each field's range. A loaded state must obey it. */
import type { Model } from '../ata/model.js';
import { Extent } from '../ata/write-cache.js';
import { sectorBytesOf } from '../gdrom/disc/sectors.js';
import type { GdRomDrive } from '../gdrom/drive.js';
import { DiscState, MAX_FAD, PACKET_BYTES } from '../protocol/packets.js';
import type { MemoryMap } from './memory-map.js';
import { Op, SECTOR_SIZE } from '../protocol/registers.js';
import { AddressMode, BUFFER_BYTES, Phase, ROW_CELLS, Target, type State, type UnitState } from '../state/layout.js';

export interface Limits {
  readonly model: Model | undefined;
  readonly gdrom: GdRomDrive | undefined;
  readonly memory: MemoryMap;
}

const DATA_PHASES: number[] = [Phase.PioIn, Phase.PioOut, Phase.Dma];
const PREPARING_PHASES: number[] = [Phase.PreparingPioIn, Phase.PreparingPioOut, Phase.PreparingDma];

function isUnitSound(unit: UnitState, isPresent: boolean, awaitsMedium = false): boolean {
  const { phase } = unit;
  const isTimed = phase >= Phase.Finishing && phase <= Phase.Diagnosing;
  const mayWait = phase === Phase.Resetting || (awaitsMedium && phase <= Phase.PreparingDma && isTimed);
  const isPortOpen = phase === Phase.PioIn || phase === Phase.PioOut;
  return (
    (isPresent || phase === Phase.Idle) &&
    (mayWait || isTimed === unit.deadline < Infinity) &&
    (!isPortOpen || unit.cursor < unit.blockEnd)
  );
}

function isCommandSound({ slave, drive, cache }: State, model: Model): boolean {
  const { phase } = slave;
  if (!DATA_PHASES.includes(phase) && !PREPARING_PHASES.includes(phase)) return true;
  const isDma = phase === Phase.Dma || phase === Phase.PreparingDma;
  const isPioOut = phase === Phase.PioOut || phase === Phase.PreparingPioOut;
  const sectorsLeft = drive.sectors - Math.floor(drive.position / SECTOR_SIZE);
  const writesDisk = !slave.failure && (drive.target === Target.Cache || drive.target === Target.Medium);
  return (
    sectorsLeft > 0 &&
    drive.bufferEnd - drive.bufferStart <= BUFFER_BYTES &&
    (isDma ||
      (drive.blockSectors > 0 && drive.position % SECTOR_SIZE === 0 && isPioOut === (drive.target !== Target.Host))) &&
    (slave.failure ? isDma : drive.lba + drive.sectors <= model.nativeSectors) &&
    !(writesDisk && (model.readOnly || drive.addressMode === AddressMode.None)) &&
    !(writesDisk && drive.target === Target.Cache && (drive.cachedSectors + sectorsLeft) * SECTOR_SIZE > cache.length)
  );
}

function isCacheSound({ drive, extents }: State, model: Model | undefined): boolean {
  let slot = 0;
  for (let row = 0; row < drive.extents * ROW_CELLS; row += ROW_CELLS) {
    const count = extents[row + Extent.COUNT];
    if (!model || model.readOnly || count === 0 || extents[row + Extent.SLOT] !== slot) return false;
    if (extents[row + Extent.LBA] + count > model.nativeSectors) return false;
    slot += count;
  }
  return slot === drive.cachedSectors;
}

function isMechanismSound({ gdrom, lasting }: State): boolean {
  const { activity, fad, playStart, playEnd } = gdrom;
  const isPlaying = activity === DiscState.PLAYING || activity === DiscState.SCANNING;
  if (isPlaying) return playStart <= fad && fad < playEnd && !lasting.lidOpen;
  return (
    activity !== DiscState.SEEKING &&
    (activity === DiscState.BUSY) === gdrom.deadline < Infinity &&
    (activity === DiscState.OPEN) === (lasting.lidOpen !== 0)
  );
}

function isPacketSound({ gdrom, master }: State): boolean {
  const { phase, cursor, blockEnd } = master;
  const { sectorsLeft, filled } = gdrom;
  const isReading = phase === Phase.PioIn || phase === Phase.PreparingPioIn;
  const isDma = phase === Phase.Dma || phase === Phase.PreparingDma;
  if (!DATA_PHASES.includes(phase) && !PREPARING_PHASES.includes(phase)) return sectorsLeft === 0;
  if (!gdrom.hasPacket) {
    const awaitsPacket = master.opcode === Op.PACKET && phase === Phase.PioOut && blockEnd === PACKET_BYTES;
    const identifies = master.opcode === Op.IDENTIFY_PACKET && isReading && blockEnd % 2 === 0;
    return sectorsLeft === 0 && cursor % 2 === 0 && (awaitsPacket || identifies);
  }
  return (
    master.opcode === Op.PACKET &&
    isDma === (gdrom.isDma !== 0) &&
    gdrom.byteLimit > 0 &&
    gdrom.byteLimit % 2 === 0 &&
    (isDma || cursor % 2 === 0) &&
    (sectorsLeft === 0 || ((isReading || isDma) && sectorBytesOf(gdrom.format) > 0 && gdrom.nextFad <= MAX_FAD)) &&
    (DATA_PHASES.includes(phase)
      ? cursor < blockEnd && blockEnd <= filled
      : cursor < filled || (cursor === 0 && sectorsLeft > 0))
  );
}

function isDmaSound({ dma, drive, master, slave, lasting }: State, { memory, gdrom }: Limits): boolean {
  if (!dma.burstLength && dma.deadline < Infinity) return false;
  if (!dma.gdst) return dma.burstLength === 0;
  if (dma.moved >= dma.reach || memory.reach(dma.address, dma.length) < dma.reach) return false;
  if (!dma.burstLength) return true;
  const left = dma.burstLength - dma.burstDone;
  return (
    left > 0 &&
    dma.moved + left <= dma.reach &&
    dma.burstStart <= lasting.now &&
    dma.deadline === dma.burstStart + Math.ceil(dma.burstLength / 2) * dma.burstWordNs &&
    (dma.burstDevice
      ? slave.phase === Phase.Dma && drive.position + left <= drive.sectors * SECTOR_SIZE
      : !gdrom || (master.phase === Phase.Dma && master.cursor + left <= master.blockEnd))
  );
}

/** Names the first part of the state that cannot be, if any. */
export function findContradiction(state: State, limits: Limits): string | undefined {
  const { model, gdrom } = limits;
  const { bus, master, slave, drive, lasting } = state;
  const capacity = Math.max(drive.capacity, lasting.storedCapacity);
  const soundness = {
    clock: bus.deadline > lasting.now && bus.deadline === state.earliestDeadline,
    'GD-ROM state': isUnitSound(master, gdrom !== undefined) && isMechanismSound(state) && isPacketSound(state),
    'disk state': isUnitSound(slave, model !== undefined, drive.awaiting !== 0),
    geometry: !model || (drive.heads > 0 && drive.sectorsPerTrack > 0 && capacity <= model.nativeSectors),
    'running command': !model || isCommandSound(state, model),
    'write cache': isCacheSound(state, model),
    'DMA transfer': isDmaSound(state, limits),
  };
  return Object.entries(soundness).find(([, isSound]) => !isSound)?.[0];
}
